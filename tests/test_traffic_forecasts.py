"""The forecasters of traffic volume and their commands."""

# ruff: noqa: F811  fixtures of other files

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from road_support import command, counts_table  # noqa: F401
from test_report import open_report  # noqa: F401

import predictors
from benchmarks import synthetic_roads as roads
from predictors.traffic.base import Forecast
from predictors.traffic.evaluation import metrics_of, origins_of
from rig import InputError

NAMES = [name for name in predictors.names() if predictors.family(name) == "traffic"]
COUNTS = roads.counts(28)
DAY = 500 + 300 * np.sin(np.arange(24) * np.pi / 12)


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("name", NAMES)
def test_later_counts_change_no_earlier_forecast(name):
    first, second = (
        np.array([predictor.step(count) for count in counts])
        for predictor, counts in (
            (predictors.create(name), COUNTS[:75]),
            (predictors.create(name), np.r_[COUNTS[:73], 900, 900]),
        )
    )
    assert first.shape == (75, 48)
    assert (first[:73] == second[:73]).all()
    assert (first[73] != second[73]).any()


@pytest.mark.parametrize("name", NAMES)
def test_an_empty_a_closed_and_a_barely_counted_road_give_finite_counts(name):
    sparse = np.where(np.arange(240) % 3, np.nan, COUNTS[:240])
    for counts in (np.full(99, np.nan), np.zeros(200), np.r_[np.zeros(99), 1], sparse):
        ahead = predictors.create(name).forecast(counts).counts
        assert ((ahead >= 0) & (ahead < 5000)).all()


def test_the_baselines_repeat_and_pass_over_an_hour_that_was_not_counted():
    counts = np.arange(400.0)
    counts[[232, 376]] = np.nan
    day = [352, *range(377, 400)]
    assert predictors.create("yesterday").forecast(counts).counts.tolist() == day * 2
    assert predictors.create("last-week").forecast(counts).counts.tolist() == [64, *range(233, 280)]


def test_traffic_knows_the_weekend_and_does_not_repeat_a_holiday():
    counts = COUNTS[: 24 * 25].copy()  # up to a Thursday's end
    counts[24 * 18 : 24 * 19] = COUNTS[24 * 5 : 24 * 6]  # last Friday was like a Saturday
    truth = COUNTS[24 * 25 : 24 * 27]
    own, week, day = (
        rmse(predictors.create(name).forecast(counts).counts - truth)
        for name in ("traffic", "last-week", "yesterday")
    )
    assert own < 0.3 * min(week, day)


@pytest.mark.parametrize("seasonal", ["additive", "multiplicative"])
def test_holt_winters_continues_a_trend_and_its_kind_of_season(seasonal):
    hours, days = np.arange(480), np.tile(DAY, 20)
    truth = days + hours if seasonal == "additive" else days * (1 + hours / 500)
    noisy = truth + np.random.default_rng(0).normal(0, 5, 480)
    forecast = predictors.create("holt-winters", seasonal=seasonal).forecast(noisy[:432])
    assert rmse(forecast.counts - truth[432:]) < 15
    low, high = forecast.bounds
    assert ((low < noisy[432:]) & (noisy[432:] < high)).mean() > 0.8


def seasonal_ar_series():
    """From one day to the next, the change is AR(1) with 0.7 and a deviation of 10."""
    series = np.r_[DAY, np.zeros(24 * 9)] + 1000
    change, random = 0, np.random.default_rng(1)
    for hour in range(24, len(series)):
        change = 0.7 * change + random.normal(0, 10)
        series[hour] = series[hour - 24] + change
    return series


