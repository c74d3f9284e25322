"""The rest-bus, with cantools decoding what was planned."""

import cantools
import numpy as np
import pytest
from support import write

from rig.errors import InputError
from rig.plan import plan as plan_module
from rig.plan.plan import build_plan
from rig.scenario.load import load_scenario
from rig.sources.trip import Trip

DBC = """
    VERSION ""
    BU_: A DUT
    BO_ 16 Fast: 8 A
     SG_ Speed : 7|12@0+ (0.1,0) [0|100] "mph" DUT
     SG_ Count : 16|4@1+ (1,0) [0|14] "" DUT
     SG_ Gear : 24|8@1- (1,0) [-5|5] "" DUT
     SG_ Volts : 32|8@1+ (0.1,0) [9|16] "V" DUT
    BO_ 2147488308 Paged: 12 A
     SG_ Page M : 0|4@1+ (1,0) [0|0] "" DUT
     SG_ Own m2 : 8|8@1+ (1,0) [0|0] "" DUT
     SG_ Other m7 : 8|8@1+ (1,0) [0|0] "" DUT
    BO_ 32 Event: 1 A
     SG_ Flag : 0|1@1+ (1,0) [0|1] "" DUT
    BO_ 33 Active: 1 A
    BO_ 34 Unstated: 1 A
    BO_ 48 Reply: 1 DUT
    BA_DEF_ BO_ "GenMsgCycleTime" INT 0 9999;
    BA_DEF_ BO_ "GenMsgStartDelayTime" INT 0 9999;
    BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic","Spontaneous","IfActive","NoMsgSendType";
    BA_DEF_ SG_ "GenSigStartValue" INT 0 9999;
    BA_DEF_DEF_ "GenMsgCycleTime" 500;
    BA_DEF_DEF_ "GenMsgSendType" "Cyclic";
    BA_ "GenMsgCycleTime" BO_ 16 100;
    BA_ "GenMsgStartDelayTime" BO_ 2147488308 30;
    BA_ "GenMsgSendType" BO_ 32 1;
    BA_ "GenMsgSendType" BO_ 33 2;
    BA_ "GenMsgSendType" BO_ 34 3;
    BA_ "GenSigStartValue" SG_ 16 Gear 255;
    VAL_ 16 Gear 3 "Drive" ;
"""
CHECK = "checks: {c: {kind: cycle_time, message: Reply}}\n"


def plan_of(text, top_mph=20):
    write("d.dbc", DBC)
    trip = Trip(write("t.csv", f"time_s,speed_kmh\n0,0\n2,{top_mph * 1.609344}\n"))
    scenario = load_scenario(write("s.yaml", f"dbc: d.dbc\necu_node: DUT\n{CHECK}{text}"))
    return build_plan(scenario, scenario.open_database(), trip)


def decoded(plan, path="d.dbc"):
    database = cantools.database.load_file(path, strict=False)
    by_id = {message.frame_id: message for message in database.messages}
    found = {}
    for _, frames in plan.chunks():
        for frame in frames:
            message = by_id[frame["can_id"]]
            values = message.decode(bytes(frame["data"][: frame["length"]]), decode_choices=False)
            found.setdefault(message.name, []).append({"ms": frame["planned_ns"] / 1e6, **values})
    return found


def column(rows, name):
    return [row.get(name) for row in rows]


def test_periods_come_from_cycle_times_and_send_types():
    sent = decoded(plan_of(""))
    assert set(sent) == {"Fast", "Paged", "Unstated"}
    assert column(sent["Fast"], "ms") == list(range(0, 2000, 100))
    assert column(sent["Paged"], "ms") == [30, 530, 1030, 1530]
    assert column(sent["Unstated"], "ms") == [1, 501, 1001, 1501]  # staggered behind Fast


def test_the_scenario_overrides_the_dbc():
    text = "messages: {Event: {period_s: 0.75, offset_s: 0.25}, Fast: {send: no}}"
    sent = decoded(plan_of(text))
    assert column(sent["Event"], "ms") == [250, 1000, 1750]
    assert "Fast" not in sent


def test_initial_values_are_the_dbcs_or_the_nearest_valid():
    first = decoded(plan_of(""))["Fast"][0]
    assert (first["Gear"], first["Volts"], first["Speed"]) == (-1, 9, 0)


