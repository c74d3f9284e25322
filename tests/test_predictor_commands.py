"""rig predict, rig train and rig evaluate with the learned forecasters."""

import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from forecast_support import UDDS_MPS, forecasts
from playwright.sync_api import sync_playwright
from support import cli, write
from test_report import QUIET

from predictors.model_file import read_model
from rig import InputError
from rig.cli.app import app


@pytest.fixture
def rig(capfd):
    """In this process, which imports torch only once."""

    def call(command, *more):
        app([*command.split(), *map(str, more)], standalone_mode=False)
        return capfd.readouterr()

    return call


def table(name, time_s, speed_mps):
    rows = "".join(f"{t},{v}\n" for t, v in zip(time_s, speed_mps, strict=True))
    return write(name, "time_s,speed_mps\n" + rows)


def test_without_torch_fusion_predicts_and_training_says_what_to_install(rig, monkeypatch):
    write("site/sitecustomize.py", "import sys\nsys.modules['torch'] = None")
    monkeypatch.syspath_prepend(Path("site").resolve())
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    process = cli("predict", "fusion", "udds")
    printed = np.loadtxt(io.StringIO(process.stdout), delimiter=",", skiprows=1)
    assert printed[:, 1:] == pytest.approx(forecasts("fusion", UDDS_MPS), abs=1e-5)
    assert "pip install 'hilrig[train]'" in cli("train", "bp", "udds", "--out", "m.npz").stderr


def test_a_trained_model_is_used_and_knows_what_it_was_trained_on(rig):
    assert "network: done" in rig("train bp us06 --out m.npz --epochs 20 --seed 3").err
    assert read_model("m.npz").training["files"][0]["name"] == "us06.csv"
    printed = rig("evaluate bp us06 --model m.npz --against bp --json")
    assert printed.err.count("was trained on us06.csv") == 1
    result = json.loads(printed.out)
    assert result["metrics"]["armse"] != result["baselines"]["bp"]["armse"]
    assert {"skewness", "kurtosis", "variance", "step_ms"} < set(result["metrics"])


def test_training_reads_a_folder_and_learns_nothing_from_a_gap(rig):
    table("trips/a.csv", [*range(200), *range(500, 700)], UDDS_MPS[:400])
    write("trips/b.tsv", table("b", range(100), UDDS_MPS[:100]).read_text().replace(",", "\t"))
    write("trips/._a.csv", "\0\5")
    assert "from 500 s in 2 file(s)" in rig("train markov trips --out m.npz").out


def test_evaluate_warns_of_gaps_and_can_leave_them_out(rig):
    trip = table("t.csv", [*range(100), *range(500, 600)], UDDS_MPS[:200])
    held, parted = (
        rig(f"evaluate persistence {flag} --json", trip) for flag in ("", "--split-at-gaps")
    )
    assert "401 s lie in gaps" in held.err
    assert [json.loads(own.out)["metrics"]["origins"] for own in (held, parted)] == [590, 180]


def test_a_can_log_is_forecast_through_its_dbc(rig, data):
    folder = data / "can_logs" / "toyota_rav4"
    log, dbc = next(folder.glob("*.log*")), next(folder.glob("*.dbc"))
    printed = rig("predict persistence --map speed=SPEED.SPEED --dbc", dbc, log).out
    speed_kmh = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)[:, 1] * 3.6
    assert (speed_kmh.min(), speed_kmh.max()) == pytest.approx((29.4, 73.0), abs=1)
    with pytest.raises(InputError, match="is a CAN log; add --dbc"):
        rig("predict persistence", log)


def test_the_printed_interval_has_the_coverage_that_evaluate_reports(rig):
    trip = table("t.csv", range(300), UDDS_MPS[:300])
    rows = np.genfromtxt(
        io.StringIO(rig("predict ensemble --interval", trip).out), delimiter=",", names=True
    )
    inside = [
        rows[f"low_speed_mps_{k}"][t] <= UDDS_MPS[t + k] <= rows[f"high_speed_mps_{k}"][t]
        for t in range(290)
        for k in range(1, 11)
    ]
    metrics = json.loads(rig("evaluate ensemble --json", trip).out)["metrics"]
    assert metrics["coverage"] == pytest.approx(np.mean(inside), abs=0.002)


def test_the_plots_open_offline_and_show_names_as_text(rig):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    trip = table("a&amp;b.csv", range(100), UDDS_MPS[:100])
    rig("evaluate ensemble --plot p.html", trip)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_context(offline=True).new_page()
        page.goto(Path("p.html").resolve().as_uri())
        names = "id => document.getElementById(id).data.map(trace => trace.name)"
        assert page.evaluate(names, "fans") == ["interval", "measured", "ensemble"]
        assert page.evaluate(names, "histograms") == ["ensemble", "persistence", "arima"]
        page.select_option("#predictor", label="arima")
        assert page.evaluate(names, "fans") == ["measured", "arima"]
        assert page.inner_text("#trip") == "a&amp;b.csv"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train arima udds --out m.npz", "no model to train"),
        ("train fusoin udds --out m.npz", "did you mean 'fusion'"),
        ("train bp udds --out trip.csv", "ends in .npz"),
        ("train bp udds --out no/m.npz", "no folder"),
        ("train bp udds --out m.npz --no-genetic", "are for fusion"),
        ("train markov hills --out m.npz --quantity grade", "only speed"),
        ("train markov hills --out m.npz", "training takes from 300"),
        ("train markov . --out m.npz", "no file in this folder"),
        ("predict fusion udds --model m.npz", "no model file m.npz"),
        ("predict arima udds --model m.npz", "takes no model"),
        ("predict markov udds --option paths=0", "from 1 to 1000"),
        ("predict markov udds --option path=2", "no option path"),
        ("predict fusion udds --interval", "gives no interval"),
        ("predict fusion udds --map speed=A.B", "together"),
        ("evaluate bp udds --plot plot.png", "ends in .html"),
    ],
)
def test_mistakes_are_named_and_write_nothing(rig, command, message):
    with pytest.raises(InputError, match=message):
        rig(command)
    assert not list(Path().iterdir())
