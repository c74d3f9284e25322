import hashlib
import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from support import FIXTURES, Doubler, write

import rig
from rig import bundled
from rig.record.manifest import RUN_FORMAT


def without_paths(result):
    return {key: value for key, value in result.items() if key not in ("path", "report")}


def test_it_records_what_was_run():
    result = rig.run_scenario("hills", duration_s=3)
    folder = Path(result["path"])
    manifest = json.loads((folder / "run.json").read_text())
    originals = {
        "hills.yaml": bundled.files("scenario")["hills"],
        "udds.yaml": bundled.files("scenario")["udds"],
        "pems.dbc": bundled.files("dbc")["pems"],
        "hills.csv": bundled.files("cycle")["hills"],
    }
    hashes = {
        name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in originals.items()
    }
    assert {entry["name"]: entry["sha256"] for entry in manifest["inputs"]} == hashes
    assert (folder / "inputs" / "pems.dbc").read_bytes() == originals["pems.dbc"].read_bytes()
    assert (manifest["format"], manifest["seed"], manifest["state"]) == (2, 0, "complete")
    assert manifest["versions"]["hilrig"] == rig.__version__
    assert json.loads((folder / "result.json").read_text()) == result
    assert not list(folder.rglob("*.journal"))


def test_a_moved_run_scores_the_same_without_its_inputs_or_code(doubler):
    result = doubler.run(Doubler.DEVIATION, answers="[(10, number, value + (n == 9))]")
    shutil.move(result["path"], "elsewhere")
    for path in Path().glob("*.*"):
        path.unlink()
    assert without_paths(rig.score_run("elsewhere")) == without_paths(result)


def test_other_checks_leave_the_runs_own_verdict_alone():
    result = rig.run_scenario("udds", ecu="slow", duration_s=5)
    text = "extends: udds\nchecks: {speed_deadline: {deadline_s: 0.1}, grade_deadline: null}"
    assert rig.score_run(result["path"], scenario=write("s.yaml", text))["verdict"] == "pass"
    assert json.loads((Path(result["path"]) / "result.json").read_text()) == result


def test_other_checks_cannot_have_another_reference(doubler):
    result = doubler.run(Doubler.DEVIATION)
    assert rig.score_run(result["path"], scenario="s.yaml")["verdict"] == "pass"
    other = doubler.scenario(Doubler.DEVIATION, "references: {twice: {predictor: persistence}}")
    with pytest.raises(rig.InputError, match="run the scenario again"):
        rig.score_run(result["path"], scenario=other)


@pytest.mark.parametrize("end", ["finished", "killed"])
@pytest.mark.parametrize("version", range(1, RUN_FORMAT + 1))
def test_runs_of_every_released_format_score_as_they_did(version, end):
    folder = shutil.copytree(FIXTURES / "runs" / f"format-{version}-{end}", Path("run"))
    then = json.loads((folder / "result.json").read_text())
    now = rig.score_run(folder)
    for key in ("verdict", "duration_s", "frames", "lateness_us"):
        assert now[key] == then[key]
    for key in then.keys() & {"bench", "ecu_identity", "faults", "tags"}:
        assert now[key] == then[key]
    keys = ("name", "verdict", "samples", "violations", "first_violation_s")
    assert [[c[k] for k in keys] for c in now["checks"]] == [
        [c[k] for k in keys] for c in then["checks"]
    ]


def test_a_journal_cut_at_any_byte_opens_and_is_no_pass():
    folder = shutil.copytree(FIXTURES / "runs" / "format-1-killed", Path("run"))
    journal = (folder / "frames.journal").read_bytes()
    header = journal.index(b"\n") + 1
    for size in (0, 1, 32, 33, 95, 500, 1001):
        (folder / "frames.journal").write_bytes(journal[: header + size])
        result = rig.score_run(folder)
        assert result["verdict"] == "inconclusive"
        assert result["frames"]["sent"] + result["frames"]["received"] == size // 32


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("run.json", b'{"format": 99}', "upgrade hilrig"),
        ("run.json", b"{", "damaged"),
        ("run.json", b'{"format": 1}', "damaged"),
        ("scenario.yaml", b"extends: udds", "or was edited"),
        ("inputs/doubler.dbc", b'VERSION ""', "or was edited"),
        ("frames.parquet", b"PAR1", "missing or damaged"),
        ("references/twice.parquet", b"", "missing or damaged"),
    ],
)
def test_damage_is_named(doubler, file, content, message):
    folder = Path(doubler.run(Doubler.DEVIATION)["path"])
    (folder / file).write_bytes(content)
    with pytest.raises(rig.InputError, match=message):
        rig.score_run(folder)


@pytest.mark.parametrize("file", ["frames.parquet", "references/twice.parquet"])
def test_a_table_that_lost_rows_is_an_error(doubler, file):
    folder = Path(doubler.run(Doubler.DEVIATION)["path"])
    pq.write_table(pq.read_table(folder / file).slice(0, 30), folder / file)
    assert rig.score_run(folder)["verdict"] == "error"
