"""Mistakes in a scenario are found before anything runs, with file, line and mend."""

from pathlib import Path

import pytest
from support import write

import rig
from rig import bundled, discovery
from rig.scenario.load import load_scenario

UDDS = bundled.files("scenario")["udds"].read_text()


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("ecu_node: PEMS", "ecu_nod: PEMS", "did you mean 'ecu_node'"),
        ("ecu_node: PEMS", "ecu_node: PEMZ", "did you mean 'PEMS'"),
        ("source: udds", "source: uds", "did you mean 'udds'"),
        ("dbc: pems", "dbc: pens", "did you mean 'pems'"),
        ("hilrig: 1", "hilrig: 2", "only 'hilrig: 1'"),
        ("VehicleMotion.Speed: {", "VehicleMotion.Sped: {", "did you mean 'Speed'"),
        ("VehicleMotion.Speed: {", "VehicleMoton.Speed: {", "did you mean 'VehicleMotion'"),
        ("VehicleMotion.Speed: {", "Speed: {", "with its message: VehicleMotion.Speed"),
        ("VehicleMotion.Speed: {", "PemsStatus.State: {", "sent by the ECU"),
        ("speed, resample: linear", "speed", "resample: linear or resample: hold"),
        ("speed, resample: linear", "speed, resample: liner", "did you mean 'linear'"),
        ("source: speed,", "source: distance,", "m measures length"),
        ("source: grade,", "source: grad,", "did you mean 'grade'"),
        ("default: NotAvailable", "default: NotAvailble", "did you mean 'NotAvailable'"),
        ("default: 80", "default: 180", "outside its range of 0 to 100"),
        ("{counter: true}", "{counter: {max: 16}}", "max <= 15"),
        ("predictor: fs-arima", "predictor: fsarima", "did you mean 'fs-arima'"),
        ("predictor: fs-arima", "predictor: none.py:Model", "there is no file"),
        ("trigger: ForecastRequest", "trigger: Road", "every 1 s, but Road is sent every 0.05 s"),
        ("inputs: VehicleMotion.Speed", "inputs: PemsStatus.State", "sent by the ECU"),
        ("kind: deadline", "kind: dedline", "did you mean 'deadline'"),
        ("deadline_s: 0.05", "deadline: 0.05", "did you mean 'deadline_s'"),
        ("deadline_s: 0.05", "deadline_s: 0,05", "a point for decimals"),
        ("deadline_s: 0.05", "deadline_s: -1", "greater than"),
        ("reference: speed", "reference: sped", "did you mean 'speed'"),
        ("reference: speed", "reference: grade", "fraction measures ratio"),
        ("message: PemsStatus", "message: Road", "sent by the rig"),
        ("message: PemsStatus", "message: SpeedForecast", "give period_s"),
        ("request: ForecastRequest.Sequence", "request: Road.Grade", "does not count"),
        ("  grade_deadline:", "  speed_deadline:", "already on line"),
        ("    kind: range", "\tkind: range", "a tab"),
        ("dbc: pems", "dbc: !!python/object/apply:os.getcwd []", "tags .* are not allowed"),
    ],
)
def test_a_mistake_is_reported_at_its_line(right, wrong, message):
    line = UDDS[: UDDS.index(right)].count("\n") + 1
    with pytest.raises(rig.InputError, match=rf"s\.yaml:{line}: .*{message}"):
        rig.run_scenario(write("s.yaml", UDDS.replace(right, wrong, 1)))
    assert not Path("runs").exists()


def test_a_mistake_in_an_extended_file_is_reported_there():
    write("base/_b.yaml", UDDS.replace("ecu_node: PEMS", "ecu_node: X"))
    with pytest.raises(rig.InputError, match=r"_b\.yaml:6: ecu_node"):
        rig.run_scenario(write("s.yaml", "extends: base/_b.yaml"))


def test_extending_merges_replaces_and_removes():
    text = """
        extends: udds
        signals:
          Road.Grade: {value: 2}
        checks:
          speed_deadline: {deadline_s: 2e-2}
          speed_skill: null
    """
    scenario = load_scenario(write("mine.yaml", text))
    spec = scenario.spec
    assert (scenario.name, spec.description) == ("mine", "")
    assert spec.signals["Road.Grade"].source is None
    assert spec.checks["speed_deadline"].deadline_s == 0.02
    assert spec.checks["speed_deadline"].reply == "SpeedForecast.Sequence"
    assert "speed_skill" not in spec.checks


LAUGHS = "a0: &a0 [x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 15)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a scenario"),
        ("extends: s.yaml", "makes a loop"),
        ("a: " + "[" * 5000, "levels of nesting"),
        (LAUGHS, "100,000 values"),
        ("a: &a [*a]", "names no anchor"),
        ("#" * 2**21, "limit of 1 MiB"),
        ("dbc: pems\nsource: udds\nchecks: {}", "give at least one"),
        ("extends: udds\nchecks:\n  forgotten:\n", r"s\.yaml:3: checks\.forgotten"),
        ("extends: udds\nchecks:\n  speed_skill: {from_s: 2000}", "the run ends before that"),
        ("extends: udds\nchecks:\n  speed_skill:\n    signals: SpeedForecast.Speed1", "10 output"),
        ("extends: udds\nchecks: {speed_dedline: {deadline_s: 1}}", "inherited 'speed_deadline'"),
        ("extends: udds\nchecks: {speed_skil: null}", "inherited 'speed_skill'"),
        ("extends: udds\nchecks: {speed_skill: {baseline: null, max_armse: 9}}", "need a baseline"),
        ("extends: udds\nchecks: {r: {kind: range, signals: GradeForecast.Grade1}}", "max_gap_s"),
        ("extends: udds\n---\nextends: udds", "one scenario"),
    ],
    ids=lambda value: value[:25],
)
def test_unusable_files_are_refused(text, message):
    with pytest.raises(rig.InputError, match=message):
        rig.run_scenario(write("s.yaml", text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_reads_the_same(encoding):
    Path("s.yaml").write_bytes(f"name: Prüfung\n{UDDS}".replace("\n", "\r\n").encode(encoding))
    spec = load_scenario(Path("s.yaml")).spec
    assert discovery.is_scenario(Path("s.yaml"))
    assert spec.name == "Prüfung"
    assert spec.checks == load_scenario(bundled.files("scenario")["udds"]).spec.checks


@pytest.mark.parametrize("name", ["1e3", "null", "a: b", "0x10", "../../up"])
def test_any_name_survives_the_stored_scenario(name):
    check = f"'{name}': {{kind: cycle_time, message: PemsStatus}}"
    text = f"extends: udds\nname: '{name}'\nchecks:\n  {check}"
    result = rig.run_scenario(write("s.yaml", text), duration_s=2)
    assert (result["scenario"], result["checks"][-1]["name"]) == (name, name)
    assert Path(result["path"]).parent == Path("runs").resolve()