def test_sarima_forecasts_bounds_and_scores_a_known_process_as_theory_says():
    series = seasonal_ar_series()
    forecast = predictors.create("sarima", order="(1,0,0)(0,1,0)[24]").forecast(series)
    changes = series[24:] - series[:-24]
    phi = changes[1:] @ changes[:-1] / (changes[:-1] @ changes[:-1])
    sigma = rmse(changes[1:] - phi * changes[:-1])
    expected = series[-24:] + changes[-1] * phi ** np.arange(1, 25)
    assert forecast.counts[:24] == pytest.approx(expected, abs=0.3)
    assert forecast.bounds[1][0] - forecast.counts[0] == pytest.approx(1.96 * sigma, rel=0.02)
    fit, n = forecast.fit, len(changes)
    assert fit["aic"] == pytest.approx(n * np.log(2 * np.pi * np.e * sigma**2) + 4, abs=2)
    assert fit["bic"] - fit["aic"] == pytest.approx(2 * np.log(n) - 4)
    assert fit["aicc"] - fit["aic"] == pytest.approx(12 / (n - 3))
    assert fit["adf"]["p"] < 0.05 < fit["ljung_box_p"]
    too_plain = predictors.create("sarima", order="0,0,0,0,1,0").forecast(series)
    assert too_plain.fit["ljung_box_p"] < 0.001


def test_the_order_search_finds_the_known_process():
    sarima = predictors.create("sarima", criterion="bic", window_days=7)
    fit = sarima.forecast(seasonal_ar_series()).fit
    assert fit["order"] == "(1,0,0)(0,1,0)[24]"
    assert len(fit["search"]) == 16
    assert fit["bic"] == min(own["bic"] for own in fit["search"])


def test_metrics_as_worked_by_hand():
    counts = np.array([110.0, 180, 5, 999])
    forecast = Forecast(counts, (counts - 15, counts + 15))
    assert metrics_of([forecast], np.array([[100, 200, 0, np.nan]])) == pytest.approx(
        {
            "rmse": 175**0.5,
            "r2": 1 - 525 / 20_000,
            "mape": 0.1,
            "mean_relative_deviation": 35 / 300,
            "origins": 1,
            "coverage": 2 / 3,
            "width": 30,
        }
    )


def test_an_origin_needs_most_of_its_window_and_something_after_it():
    counts = np.r_[np.ones(200), np.full(100, np.nan), np.ones(200)]
    assert origins_of(counts, 100, 50) == [100, 150, 400, 450]


def test_evaluation_rolls_the_origin_and_draws_the_forecasts(command, open_report):
    counts_table("c.csv", COUNTS)
    result = json.loads(command("evaluate traffic c.csv --json --plot p.html").out)
    hours = np.arange(432, 625, 25)[:, None] + np.arange(48)
    last_week = result["baselines"]["last-week"]
    assert last_week["rmse"] == pytest.approx(rmse(COUNTS[hours] - COUNTS[hours - 168]))
    assert result["metrics"]["rmse"] < last_week["rmse"] < result["baselines"]["yesterday"]["rmse"]
    page = open_report({"report": Path("p.html").resolve()}, has_plots=False)
    page.wait_for_selector(".js-plotly-plot")


def test_prediction_dates_the_48_hours_after_the_last_count(command):
    counts_table("c.csv", COUNTS)
    rows = list(csv.DictReader(command("predict traffic c.csv --interval").out.splitlines()))
    assert (rows[0]["time"], rows[-1]["time"]) == ("2024-06-03 00:00", "2024-06-04 23:00")
    assert float(rows[8]["low"]) < float(rows[8]["count"]) < float(rows[8]["high"])
    assert float(rows[8]["count"]) == pytest.approx(1420, rel=0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("evaluate traffic c.csv", "one needs 432 hours"),
        ("predict sarima c.csv", "needs 72 counts"),
        ("predict sarima c.csv --option order=1,0,0", "order must be p,d,q,P,D,Q"),
        ("predict holt-winters c.csv --option seasonal=mul", "additive, multiplicative"),
        ("evaluate traffic c.csv --against arima", "did you mean 'sarima'"),
        ("train traffic c.csv --out m.npz", "no model to train"),
    ],
)
def test_bad_input_is_named(command, text, message):
    counts_table("c.csv", COUNTS[:60])
    with pytest.raises(InputError, match=message):
        command(text)


def test_on_the_whole_i94_file_traffic_beats_last_week(command, data):
    path = data / "traffic" / "Metro_Interstate_Traffic_Volume.csv"
    result = json.loads(command("evaluate traffic --json --option every_h=145", path).out)
    assert result["metrics"]["rmse"] < 0.9 * result["baselines"]["last-week"]["rmse"]
    hours = {line.split(",")[-2] for line in path.read_text().splitlines()[1:]}
    assert result["counts"]["hours"] - result["counts"]["missing_hours"] == len(hours)
