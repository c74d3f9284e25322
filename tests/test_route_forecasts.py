"""A route's forecasts, worked by hand on a straight road, and the model as a file and as C."""

import math
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support import FIXTURES, ROOT, write

import predictors
from benchmarks import synthetic_roads as roads
from predictors.model_file import ModelError, read_model, write_model
from predictors.road_load import RoadLoad
from predictors.route.c_header import c_header
from predictors.route.model import RouteModel
from predictors.route.power import load_power_w
from predictors.route.predictor import ALGORITHMS
from predictors.route.training import Settings, Survey

FORMAT_1 = FIXTURES / "models" / "route-format-1.npz"
"""Synthetic: 1 km due east from 0, 0, up a grade of 5%, for a car of 1,000 kg without losses.

Nine runs at steady speeds: one at 6 m/s, three at 7, one at 11 and four at 13. Their mean is 10,
and half of the speed's excess over that is expected to last.
"""
BUNDLED = ROOT / "scenarios" / "synthetic" / "route.npz"
M_PER_RAD = 6_378_137


def steady(speed_mps, seconds=10, **options):
    route = predictors.create("route", model=FORMAT_1, **options)
    for second in range(seconds):
        ahead = route.step(0, speed_mps * second / M_PER_RAD, speed_mps)
    return route, ahead


def test_format_1_forecasts_as_worked_by_hand():
    route, ahead = steady(14)
    assert route.distance_m == pytest.approx(126)
    assert ahead == pytest.approx([12] * 20)
    assert steady(14, algorithm="mean", horizon_m=500)[1] == pytest.approx([10] * 50)
    climbing_w = 1000 * 9.81 * math.sin(math.atan(0.05)) * 10
    assert steady(10, output="power")[1] == pytest.approx([climbing_w] * 10)


@pytest.mark.parametrize(
    ("options", "expected_mps"),
    [
        # From 10 m/s, the runs are in the order 11, then 7 and 13, then 6. Near 9.9, 7 is second.
        ({"algorithm": "b", "zeta": 0.3}, 11),  # more than 0.9 runs are needed: 11 alone
        ({"algorithm": "b", "zeta": 1}, 7),  # more than 3: 11 and 7
        ({"algorithm": "b", "zeta": 1.5}, 13),  # more than 4.5: 13 too
        ({"algorithm": "a", "delta1_mps": 0.1}, 11),  # none is near, so the nearest
        ({"algorithm": "a", "delta1_mps": 3, "delta2_mps": 0.5}, 7),  # 3 neighbours against 1
        ({"algorithm": "a", "delta1_mps": 4, "delta2_mps": 0.5}, 13),  # 4 against 3
        ({"algorithm": "a", "delta1_mps": 2, "delta2_mps": 0.5}, 11),
    ],
)
def test_the_papers_algorithms_choose_a_near_and_frequent_run(options, expected_mps):
    assert steady(9.9, **options)[1] == pytest.approx([expected_mps] * 20)


@pytest.mark.parametrize(("memory_m", "expected_mps"), [(None, 13), (20, 7)])
def test_a_short_memory_weights_recent_speed_more(memory_m, expected_mps):
    route = predictors.create("route", model=FORMAT_1, algorithm="b", memory_m=memory_m)
    for distance_m in range(0, 600, 10):
        route.observe(1, distance_m, 13 if distance_m < 500 else 7)
    assert route.speed_ahead()[0] == pytest.approx(expected_mps)


def test_without_a_fix_it_reckons_and_off_the_route_it_holds_the_speed():
    route, _ = steady(14)
    assert route.step(math.nan, math.nan, 14)[0] == pytest.approx(12)
    assert route.distance_m == pytest.approx(140)
    for second in range(12):
        ahead = route.step(1e-3, second * 14 / M_PER_RAD, 14)
    assert (route.distance_m, set(ahead)) == (None, {14})


def test_power_is_that_of_even_acceleration_and_a_stop_divides_by_nothing():
    vehicle, at_s = RoadLoad(1000, 0, 0, 0), np.arange(1.0, 11)
    speed_mps = np.sqrt(25 + 2 * 0.5 * np.arange(0, 210, 10))
    power_w = load_power_w(vehicle, speed_mps, np.zeros(20), 10, at_s)
    assert power_w == pytest.approx(1000 * 0.5 * (5 + 0.5 * at_s))
    with np.errstate(all="raise"):
        assert not load_power_w(vehicle, np.zeros(21), np.full(20, 0.1), 10, at_s).any()


@pytest.fixture(scope="module")
def model():
    return Survey([roads.run(seed) for seed in range(1, 7)], Settings(keep_runs=True)).model()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_later_samples_change_no_earlier_forecast(model, algorithm):
    run, other = (
        np.column_stack([own.latitude_rad, own.longitude_rad, own.speed_mps])[:120]
        for own in (roads.run(0), roads.run(30))
    )

    def forecasts(rows):
        route = predictors.create("route", model=model, algorithm=algorithm)
        return np.array([route.step(*row) for row in rows])

    first, second = forecasts(run), forecasts(np.vstack([run[:80], other[80:]]))
    assert (first[:80] == second[:80]).all()
    assert (first[80:] != second[80:]).any()


def test_a_c_compiler_reads_the_header_at_the_reported_size():
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    model = RouteModel.read(BUNDLED)
    write("line.h", c_header(model, "line"))
    sizes = " + ".join(f"sizeof line_{name}" for name in model.stored.arrays)
    values = "line_mean[77] * LINE_MEAN_SCALE, line_path[77][1] * LINE_PATH_SCALE, LINE_MASS_KG"
    main = f'int main(void) {{ printf("%zu %.9g %.9g %g", {sizes}, {values}); return 0; }}'
    write("main.c", f'#include <stdio.h>\n#include "line.h"\n{main}\n')
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "-pedantic", "main.c"], check=True)
    size, *numbers = map(float, subprocess.check_output("./a.out").split())
    assert numbers == pytest.approx([model.mean_mps[77], model.path.points[77].imag, 1500])
    assert 0 < model.size_bytes - size < 200  # the scales and the vehicle


@pytest.mark.parametrize(
    ("arrays", "settings", "message"),
    [
        ({"mean": np.ones(5, np.int16)}, {}, "mean has the shape"),
        ({"counts": np.zeros(4, np.int8)}, {}, "fewer than no runs"),
        ({"gains": np.ones((6, 20))}, {}, "not of small whole numbers"),
        ({}, {"spacing_m": 0}, "no usable spacing_m"),
    ],
)
def test_a_damaged_model_is_refused_by_name(arrays, settings, message):
    old = read_model(FORMAT_1)
    write_model(replace(old, arrays=old.arrays | arrays, settings=old.settings | settings), "m.npz")
    with pytest.raises(ModelError, match=rf"m\.npz.*{message}"):
        predictors.create("route", model="m.npz")


def test_another_model_or_a_missing_part_is_named():
    with pytest.raises(ModelError, match="a model of bp"):
        predictors.create("route", model=FIXTURES / "models" / "bp-format-1.npz")
    with pytest.raises(ValueError, match="keep_runs=1"):
        predictors.create("route", model=BUNDLED, algorithm="a")