def test_signals_follow_source_counter_and_named_value():
    text = """signals:
      Fast.Speed: {source: speed, resample: linear}
      Fast.Count: {counter: true}
      Fast.Gear: {value: Drive}
    """
    rows = decoded(plan_of(text))["Fast"]
    assert column(rows, "Speed") == pytest.approx(list(range(20)))
    assert column(rows, "Count") == [*range(15), *range(5)]
    assert set(column(rows, "Gear")) == {3}


def test_pages_take_turns_and_a_counter_counts_its_own_page():
    plan = plan_of("signals: {Paged.Own: {counter: {min: 5, max: 9, step: 2}}}")
    rows = decoded(plan)["Paged"]
    assert column(rows, "Page") == [2, 7, 2, 7]
    assert column(rows, "Own") == [5, None, 7, None]
    frames = next(plan.chunks())[1]
    assert set(frames["flags"][frames["can_id"] == 0x1234]) == {3}


def test_a_value_on_the_multiplexer_picks_the_page():
    assert column(decoded(plan_of("signals: {Paged.Page: {value: 7}}"))["Paged"], "Page") == [7] * 4


def test_out_of_range_fails_unless_told_to_clamp():
    text = "signals: {Fast.Speed: {source: speed, resample: linear}}\n"
    with pytest.raises(InputError, match="Speed is 200 mph at 2 s, outside its range of 0 to 100"):
        plan_of(text, top_mph=200)
    plan = plan_of(text + "out_of_range: clamp", top_mph=200)
    assert column(decoded(plan)["Fast"], "Speed")[9:] == pytest.approx([90] + [100] * 10)
    assert "clamped" in plan.warnings[0]
    assert plan_of(text + "duration_s: 1", top_mph=200).warnings == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("messages: {Fast: {offset_s: 2}}", "past the run's end"),
        ("signals: {Fast.Count: {counter: {max: 3, step: 4}}}", "too large to count"),
        ("signals: {Event.Flag: {value: 1}}", "does not make it cyclic"),
        ("messages: {Reply: {period_s: 1}}", "sent by the ECU"),
        ("signals: {Paged.Page: {value: 3}}", "no page with Page = 3"),
        ("signals: {Paged.Page: {value: 7}, Paged.Own: {value: 1}}", "none of the pages"),
        ("signals: {Paged.Own: {source: speed, resample: hold}}", "dbc_units"),
        ("messages: {Fast: {period_s: 0.00025}}", "need 108% of a 500000 bit/s bus"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        plan_of(text)


def test_a_default_beside_an_unused_column_is_pointed_out():
    plan = plan_of("signals: {Fast.Volts: {source: battery_voltage, resample: hold, default: 12}}")
    assert "not used: 'speed_kmh'; defaults are sent for battery_voltage" in plan.warnings[0]


def test_the_size_of_chunks_changes_nothing(monkeypatch):
    plan = plan_of("signals: {Fast.Count: {counter: true}, Paged.Own: {counter: true}}")
    whole = [frames for _, frames in plan.chunks()]
    monkeypatch.setattr(plan_module, "_FRAMES_PER_CHUNK", 3)
    pieces = [frames for _, frames in plan.chunks()]
    assert len(whole) == 1 < len(pieces)
    assert np.concatenate(pieces).tobytes() == whole[0].tobytes()
    assert len(whole[0]) == plan.frame_count


def test_every_sound_message_of_the_real_dbcs_can_be_played(data):
    played = 0
    for path in sorted((data / "dbc").glob("*.dbc")):
        if path.stem in ("mazda_2017", "tesla_can", "cp1252"):  # unparsable, or without messages
            continue
        head = f"dbc: '{path}'\nduration_s: 8\n{CHECK}"
        database = load_scenario(write("s.yaml", head)).open_database()
        names = [name for name, message in database.messages.items() if not message.defect]
        periods = "".join(f"  {name}: {{period_s: 1}}\n" for name in names)
        scenario = load_scenario(write("s.yaml", f"{head}messages:\n{periods}"))
        sent = decoded(build_plan(scenario, database, None), path)
        assert {name: len(rows) for name, rows in sent.items()} == dict.fromkeys(names, 8)
        played += len(names)
    assert played > 900
