"""Shapes, and trips that are joined, cut and repeated."""

import cantools
import numpy as np
import pytest
from support import ROOT, write

import rig
from rig.preparation import Options, prepare

PEMS = cantools.database.load_file(ROOT / "dbc" / "pems.dbc")


def planned(keys, **options):
    """A function that gives a signal's values at the frames due from given times on."""
    plan = prepare(write("s.yaml", f"extends: udds\n{keys}"), Options(**options)).plan
    frames = np.concatenate([frames for _, frames in plan.chunks()])

    def at(name, *times_s):
        message = PEMS.get_message_by_name(name.split(".")[0])
        own = frames[frames["can_id"] == message.frame_id]
        rows = np.searchsorted(own["planned_ns"], np.round(np.array(times_s) * 1e9))
        values = [message.decode(own["data"][row].tobytes())[name.split(".")[1]] for row in rows]
        return [
            round(value, 3) if isinstance(value, int | float) else str(value) for value in values
        ]

    at.plan = plan
    return at


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ("value: 7", [7, 7, 7, 7, 7]),
        ("step: {at_s: 1, before: 5, after: 50}", [5, 5, 50, 50, 50]),
        ("step: {at_s: 0, before: 5, after: 50}", [50] * 5),
        ("steps: [[0.5, 1], [1, 2], [3, 4]]", [1, 1, 2, 2, 4]),
        ("ramp: {from_s: 1, to_s: 3, start: 10, end: 30}", [10, 10, 10, 20, 30]),
        ("ramps: [[0, 0], [1, 100], [3, 0]]", [0, 99, 100, 50, 0]),
        ("sine: {amplitude: 10, period_s: 4, mean: 20}", [20, 30, 30, 20, 10]),
        ("sine: {amplitude: 10, period_s: 4, mean: 20, phase_deg: 90}", [30, 20.16, 20, 10, 20]),
    ],
)
def test_a_shape_drives_a_signal_or_a_channel(shape, expected):
    of_signal = f"signals: {{VehicleMotion.Speed: {{{shape}}}}}"
    of_channel = f"source: {{shapes: {{speed: {{{shape}, unit: km/h}}}}}}"
    for keys in (of_signal, of_channel):
        at = planned(f"duration_s: 4\n{keys}")
        assert at("VehicleMotion.Speed", 0, 0.99, 1, 2, 3) == expected


def test_steps_take_named_values():
    at = planned("duration_s: 3\nsignals: {Road.Elevation: {steps: [[0, 5], [1, NotAvailable]]}}")
    assert at("Road.Elevation", 0.9, 1) == [5, "NotAvailable"]


def test_acceleration_and_distance_follow_a_shaped_speed():
    shape = "{ramp: {to_s: 10, start: 0, end: 72}, unit: km/h}"
    at = planned(f"duration_s: 21\nsource: {{shapes: {{speed: {shape}}}}}")
    assert at("VehicleMotion.Acceleration", 5, 15) == [2, 0]
    assert at("Odometer.Distance", 5, 10, 20) == [25, 100, 300]
    assert at.plan.warnings == []


def test_a_shape_is_laid_over_a_cycle():
    at = planned("source: {file: hwfet, to_s: 20, shapes: {grade: {value: 3, unit: '%'}}}")
    assert at("Road.Grade", 0, 19) == [3, 3]
    assert at("VehicleMotion.Speed", 19)[0] > 50


def test_joined_trips_play_in_turn_and_distance_runs_on():
    write("a.csv", "time_s,speed_mps\n0,0\n10,10\n")
    write("b.csv", "time_s,speed_kmh,grade_percent\n0,36,4\n5,36,4\n")
    at = planned("source: {join: [a.csv, b.csv], loop: 2}")
    assert at.plan.duration_ns == 30e9
    assert at("VehicleMotion.Speed", 5, 12, 14.99, 15, 20, 27) == [18, 36, 36, 0, 18, 36]
    assert at("Odometer.Distance", 10, 15, 25, 29) == [50, 100, 150, 190]
    assert at("Road.Grade", 9.9, 10, 15) == [0, 4, 0]  # the default, where a trip has none
    assert at.plan.warnings == ["speed jumps by -10.0 m/s where the loop starts again"]


def test_a_window_of_a_cycle_is_that_part_of_the_whole():
    whole, part = planned("duration_s: 40"), planned("source: {file: udds, from_s: 25, to_s: 35}")
    assert part.plan.duration_ns == 10e9
    for name in ("VehicleMotion.Speed", "VehicleMotion.Acceleration", "Odometer.Distance"):
        assert part(name, 0, 3.5, 9) == whole(name, 25, 28.5, 34)


def test_such_runs_are_stored_and_scored_again():
    write("a.csv", "time_s,speed_mps\n0,0\n2,0.5\n")
    keys = "source: {join: [a.csv, a.csv], shapes: {grade: {steps: [[0, 1]], unit: '%'}}}"
    result = rig.run_scenario(write("s.yaml", f"extends: udds\n{keys}"))
    assert (result["verdict"], result["duration_s"]) == ("pass", 4)
    assert rig.score_run(result["path"])["checks"] == result["checks"]


def test_another_source_replaces_joins_and_shapes():
    keys = "source: {join: [udds, nedc], shapes: {speed: {value: 1, unit: m/s}}}"
    at = planned(keys, source=write("a.csv", "time_s,speed_kmh\n0,9\n2,9\n"))
    assert (at.plan.duration_ns, at("VehicleMotion.Speed", 1)) == (2e9, [9])


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ("signals: {Road.Grade: {sine: {amplitude: 41, period_s: 0.01}}}", "outside its range"),
        ("signals: {Road.Grade: {steps: [[0, 1], [7, 99]]}}", "99 % at 7 s, outside its range"),
        ("signals: {Road.Grade: {steps: [[2, 1], [1, 2]]}}", "times must rise"),
        ("signals: {Road.Grade: {steps: [1, 2]}}", "pairs of time and value"),
        ("signals: {Road.Grade: {value: 1, ramps: [[0, 1]]}}", "exactly one of"),
        ("signals: {Road.Grade: {sine: {amplitud: 1}}}", "did you mean 'amplitude'"),
        ("source: {shapes: {speed: {value: 1, unit: m/s}}}", "shapes have no end"),
        ("source: {to_s: 5, shapes: {speed: {value: 1}}}", "give one like unit: m/s"),
        ("source: {file: udds, shapes: {grad: {value: 1}}}", "no signal has source: grad"),
        ("source: {file: udds, join: [udds]}", "file or join, not both"),
        ("source: {join: [udds, wltp]}", "did you mean 'wltc'"),
        ("source: {file: udds, from_s: 2000}", "past the end of udds.csv, at 1369 s"),
        ("source: {file: udds, loop: 1000}", "15.8 days"),
        ("source: {loop: 2}", "give file, join or shapes"),
        (
            "source: {join: [hills, udds]}\nsignals: {Road.Grade: {source: grade, resample: hold}}",
            "udds.csv.*grade",
        ),
    ],
)
def test_bad_stimulus_is_refused_at_its_line(keys, problem):
    with pytest.raises(rig.InputError, match=rf"s\.yaml:\d: .*{problem}"):
        planned(keys)
