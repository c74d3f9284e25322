"""The hybrid against sums done by hand, and its optimum against brute force and a lower bound."""

import itertools

import numpy as np
import pytest
from forecast_support import UDDS_MPS, forecasts
from numpy.lib.stride_tricks import sliding_window_view

from predictors.powertrain import Optimum, Trip, control
from predictors.powertrain.hybrid import Hybrid, motor_power_w
from predictors.road_load import RoadLoad

CITY_MPS = UDDS_MPS[:505]


def perfect(speed_mps):
    return sliding_window_view(np.pad(speed_mps[1:], (0, 10), mode="edge"), 10)


def splits_of(*speeds_mps, grade=0.0):
    trip = Trip(speeds_mps, grade)
    return trip.splits(slice(0, 1)), list(trip.levels).index(0)


@pytest.fixture(scope="module")
def city():
    trip = Trip(CITY_MPS, start_soc=0.33)
    return trip, Optimum(trip)


def test_road_load_is_as_worked_by_hand():
    body = RoadLoad(1000, 0.5, 0.01, 0.1, 1.2)
    assert body.force_n(20, 1) == pytest.approx(1100 + 98.1 + 120)
    assert body.power_w(10, 0, 0.75) == pytest.approx(10 * (9810 * 0.6 + 98.1 * 0.8 + 30))
    assert body.force_n(0, 0) == 0


def test_cruising_on_the_engine_burns_what_its_willans_line_says():
    splits, no_current = splits_of(25, 25)
    ratio = 0.5293 * 5.24
    rad_s, torque_nm = 25 / 0.3 * ratio, (147.15 + 247.5) * 0.3 / 0.95 / ratio
    friction_nm = 18 + 22 * (rad_s / 628.3185) ** 2
    expected_l = (torque_nm + friction_nm) * rad_s / 0.4 / 32e6
    assert splits.fuel_l[0, no_current] == pytest.approx(expected_l)
    assert splits.cost_cny[0, no_current] == pytest.approx(7.8 * expected_l)


def test_the_motor_has_the_papers_peak_efficiency():
    torque_nm, rad_s = np.meshgrid(np.linspace(1, 191, 100), np.linspace(10, 628, 100))
    efficiency = torque_nm * rad_s / motor_power_w(torque_nm, rad_s)
    assert efficiency[torque_nm * rad_s <= 50e3].max() == pytest.approx(0.92, abs=0.002)


def test_no_split_gives_more_energy_than_it_takes(city):
    splits = city[0].splits(slice(0, 504))
    wheel_w = RoadLoad().power_w((CITY_MPS[1:] + CITY_MPS[:-1]) / 2, np.diff(CITY_MPS))
    assert (splits.fuel_l * 32e6 * 0.4 + splits.current_a * 288 >= wheel_w[:, None] - 1e-6).all()


def test_braking_charges_and_standing_on_a_hill_is_free():
    braking, _ = splits_of(15, 14)
    kinetic_j = 1560 * (15**2 - 14**2) / 2
    assert 0.6 * kinetic_j < -braking.current_a[0, -1] * 288 < 0.85 * kinetic_j
    standing, _ = splits_of(0, 0, grade=0.1)
    assert standing.cost_cny.min() == standing.current_a[0, -1] == 0


def four_seconds(speeds_mps, grade, spare_as, min_soc):
    """The optimum, what its plan costs when driven, and the least of all 83,521 plans."""
    hybrid = Hybrid(min_soc=min_soc)
    start_soc = 0.3 + spare_as / hybrid.capacity_as
    trip = Trip(speeds_mps, grade, start_soc=start_soc, hybrid=hybrid, step_a=25)
    splits = trip.splits(slice(0, 4))
    paths = np.array(list(itertools.product(range(splits.cost_cny.shape[1]), repeat=4)))
    left_as = spare_as - splits.current_a[range(4), paths].cumsum(axis=1)
    costs = splits.cost_cny[range(4), paths].sum(axis=1)
    costs += np.maximum(-left_as[:, -1], 0) * hybrid.shortfall_cny_per_as
    least = costs[left_as.min(axis=1) >= (min_soc - 0.3) * hybrid.capacity_as].min()
    optimum = Optimum(trip)
    outcome = optimum.outcome()
    lacking_as = max(0.3 - outcome.soc[-1], 0) * hybrid.capacity_as
    return optimum, outcome.cost_cny + lacking_as * hybrid.shortfall_cny_per_as, least


