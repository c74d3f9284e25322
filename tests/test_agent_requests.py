"""What a message can and cannot make the agent run."""

import json
import shutil
from pathlib import Path

import pytest
from mqtt_support import wait_for
from support import FIXTURES, write

from rig.agent.folder import Folder
from rig.agent.job import JobProcess, Spool
from rig.agent.ledger import Entry, Ledger
from rig.agent.request import parse_request
from rig.errors import InputError

SCENARIO = "hilrig: 1\nextends: udds\n"


@pytest.fixture
def arguments():
    for name in ("a.yaml", "--help.yaml", "suite/b.yaml", "suite/deep/c.yaml", "runs/old.yaml"):
        write(f"lab/{name}", SCENARIO)
    for name in ("trip.csv", "builds/ecu.elf", "model.py", "own.npz", "notes.yaml", ".env", "-x"):
        write(f"lab/{name}", "text")
    write("lab-other/out.yaml", SCENARIO)
    write("lab-other/out.py", "")
    Path("lab/mixed").mkdir()
    Path("lab/empty").mkdir()
    links = {
        "link.yaml": "../lab-other/out.yaml",
        "link.py": "../lab-other/out.py",
        "door": "../lab-other",
        "mixed/link.yaml": "../../lab-other/out.yaml",
        "latest.elf": "builds/ecu.elf",
        "loop": "loop",
    }
    for name, target in links.items():
        Path("lab", name).symlink_to(target)
    folder = Folder(Path("lab"), Path("lab/runs"))

    def resolve(**fields):
        request = parse_request(json.dumps({"scenarios": ["a.yaml"]} | fields).encode())
        return [word.replace(str(folder.root), "ROOT") for word in folder.arguments(request)]

    return resolve


def test_names_become_absolute_paths_and_never_options(arguments):
    assert arguments(
        scenarios=["--help.yaml", "./suite/", "suite\\b.yaml"],
        source="-x",
        ecu="latest.elf",
        clock="real",
        duration_s=3,
    ) == [
        "ROOT/--help.yaml",
        "ROOT/suite/b.yaml",
        "ROOT/suite/deep/c.yaml",
        "ROOT/suite/b.yaml",
        "--source=ROOT/-x",
        "--ecu=ROOT/latest.elf",
        "--clock=real",
        "--duration=3.0",
    ]
    assert arguments(ecu="model.py:Ecu")[1] == "--ecu=ROOT/model.py:Ecu"
    assert arguments(ecu="slow")[1] == "--ecu=slow"
    assert arguments(ecu="slow+arima+own.npz")[1] == "--ecu=slow+arima+ROOT/own.npz"


