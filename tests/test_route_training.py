"""From synthetic runs, whose true road and speeds are known, to a route's model."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import synthetic_roads as roads
from predictors.route.laps import laps_of
from predictors.route.profiles import ELSEWHERE, TRIMMED, WHOLE, WRONG_WAY, fuse, profile_of
from predictors.route.receding import Receding, cues_of
from predictors.route.runs import Plane, RouteError
from predictors.route.training import Settings, Survey, add_runs


@pytest.fixture(scope="module")
def survey():
    return Survey([roads.run(seed) for seed in range(1, 13)], Settings(keep_runs=True))


def true_points(survey):
    """The fitted path, on the plane of the synthetic road."""
    shift = roads.PLANE.point(survey.plane.latitude_rad, survey.plane.longitude_rad)
    return survey.path.points + shift


def driven_along(road, seed, length_m):
    distance_m, speed_mps = roads.drive(seed, length_m)
    return roads.recorded(seed, road(distance_m), speed_mps, None)


def test_local_coordinates_have_the_published_lengths_of_a_degree():
    plane, degree = Plane(np.radians(45), np.radians(179.5)), np.radians(1)
    point = plane.point(np.radians(45) + degree, np.radians(-179.5))
    assert (point.real, point.imag) == pytest.approx((78_847, 111_132), abs=1)


def test_a_loop_that_meets_itself_is_fitted_in_order_and_at_its_length(survey):
    points, start_m = true_points(survey), abs(true_points(survey)[0])
    assert survey.path.length_m == pytest.approx(roads.LENGTH_M, abs=50)
    assert abs(points - roads.figure_of_eight(start_m + survey.path.distance_m)).max() < 5
    assert {profile.fate for profile in survey.profiles} == {WHOLE}


def test_a_route_that_crosses_itself_at_an_angle_keeps_each_run_on_its_branch():
    angle = np.linspace(-2.6, 2.6, 2000)
    curve = 80 * (angle - 2.5 * np.sin(angle)) + 200j * np.cos(angle)
    along_m = np.r_[0, abs(np.diff(curve)).cumsum()]
    runs = [driven_along(lambda m: np.interp(m, along_m, curve), k, along_m[-1]) for k in range(6)]
    survey = Survey(runs, Settings())
    assert survey.path.length_m == pytest.approx(along_m[-1], abs=50)
    for run in survey.observed:
        assert abs(np.diff(run.distance_m)).max() < 25


def test_a_profile_is_the_true_speed_over_distance(survey):
    distance_m, speed_mps = roads.drive(1)
    at_m = abs(true_points(survey)[0]) + survey.path.distance_m
    errors = survey.profiles[0].speed_mps - np.interp(at_m, distance_m, speed_mps)
    assert np.sqrt(np.nanmean(errors**2)) < 0.4


def test_fusion_solves_the_papers_least_squares_problem():
    random, time_s = np.random.default_rng(0), np.arange(30.0)
    distance_m, steps_mps = 10 * time_s + random.normal(0, 5, 30), random.normal(10, 0.2, 29)
    # The unknowns are the first distance and the speeds; equation 3 gives the other distances.
    integral = np.tril(np.ones((30, 30)))
    design = np.vstack([integral, 7 * np.eye(30)[1:]])
    solution = np.linalg.lstsq(design, np.r_[distance_m, 7 * steps_mps])[0]
    fused_m, fused_mps = fuse(time_s, distance_m, steps_mps, 49)
    assert fused_m == pytest.approx(integral @ solution)
    assert fused_mps == pytest.approx(solution[1:])


def test_odd_runs_are_trimmed_or_set_aside_and_do_not_bend_the_route(survey):
    def detour(m):
        return roads.figure_of_eight(m) + 300 * np.sin(np.pi * np.clip((m - 150) / 300, 0, 1))

    odd = [
        roads.run(20).part("late", slice(60, None)),
        driven_along(detour, 21, roads.LENGTH_M),
        driven_along(lambda m: roads.figure_of_eight(roads.LENGTH_M - m), 22, roads.LENGTH_M),
        driven_along(lambda m: 5000 + m + 0j, 23, roads.LENGTH_M),
    ]
    mixed = Survey([own.run for own in survey.profiles] + odd, Settings())
    assert [own.fate for own in mixed.profiles[-4:]] == [TRIMMED, TRIMMED, WRONG_WAY, ELSEWHERE]
    assert mixed.path.length_m == pytest.approx(roads.LENGTH_M, abs=50)
    assert np.isnan(mixed.profiles[-4].speed_mps[:30]).all()
    assert np.isnan(mixed.profiles[-3].speed_mps[25:35]).all()
    assert mixed.model().runs == 14


def test_runs_that_share_no_road_are_refused():
    runs = [driven_along(lambda m, k=k: 1000j * k + m, k, 800) for k in range(3)]
    with pytest.raises(RouteError, match="give the runs of one route"):
        Survey(runs, Settings())


def test_a_recording_of_three_laps_is_three_runs_and_a_figure_of_eight_is_one():
    assert len(laps_of(driven_along(roads.figure_of_eight, 1, 3 * roads.LENGTH_M))) == 3
    assert len(laps_of(roads.run(1))) == 1


def test_the_compressed_runs_are_as_near_as_the_best_of_their_rank(survey):
    model = survey.model()
    restored = model.basis @ model.parameters.T
    nearest = ((model.profiles[:, :, None] - restored[:, None]) ** 2).sum(axis=0).min(axis=1)
    least = (np.linalg.svd(model.profiles, compute_uv=False)[6:] ** 2).sum()  # Eckart-Young
    rounding_mps = np.sqrt((nearest.sum() - least) / model.profiles.size)  # a byte a number
    assert 0 < rounding_mps < 0.2
    coarse = Survey([own.run for own in survey.used], Settings(parameter_step=100)).model()
    assert (coarse.runs, len(coarse.counts) < 4) == (12, True)


def test_grade_comes_from_altitudes_that_are_off_by_the_day(survey):
    wave = 2 * np.pi / roads.LENGTH_M
    expected = 15 * wave * np.cos(wave * survey.path.distance_m)
    assert survey.model().grade[10:-10] == pytest.approx(expected[10:-10], abs=0.005)


def test_added_runs_count_as_if_they_had_been_there(survey):
    model, profiles = add_runs(survey.model(without=11), [survey.used[11].run])
    assert (model.runs, profiles[0].fate) == (12, WHOLE)
    assert model.mean_mps == pytest.approx(survey.model().mean_mps, abs=0.002)
    assert model.profiles.shape[1] == 12


def test_a_run_that_is_left_out_adds_no_speed_to_the_model(survey):
    other = Survey([own.run for own in survey.used], survey.settings)
    run = other.used[0].run
    other.used[0] = profile_of(replace(run, speed_mps=run.speed_mps / 2), other.plane, other.path)
    first, second = (own.model(without=0).stored.arrays for own in (survey, other))
    assert all((first[name] == second[name]).all() for name in first)
    assert (survey.model().mean_mps != other.model().mean_mps).any()


def test_training_sees_the_cues_that_a_vehicle_will(survey):
    model, runs, one_by_one = survey.model(), survey.observed[:2], []
    receding = Receding(model)
    for run in runs:
        for row, moment in enumerate(
            zip(run.elapsed_s, run.distance_m, run.speed_mps, strict=True)
        ):
            receding.observe(*moment)
            one_by_one += [receding.cues] * (row in run.origins)
    at_once = cues_of(runs, model.path.distance_m, model.mean_mps)
    assert at_once == pytest.approx(np.array(one_by_one), abs=1e-9)