@pytest.mark.parametrize("min_soc", [0.2, 0.3])
@pytest.mark.parametrize("spare_as", [0, 50, 125, 400])
class TestAgainstBruteForce:
    def test_it_is_exact_where_every_move_ends_on_the_grid(self, spare_as, min_soc):
        too_steep_for_the_motor = [30, 30.2, 30.1, 30.3, 30.3], 0.09
        optimum, driven, least = four_seconds(*too_steep_for_the_motor, spare_as, min_soc)
        assert (optimum.cost_cny, driven) == pytest.approx((least, least))

    def test_else_it_is_within_a_tenth_of_a_node(self, spare_as, min_soc):
        _, driven, least = four_seconds([10, 11, 12.2, 12.3, 11.5], 0, spare_as, min_soc)
        assert -1e-9 <= driven - least < 2.5 * Hybrid().shortfall_cny_per_as


def test_the_optimum_is_within_the_grids_error_of_a_lagrangian_bound(city):
    trip, optimum = city
    fine = Trip(CITY_MPS, step_a=1).splits(slice(0, 504))
    bound = max(
        (fine.cost_cny + price * fine.current_a).min(axis=1).sum()
        - price * (trip.start_as - trip.end_as)
        for price in np.linspace(0, 3e-4, 100)
    )
    outcome = optimum.outcome()
    assert bound <= optimum.cost_cny <= 1.01 * bound
    assert outcome.cost_cny == pytest.approx(optimum.cost_cny, rel=0.01)
    assert outcome.soc[-1] == pytest.approx(0.3, abs=2e-4)
    assert outcome.electricity_kwh == pytest.approx(0.03 * 38.5 * 0.288, rel=0.01)
    assert outcome.unmet_s == 0


def test_control_follows_its_line_and_pays_for_what_it_does_not_know(city):
    trip, optimum = city
    given = (perfect(CITY_MPS), forecasts("persistence", CITY_MPS), np.zeros((505, 10)))
    outcomes = [control(trip, rows) for rows in given]
    costs = [optimum.cost_cny, *map(optimum.cost_at_equal_charge_cny, outcomes)]
    assert costs == sorted(costs)
    line = 0.33 - 0.03 * CITY_MPS.cumsum() / CITY_MPS.sum()
    assert abs(outcomes[0].soc - line).max() < 0.01


def test_charge_that_is_left_over_is_not_counted_as_a_loss(city):
    _, optimum = city
    thrifty = Optimum(Trip(CITY_MPS, start_soc=0.33, end_soc=0.31)).outcome()
    assert thrifty.cost_cny > 1.15 * optimum.cost_cny
    assert optimum.cost_at_equal_charge_cny(thrifty) == pytest.approx(optimum.cost_cny, rel=0.01)


def test_a_later_forecast_changes_no_earlier_decision(city):
    rows = perfect(CITY_MPS).copy()
    rows[200:] = 0
    first, second = (control(city[0], own).soc for own in (perfect(CITY_MPS), rows))
    assert (first[:201] == second[:201]).all()
    assert (first != second).any()


@pytest.mark.parametrize(("grade", "soc"), [(-0.08, 0.89), (0.08, 0.2)])
def test_the_battery_stays_within_its_limits_on_a_mountain(grade, soc):
    trip = Trip(np.full(200, 25.0), grade, start_soc=soc, end_soc=0.2)
    optimum = Optimum(trip)
    for outcome in (optimum.outcome(), control(trip, np.full((200, 10), 25.0))):
        assert 0.2 - 1e-9 <= outcome.soc.min() <= outcome.soc.max() <= 0.9 + 1e-9
        assert optimum.cost_at_equal_charge_cny(outcome) > optimum.cost_cny - 0.01


def test_a_jump_that_no_car_could_make_is_counted_and_has_a_cost():
    trip = Trip([0, 0, 40, 40, 100, 0])
    outcome = control(trip, np.tile([1e9, -1e9], (6, 5)))
    assert outcome.unmet_s == 2
    assert 0 < outcome.cost_cny < np.inf
