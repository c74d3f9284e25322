import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES, Doubler, cli, results, write

import predictors


def test_exit_status_and_summary_of_a_failure():
    process = cli("run", "udds", "--ecu", "slow", "--duration", 3)
    assert process.returncode == 1
    assert "speed_deadline: At 0.005 s, SpeedForecast was late" in process.stdout
    assert process.stdout.splitlines()[-1].startswith("FAIL udds against slow")
    assert cli("score", "runs").returncode == 1


def test_several_scenarios_give_a_line_each_and_the_worst_status():
    write(
        "suite/deep/strict.yaml",
        "hilrig: 1\nextends: udds\nchecks: {speed_deadline: {deadline_s: 0.001}}",
    )
    write("suite/_base.yaml", "hilrig: 1")
    write("suite/compose.yaml", "services: {}")
    process = cli("run", "suite", "nedc", "--duration", 3, "--json", "--out", "suite/out")
    verdicts = [(result["scenario"], result["verdict"]) for result in results(process)]
    assert (process.returncode, verdicts) == (1, [("strict", "fail"), ("nedc", "pass")])
    assert len(results(cli("run", "suite", "--duration", 3, "--json"))) == 1


def test_json_is_alone_on_standard_output_when_users_code_prints(doubler):
    ecu = doubler.ecu(answers="print('hello') or [(10, number, value)]")
    process = cli("run", doubler.scenario(Doubler.DEADLINE), "--ecu", ecu, "--json")
    assert results(process)[0]["verdict"] == "pass"
    assert "hello" in process.stderr


def test_names_are_not_terminal_markup(doubler):
    scenario = doubler.scenario(Doubler.DEADLINE, "name: '[/red] :smile:'")
    assert "[/red] :smile:" in cli("run", scenario, "--ecu", doubler.ecu()).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run udds uds", "did you mean 'udds'"),
        ("run udds --ecu biassed", "did you mean 'biased'"),
        ("run udds --clock wall", "unknown clock"),
        ("run udds --duration 0", "the duration is 0 s"),
        ("run udds --duration nan", "the duration is nan s"),
        ("run udds --unit speed", "CHANNEL=UNIT"),
        ("run udds --unit sped=mph", "did you mean 'speed'"),
        ("run udds --out file/runs", "cannot make a run folder"),
        ("run .", "no scenario in this folder"),
        ("score file", "not a run folder"),
        ("predict fs-arma udds", "did you mean 'fs-arima'"),
        ("predict arima udds --quantity grade", "no column is recognised as grade"),
        ("evaluate arima udds --from 5000", "no trip lasts"),
        ("init file", "cannot write there"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(arguments, message):
    write("file", "")
    process = cli(*arguments.split())
    assert (process.returncode, process.stdout) == (2, "")
    assert message in process.stderr
    assert len(process.stderr.splitlines()) == 1
    assert not Path("runs").exists()


def test_flags_give_the_units_that_a_file_lacks():
    arguments = ["run", "udds", "--source", FIXTURES / "awkward" / "no_unit.csv"]
    assert cli(*arguments).returncode == 2
    assert cli(*arguments, "--unit", "time=s", "--unit", "speed=km/h").returncode == 0


def test_predict_prints_a_row_a_second_from_past_samples_only():
    trip = write("t.csv", "time_s,speed_kmh\n0,0\n2.5,36\n4,72\n")
    header, *rows = cli("predict", "persistence", trip).stdout.splitlines()
    table = np.loadtxt(rows, delimiter=",")
    assert header == "time_s," + ",".join(f"speed_mps_{k}" for k in range(1, 11))
    assert table[:, [0, 1, 10]].tolist() == [
        [0, 0, 0],
        [1, 0, 0],
        [2, 0, 0],
        [3, 10, 10],
        [4, 20, 20],
    ]


def test_evaluate_reproduces_the_known_baseline_and_beats_it():
    process = cli("evaluate", "fs-arima", "nedc", "udds", "wltc", "--join", "--from", 500, "--json")
    (result,) = results(process)
    held = {"4": 0.95, "6": 1.33, "8": 1.69, "10": 2.03}
    assert result["baselines"]["persistence"]["armse"] == pytest.approx(held, abs=0.0051)
    assert result["metrics"]["armse"]["10"] <= 1.58
    assert len(result["metrics"]["orders"]) > 3


def test_evaluate_takes_a_users_class_in_its_own_units():
    source = """
        class Hold:
            input_units = ["mph"]
            output_unit = "km/h"

            def step(self, mph):
                return [mph * 1.609344] * 10
    """
    write("mine.py", source)
    (result,) = results(cli("evaluate", "mine.py:Hold", "hills", "--json"))
    assert result["metrics"]["armse"] == pytest.approx(result["baselines"]["persistence"]["armse"])


def test_a_predictor_plugs_in_by_entry_point(monkeypatch):
    write("site/plug-1.dist-info/METADATA", "Name: plug\nVersion: 1\n")
    write("site/plug-1.dist-info/entry_points.txt", "[hilrig.predictors]\nplug = builtins:dict\n")
    monkeypatch.syspath_prepend(Path("site").resolve())
    assert "plug" in predictors.names()
    assert predictors.create("plug", depth=3) == {"depth": 3}


def test_list_shows_what_is_bundled():
    printed = cli("list").stdout
    assert all(name in printed for name in ("udds", "us06", "stalls", "pems-fd", "fs-arima"))


def test_init_writes_a_schema_and_overwrites_nothing():
    assert cli("init", "suite").returncode == 0
    schema = json.loads(Path("suite/scenario.schema.json").read_text())
    assert "deadline_s" in schema["$defs"]["DeadlineSpec"]["properties"]
    write("suite/city.yaml", "mine")
    assert cli("init", "suite").returncode == 2
    assert Path("suite/city.yaml").read_text() == "mine"


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rig", "--help"]
    process = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in process.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "cantools", "pydantic", "pyarrow"}
