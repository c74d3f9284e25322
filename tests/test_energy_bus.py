"""Trip energy on the bus: the fleet source, the interval check, and memory between runs."""

import json
from pathlib import Path

import cantools
import pytest
from fleet_support import HEADER, command, rows_of, write_rows
from scipy.stats import binomtest
from support import checks_of, frames_of, write

import rig
from predictors.energy import synthetic
from rig import bundled
from rig.scenario.check_specs import IntervalSpec
from rig.score.coverage import Coverage

TRIPS = list(synthetic.trips_of(0, 2, seed=4, stops=1))
NAMES = {"signals": ["a"], "request": "", "reply": "", "promised": "", "settled": "", "truth": ""}


def fleet_of(trips, checks=""):
    source = f"source: {{fleet: {{synthetic: {{vehicles: 2, trips: {trips}, seed: 1}}}}}}"
    return write("s.yaml", f"extends: fleet\n{source}\n{checks}")


def failed(result):
    return [own["name"] for own in result["checks"] if own["verdict"] != "pass"]


def decoded(result, name):
    message = cantools.database.load_file(bundled.files("dbc")["energy"]).get_message_by_name(name)
    frames = [own for own in frames_of(result) if own["can_id"] == message.frame_id]
    return [message.decode(own["data"]) for own in frames]


def test_a_trip_is_announced_driven_and_settled_with_discharge_positive():
    write_rows("a.csv", [(t, 10, 400, -18) for t in range(201)])
    text = "extends: fleet\nsource: {file: a.csv, fleet: {discharge: negative}}"
    result = rig.run_scenario(write("s.yaml", text))
    phases = [str(own["Phase"]) for own in decoded(result, "TripStatus")]
    assert phases == ["Planned"] * 3 + ["Driving"] * 201 + ["Arrived"] * 3
    assert decoded(result, "TripPlan")[0] == {"Distance": 2000, "Duration": 200, "Temperature": 17}
    assert decoded(result, "TripEffort")[0] == {"AirSpeed": 36, "Rise": 0, "Braking": 0}
    battery, answers = decoded(result, "Battery"), decoded(result, "EnergyEstimate")
    assert (battery[100]["Current"], battery[-1]["EnergyUsed"]) == pytest.approx((18, 0.4))
    promised, adapted = answers[2]["Energy"], answers[-1]["Energy"]
    assert promised == answers[203]["Energy"] < adapted < 0.4
    metrics = checks_of(result)["energy_interval"]["metrics"]
    assert (result["verdict"], metrics["outcomes"]) == ("pass", 1)
    assert metrics["pmae"] == pytest.approx((0.4 - promised) / 0.4)


def test_a_trip_with_missing_data_is_played_but_neither_learnt_nor_counted():
    rows = rows_of(TRIPS[0])
    result = rig.run_scenario("fleet", source=write_rows("a.csv", [*rows[:25], *rows[35:]]))
    assert str(decoded(result, "TripStatus")[-1]["Phase"]) == "Abandoned"
    assert len({own["Energy"] for own in decoded(result, "EnergyEstimate")}) == 1
    assert checks_of(result)["energy_interval"]["metrics"]["outcomes"] == 0


def test_a_cycle_gets_its_power_from_the_physical_model():
    result = rig.run_scenario("fleet", source="us06")
    assert "power is that of the physical model" in result["warnings"][0]
    assert 0.15 < decoded(result, "Battery")[-1]["EnergyUsed"] / 12.89 < 0.25


@pytest.mark.parametrize(
    ("build", "trips", "expected"),
    [
        ("no-learning", 1, ["energy_deviation"]),
        ("slow", 1, ["energy_deadline"]),
        ("narrow", 24, ["energy_deviation", "energy_interval"]),
    ],
)
def test_each_defective_build_fails_its_check(build, trips, expected):
    result = rig.run_scenario(fleet_of(trips), ecu=build)
    assert (result["verdict"], failed(result)) == ("fail", expected)


@pytest.mark.parametrize(
    ("ecu", "keys", "verdict", "message"),
    [
        ("none", "{}", "fail", "got no complete and finite EnergyEstimate"),
        ("nominal", "{min_outcomes: 5}", "inconclusive", "2 outcome(s), and 5 are needed"),
        ("nominal", "{level: 0.01, tolerance: 0}", "fail", "too wide"),
        (
            "nominal",
            "{signals: [EnergyEstimate.Energy, EnergyEstimate.High, EnergyEstimate.Low]}",
            "fail",
            "outside its own interval",
        ),
    ],
)
def test_the_interval_check_can_fail_on_a_few_trips(ecu, keys, verdict, message):
    result = rig.run_scenario(fleet_of(2, f"checks: {{energy_interval: {keys}}}"), ecu=ecu)
    check = checks_of(result)["energy_interval"]
    assert check["verdict"] == verdict
    assert message in check["message"]


def test_the_interval_check_reads_its_conditions_from_the_rig_alone():
    with pytest.raises(rig.InputError, match=r"settled: the rig does not send EnergyEstimate"):
        rig.run_scenario(
            fleet_of(1, "checks: {energy_interval: {settled: EnergyEstimate.Low > 0}}")
        )


@pytest.mark.parametrize("count", [1, 3, 40, 500])
def test_coverage_is_judged_by_the_exact_binomial_test(count):
    spec = IntervalSpec(kind="interval", **NAMES)
    for covered in range(max(count - 70, 0), count + 1):
        chances = [
            binomtest(covered, count, *own).pvalue for own in ((0.93, "less"), (0.97, "greater"))
        ]
        assert bool(Coverage(count, covered).problem(spec)) == (min(chances) < 0.001)


def test_two_runs_with_memory_answer_as_one_run_of_both_trips(capsys):
    first, second = rows_of(TRIPS[0], 2), rows_of(TRIPS[1])  # twice the current: much to learn
    write_rows(
        "both.csv", [*((*r, 1) for r in first), *((*r, 2) for r in second)], f"{HEADER},trip"
    )
    expected = decoded(rig.run_scenario("fleet", source="both.csv"), "EnergyEstimate")[-1]
    before = rig.run_scenario("fleet", source=write_rows("first.csv", first))["path"]

    def after(*options):
        command("run", "fleet", "--source", write_rows("second.csv", second), "--json", *options)
        return json.loads(capsys.readouterr().out)

    answer = decoded(after("--after", before), "EnergyEstimate")[-1]
    assert answer | {"Sequence": 0} == expected | {"Sequence": 0}
    assert decoded(after(), "EnergyEstimate")[-1]["High"] != expected["High"]
    assert failed(after("--after", before, "--ecu", "forgets")) == ["energy_deviation"]
    with pytest.raises(rig.InputError, match="nowhere: not a run folder"):
        after("--after", "nowhere")


def test_memory_is_carried_on_the_real_clock_too(capsys):
    before = Path(rig.run_scenario("fleet", source=write_rows("a.csv", rows_of(TRIPS[0])))["path"])
    options = ["--clock", "real", "--duration", 0.5, "--after", before, "--json"]
    command("run", "fleet", "--source", "a.csv", *options)
    run = Path(json.loads(capsys.readouterr().out)["path"])
    for name in ("ecu.json", "reference-energy.json"):
        kept, given = (
            json.loads((own / "memory/after" / name).read_text()) for own in (run, before)
        )
        assert kept == given
        assert any(kept["own"])