@pytest.mark.parametrize(
    ("key", "name", "cause"),
    [
        ("scenarios", "../lab-other/out.yaml", "without .."),
        ("scenarios", "suite\\..\\..\\lab-other\\out.yaml", "without .."),
        ("scenarios", "{cwd}/lab/a.yaml", "from the agent's folder down"),
        ("scenarios", "C:a.yaml", "from the agent's folder down"),
        ("scenarios", "link.yaml", "link out of"),
        ("scenarios", "door/out.yaml", "link out of"),
        ("scenarios", "mixed", "'mixed/link.yaml' is a link out of"),
        ("scenarios", "loop", "cannot be read|not a scenario"),
        ("scenarios", "runs/old.yaml", "where the agent's runs go"),
        ("scenarios", "udds", "not in the agent's folder"),
        ("scenarios", "--out=elsewhere", "not in the agent's folder"),
        ("scenarios", "a.yml", "did you mean 'a.yaml'"),
        ("scenarios", "a.yaml\0", "not in the agent's folder"),
        ("scenarios", "notes.yaml", "not a scenario"),
        ("scenarios", "empty", "no scenario"),
        ("source", ".env", "not in the agent's folder"),
        ("source", "link.yaml", "link out of"),
        ("source", "suite", "not a file"),
        ("source", "mqtt://127.0.0.1/car", "without .. or :"),
        ("ecu", "json:JSONDecoder", "is refused"),
        ("ecu", "nominal+../lab-other/own.npz", "without .."),
        ("ecu", "model:Ecu", "is refused"),
        ("ecu", "model.py:a.b", "is refused"),
        ("ecu", "link.py:Ecu", "link out of"),
        ("ecu", "../lab-other/out.py:Ecu", "without .."),
    ],
)
def test_what_is_not_in_the_folder_is_refused(arguments, key, name, cause):
    name = name.format(cwd=Path.cwd())
    with pytest.raises(InputError, match=cause):
        arguments(**{key: [name] if key == "scenarios" else name})


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "not JSON"),
        (b"\xff\x00\x01", "not JSON"),
        (b"[" * 10_000, "not JSON"),
        (b" " * 20_000, "the limit is 16384"),
        (b'["a.yaml"]', "must be an object"),
        (b"{}", "scenarios: Field required"),
        (b'{"scenarios": []}', "at least 1"),
        (b'{"scenarios": "a.yaml"}', "valid list"),
        (b'{"scenarios": ["\\ud800"]}', "scenarios"),
        (b'{"scenario": ["a.yaml"]}', "did you mean 'scenarios'"),
        (b'{"scenarios": ["a"], "bench": "other"}', "unknown key 'bench'"),
        (b'{"scenarios": ["a"], "ecu": "x", "ecu": "y"}', "'ecu' twice"),
        (b'{"scenarios": ["a"], "clock": "--json"}', "clock"),
        (b'{"scenarios": ["a"], "duration_s": NaN}', "duration_s"),
        (b'{"scenarios": ["a"], "duration_s": true}', "duration_s"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_malformed_request_names_its_fault(payload, cause):
    with pytest.raises(InputError, match=cause):
        parse_request(payload)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_request_saved_on_windows_is_read(encoding):
    assert parse_request('{"scenarios": ["ü.yaml"]}\r\n'.encode(encoding)).scenarios == ["ü.yaml"]


def test_a_ledger_of_format_1_is_read_and_a_damaged_one_refused():
    ledger = Ledger(Path(shutil.copy(FIXTURES / "agent" / "jobs-format-1.sqlite", ".")))
    assert ledger.get("done").verdict == "fail"
    assert ledger.in_state("queued") == [Entry("waits", {"scenarios": ["b.yaml"]})]
    ledger.close()
    with pytest.raises(InputError, match="record of jobs cannot be used"):
        Ledger(write("jobs.sqlite", "not a database, but long enough to be looked at"))


def test_a_suite_that_exits_with_0_halfway_is_no_pass(doubler):
    ecu = doubler.ecu(beat="__import__('os')._exit(0) if n > 30 else Sound.beat(self, n, value)")
    short = write("short.yaml", "extends: s.yaml\nduration_s: 1")
    spool = Spool(Path.cwd())
    process = JobProcess(
        spool, [str(short), str(doubler.scenario(doubler.DEADLINE)), f"--ecu={ecu}"]
    )
    wait_for(process.has_ended)
    results = spool.new_results()
    verdict, cause = process.outcome(results)
    assert ([result["verdict"] for result in results], verdict) == (["pass"], "error")
    assert "exited with 0" in cause


def test_an_abort_is_not_lost_in_an_import(doubler):
    code = """
        import contextlib, pathlib, time
        from doubler import Sound
        with contextlib.suppress(BaseException):
            pathlib.Path("importing").touch()
            time.sleep(0.3)
        class Ecu(Sound):
            def step(self, now_ns):
                while True:
                    time.sleep(0.02)
        """
    ecu = write("deaf.py", code)
    process = JobProcess(
        Spool(Path.cwd()), [str(doubler.scenario(doubler.CYCLE)), f"--ecu={ecu}:Ecu"]
    )
    wait_for(Path("importing").exists)
    process.abort("asked")
    wait_for(process.has_ended)
    assert process.outcome([]) == ("inconclusive", "asked")
