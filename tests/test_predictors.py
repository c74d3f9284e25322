"""The ARIMAs and their statistics, against statsmodels."""

import numpy as np
import pytest
from forecast_support import UDDS_MPS, forecasts
from statsmodels.api import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import ArmaProcess
from statsmodels.tsa.stattools import adfuller

import predictors
from predictors.speed import arma, stationarity
from predictors.speed.evaluation import armse, forecast_errors

WINDOWS = [UDDS_MPS[start : start + 500] for start in (0, 150, 400, 850)]
NO_RIDGE = 1e-12


def simulated(ar, ma, samples):
    noise = np.random.default_rng(3).standard_normal
    return ArmaProcess.from_coeffs(ar, ma).generate_sample(samples, distrvs=noise)


@pytest.mark.parametrize("name", ["arima", "fs-arima"])
def test_a_steady_acceleration_is_continued(name):
    last = forecasts(name, np.arange(100) * 0.2)[-1]
    assert last == pytest.approx(np.arange(100, 110) * 0.2, abs=0.01)


@pytest.mark.parametrize("name", ["arima", "fs-arima"])
def test_the_first_pull_away_is_not_forecast_as_a_sprint(name):
    rows = forecasts(name, UDDS_MPS[:70])
    assert abs(np.diff(rows)).max() <= abs(np.diff(UDDS_MPS[:70])).max() + 1e-9
    assert rows.max() < UDDS_MPS.max()


def test_samples_older_than_the_window_do_not_matter():
    after_other_start = forecasts("fs-arima", np.r_[np.full(50, 30.0), UDDS_MPS[:520]])
    assert (after_other_start[-21:] == forecasts("fs-arima", UDDS_MPS[:520])[-21:]).all()


@pytest.mark.parametrize("options", [{"window": 5}, {"max_p": 1.5}, {"quantity": "mass"}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        predictors.create("fs-arima", **options)


@pytest.mark.parametrize("window", [*WINDOWS, WINDOWS[1][:40], WINDOWS[1].cumsum().cumsum()])
def test_adf_statistic_and_differencing_order_match_statsmodels(window):
    passes = []
    for d in range(4):
        series = np.diff(window, d)
        peer = adfuller(series, maxlag=4, autolag=None, result_object=False)
        assert stationarity.adf_statistic(series, NO_RIDGE) == pytest.approx(peer[0], rel=1e-6)
        assert stationarity.adf_critical_value(len(series)) == pytest.approx(peer[4]["5%"])
        passes.append(peer[0] < peer[4]["5%"])
    assert stationarity.differencing_order(window, 4, 1e-3) == [*passes, True].index(True)


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("d", [0, 1])
def test_order_search_matches_fifteen_regressions_in_statsmodels(window, d):
    series = np.diff(window, d)
    shocks = AutoReg(series, 10, trend="n" if d else "c").fit().resid
    rows = len(shocks) - 2
    peers = {}
    for p in range(5):
        for q in range(3):
            columns = [np.ones(rows)] * (d == 0)
            columns += [series[-rows - lag : -lag] for lag in range(1, p + 1)]
            columns += [shocks[-rows - lag : -lag] for lag in range(1, q + 1)]
            if columns:
                peers[p, q] = OLS(series[-rows:], np.column_stack(columns)).fit()
    order, peer = min(peers.items(), key=lambda entry: entry[1].bic)
    fit = arma.best_fit(series, range(5), range(3), with_constant=d == 0, ridge=NO_RIDGE)
    assert (len(fit.ar), len(fit.ma)) == order
    assert np.r_[[fit.constant] * (d == 0), fit.ar, fit.ma] == pytest.approx(peer.params)
    assert fit.bic + rows * (1 + np.log(2 * np.pi)) == pytest.approx(peer.bic)
    box = acorr_ljungbox(peer.resid, lags=[10], model_df=sum(order))
    assert fit.ljung_box() == pytest.approx((box.lb_stat.item(), box.lb_pvalue.item()))


def test_a_known_process_is_recovered_as_statsmodels_recovers_it():
    series = simulated([0.9, -0.4], [0.5], 5000)
    fit = arma.best_fit(series, range(5), range(3), with_constant=False, ridge=NO_RIDGE)
    peer, _ = hannan_rissanen(series, 2, 1, demean=False, initial_ar_order=10, unbiased=False)
    assert np.r_[fit.ar, fit.ma] == pytest.approx(np.r_[peer.ar_params, peer.ma_params], abs=0.005)
    assert np.r_[fit.ar, fit.ma] == pytest.approx([0.9, -0.4, 0.5], abs=0.05)


def test_forecast_matches_a_kalman_filter_with_the_same_coefficients():
    series = simulated([0.6], [0.5, 0.3], 5000)
    fit = arma.best_fit(series, [1], [2], with_constant=False, ridge=NO_RIDGE)
    peer = ARIMA(series, order=(1, 0, 2), trend="n").filter([*fit.ar, *fit.ma, 1.0])
    assert fit.forecast(10) == pytest.approx(peer.forecast(10), abs=0.05)


@pytest.mark.parametrize("d", [1, 2])
def test_differences_are_undone_as_statsmodels_undoes_them(d):
    window = WINDOWS[0][:260]
    fit = AutoReg(np.diff(window, d), 2, trend="n", hold_back=10).fit()
    peer = ARIMA(window, order=(2, d, 0), trend="n").filter([*fit.params, 1.0]).forecast(10)
    assert forecasts("arima", window, p=2, d=d, q=0)[-1] == pytest.approx(peer, abs=1e-4)


def test_stationarity_agrees_with_the_roots():
    draws = np.random.default_rng(0).uniform(-1, 1, (300, 4))
    by_roots = [bool(abs(np.roots([1, *-ar])).max() < 1) for ar in draws]
    assert [arma.is_stationary(ar.tolist()) for ar in draws] == by_roots
    assert 30 < sum(by_roots) < 270


def test_armse_of_holding_on_a_ramp_is_as_worked_by_hand():
    ramp = np.arange(30.0)
    errors = forecast_errors(forecasts("persistence", ramp), ramp, first_origin=5)
    assert len(errors) == 15
    assert armse(errors)["4"] == pytest.approx(((1 + 4 + 9 + 16) / 4) ** 0.5)
