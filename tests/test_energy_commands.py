"""`rig make-fleet`, and `rig train`, `predict` and `evaluate` for a trip's energy."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest
from fleet_support import command, write_rows

from rig.errors import InputError


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("fleet")
    command("make-fleet", path, "--vehicles", 3, "--trips", 90, "--parquet")
    return path


def test_the_generator_is_seeded_labelled_and_overwrites_nothing():
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        command("make-fleet", name, "--vehicles", 1, "--trips", 2, "--seed", seed)
    first, same, other = (Path(name, "synthetic-01-1.csv").read_bytes() for name in "abc")
    assert first == same != other
    assert Path("a/README.txt").read_text().startswith("Synthetic")
    with pytest.raises(InputError, match="not empty"):
        command("make-fleet", "a")


def test_evaluate_gives_the_fixed_keys_the_ablations_and_a_page(folder, capsys):
    options = ["--option", "ablate=all", "--against", "energy", "--plot", "p.html"]
    command("evaluate", "qr", folder, *options, "--json")
    found = json.loads(capsys.readouterr().out)
    assert {"rmse", "pmae", "coverage", "width"} <= found["metrics"].keys()
    assert list(found["baselines"]) == ["distance", "physical", "physical-regression", "energy"]
    assert found["baselines"]["energy"]["pmae"] < found["baselines"]["distance"]["pmae"] / 2
    ablations = found["ablations"]
    assert ablations["set 4"] == ablations["full"] == found["metrics"]
    assert len({own["pmae"] for own in ablations.values()}) == 6
    pipeline = found["pipeline"]
    assert (
        pipeline["trips"] == 90 == pipeline["kept"] + sum(s["dropped"] for s in pipeline["steps"])
    )
    assert found["splits"] == [[name] for name in found["vehicles"]]
    assert "Predicted against measured" in Path("p.html").read_text()


def test_a_trained_model_predicts_each_trip_and_reports_its_cleaning(folder, capsys):
    command("train", "qr", folder, "--out", "m.npz", "--option", "feature_set=3")
    printed = " ".join(capsys.readouterr().out.split())
    assert "90 trips of 3 vehicle(s)" in printed
    assert "over 10% of the samples are missing" in printed
    command("predict", "qr", folder, "--model", "m.npz")
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    measured = [row for row in rows if row["measured_kwh"]]
    assert 70 < len(measured) < len(rows) == 90
    errors = [abs(float(row["energy_kwh"]) - float(row["measured_kwh"])) for row in measured]
    assert sum(errors) < 0.15 * sum(float(row["measured_kwh"]) for row in measured)
    command("evaluate", "qr", folder, "--model", "m.npz", "--json")
    assert "the model was trained on a vehicle called synthetic-01" in capsys.readouterr().err


def test_the_shipped_model_needs_no_trainer_and_knows_what_a_city_cycle_takes():
    code = (
        "import sys; from rig.cli.app import app;"
        "app(['predict', 'energy', 'udds'], standalone_mode=False);"
        "assert not {'torch', 'xgboost', 'sklearn'} & sys.modules.keys()"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True
    )
    (row,) = csv.DictReader(io.StringIO(printed.stdout))
    assert 0.1 < float(row["energy_kwh"]) / float(row["distance_km"]) < 0.18
    assert "temperature_mean" in printed.stderr


def test_a_vehicles_name_stays_text_in_a_spreadsheet(capsys):
    write_rows("a.csv", [("=1+1", t, 10) for t in range(9)], "vehicle,time_s,speed_mps")
    command("predict", "energy", "a.csv")
    assert capsys.readouterr().out.splitlines()[1].startswith("'=1+1,a.csv,0.0800,")


def test_one_vehicle_is_judged_by_the_shipped_model_alone(folder, capsys):
    command("evaluate", "energy", folder / "synthetic-01-1.parquet", "--json")
    printed = capsys.readouterr()
    assert json.loads(printed.out)["baselines"] == {}
    assert "the shipped model is judged" in printed.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate qr DIR/synthetic-01-1.parquet", "of one vehicle, so none is left to train on"),
        ("evaluate energy udds", "no trip is left to judge by; dropped: 1 for no voltage"),
        ("evaluate energy DIR --option ablate=features", "no feature sets"),
        ("evaluate energy DIR --option discharge=up", "must be one of positive, negative"),
        ("evaluate energy DIR --option max_los=1", "did you mean 'max_loss'"),
        ("evaluate energy DIR --against lstm", "unknown energy predictor"),
        ("predict qrf udds", "no model of qrf ships; make one with 'rig train qrf"),
        ("train qr udds --out m.npz", "0 trip.s. are left to train on"),
        ("train qr DIR --out trips.csv", "ends in .npz"),
        ("train qr DIR --out m.npz --epochs 3", "--epochs does not go with qr"),
    ],
)
def test_bad_requests_name_their_cause(folder, arguments, message):
    with pytest.raises(InputError, match=message):
        command(*(word.replace("DIR", str(folder)) for word in arguments.split()))
