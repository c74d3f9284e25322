"""rig train, rig predict and rig evaluate with route."""

# ruff: noqa: F811  fixtures of other files

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from road_support import command, runs_table  # noqa: F401
from support import write
from test_report import open_report  # noqa: F401

from benchmarks import synthetic_roads as roads
from predictors.route.model import RouteModel
from rig import InputError
from rig.sources.gps_runs import read_runs


def gpx(name, run):
    points = "".join(
        f'<trkpt lat="{north:.7f}" lon="{east:.7f}"><time>'
        f"{np.datetime64('2024-05-06T08:00:00') + second}Z</time></trkpt>"
        for second, (north, east) in enumerate(np.degrees([run.latitude_rad, run.longitude_rad]).T)
    )
    write(name, f'<gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>')


def test_a_model_is_trained_added_to_from_gpx_and_used(command):
    runs_table("runs.csv", range(5))
    options = "--option leave_out=0 --option mass_kg=12000"
    printed = command(f"train route runs.csv --out m.npz --header 7-a.h {options}").out
    assert f"from 4 runs. The model takes {RouteModel.read('m.npz').size_bytes:,} bytes" in printed
    assert "#define ROUTE_7_A_MASS_KG (12000" in Path("7-a.h").read_text()
    gpx("more/on.gpx", roads.run(8))
    gpx("more/back.gpx", roads.run(9).part("", slice(None, None, -1)))
    printed = command("train route more --add-to m.npz --out m.npz").out
    assert "1 go the other way, and are set aside: back.gpx" in printed
    assert RouteModel.read("m.npz").runs == 5
    printed = command("predict route runs.csv --model m.npz --option run=0").out
    row = list(csv.DictReader(printed.splitlines()))[100]
    assert float(row["distance_m"]) == pytest.approx(roads.drive(0)[0][100], abs=20)
    assert {"time_s", "speed_mps_200m", "power_w_10s"} < set(row)


def test_evaluation_leaves_each_run_out_and_draws_three_plots(command, open_report):
    runs_table("runs.csv", range(12))
    result = json.loads(command("evaluate route runs.csv --json --plot p.html").out)
    assert result["runs"] == {"whole": 12, "trimmed": 0, "wrong_way": 0, "off_route": 0}
    assert set(result["baselines"]) == {"mean-profile", "algorithm-a", "algorithm-b"}
    grid_m = np.arange(100, 2300, 10)
    speeds = np.array([np.interp(grid_m, *roads.drive(seed)) for seed in range(12)])
    left_out_errors = (speeds - speeds.mean(axis=0)) * 12 / 11
    mean_rmse = result["baselines"]["mean-profile"]["rmse"]
    assert mean_rmse == pytest.approx(np.sqrt(np.mean(left_out_errors**2)), rel=0.05)
    assert result["metrics"]["rmse"] < 0.9 * mean_rmse
    page = open_report({"report": Path("p.html").resolve()}, has_plots=False)
    page.wait_for_function("document.querySelectorAll('.js-plotly-plot').length === 3")


def test_a_file_is_cut_into_runs_by_its_run_column_and_at_pauses():
    times = {"b": (0, 1, 2), "a": (0, 1, 2, 900, 901, 902), "short": (0, 1)}
    rows = [f"{run},{s},48,{11 + s / 1e4},36" for run in times for s in times[run]]
    warnings = []
    path = write("r.csv", "\n".join(["trip,time_s,lat,lon,speed_kmh", *rows]))
    runs = read_runs(path, {}, {}, warnings)
    assert [run.name for run in runs] == ["b", "a, part 1", "a, part 2"]
    assert runs[2].speed_mps == pytest.approx([10] * 3)
    assert "1 run(s) with under three positions" in warnings[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("train route runs.csv --out runs.csv", "ends in .npz"),
        ("train route runs.csv --out m.npz --option run=1", "needs 2 to 5,000 runs, not 1"),
        ("train route runs.csv --out m.npz --option spacing=5", "did you mean 'spacing_m'"),
        ("train route runs.csv --out m.npz --option components=0", "from 1 to 50"),
        ("train route runs.csv --out m.npz --epochs 3", "--epochs does not go with route"),
        ("train route runs.csv --out m.npz --option leave_out=7", "unknown run '7'"),
        ("train route flat.csv --out m.npz", "no column is recognised as latitude"),
        ("train markov udds --out m.npz --header m.h", "not for training markov"),
        ("predict route runs.csv", "needs --model"),
        ("evaluate route runs.csv --option algorithm=c", "one of receding, a, b, mean"),
    ],
)
def test_bad_input_is_named(command, text, message):
    runs_table("runs.csv", range(2))
    write("flat.csv", "time_s,speed_mps\n0,1\n1,2\n")
    with pytest.raises(InputError, match=message):
        command(text)
