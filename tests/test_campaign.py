"""Campaigns on local cores: order, bad files, lost workers, resuming, and the page."""

import json
import re
import signal
from pathlib import Path
from urllib.parse import unquote

import pytest
from bench_support import bench
from campaign_support import (
    CRASH,
    HOLD,
    WRONG,
    by_trip,
    holder,
    project,
    start,
    summary,
    trips_before,
)
from fleet_support import HEADER, command, rows_of, write_rows
from support import FIXTURES, Doubler, cli, results, write

import rig
from predictors.energy import synthetic
from rig.campaign import coordinator
from rig.crew import process
from rig.report.listing import entries_in

EVIL = "=<img src=x>"


def test_a_bad_file_or_a_dying_worker_costs_only_its_own_trip(doubler):
    trips = {
        "a.csv": ("van", 3, 10),
        "b.csv": ("van", 1, 11),
        "c.csv": ("van", 2, CRASH),
        "deep/d #1.csv": (EVIL, 2, WRONG),
        "deep/e.csv": (EVIL, 1, 12),
    }
    arguments = project(doubler, trips)
    write("trips/0 bad.csv", "no table")
    done = cli(*arguments, "--jobs", 2)
    found = by_trip(done.stdout)
    assert done.returncode == 2
    assert {name: own["verdict"] for name, own in found.items() if own["verdict"] != "pass"} == {
        "0 bad.csv": "error",
        "c.csv": "error",
        "deep/d #1.csv": "fail",
    }
    assert "found no rows of numbers" in found["0 bad.csv"]["cause"]
    assert "died on each of 2 tries; the last exited with 9" in found["c.csv"]["cause"]
    assert found["c.csv"].keys() == found["a.csv"].keys()
    order = {name: trips_before(own) for name, own in found.items() if own["path"]}
    assert order == {"b.csv": 0, "a.csv": 1, "deep/e.csv": 0, "deep/d #1.csv": 1}
    assert json.loads(Path(found["a.csv"]["path"], "result.json").read_text()) == found["a.csv"]
    assert rig.score_run(found["a.csv"]["path"]) == found["a.csv"]

    fields, rows = summary()
    assert (fields["state"], fields["verdict"], fields["not_run"]) == ("complete", "error", 2)
    assert [row["verdict"] for row in rows] == ["error"] * 2 + ["fail"] + ["pass"] * 3
    assert rows[2]["vehicle"] == f"'{EVIL}"
    page = Path(fields["summary"])
    links = [
        page.parent / unquote(own) for own in re.findall(r'href="(runs/.*?)"', page.read_text())
    ]
    assert len(links) == 4
    assert links[0] == Path(found["deep/d #1.csv"]["report"])
    for report in links:
        script = re.search(r'<script src="(.*?)"', report.read_text())[1]
        assert report.stat().st_size < (report.parent / script).stat().st_size / 20
    assert "<img" not in page.read_text() + links[0].read_text()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_campaign_resumes_with_its_memory(doubler, capsys, how):
    arguments = project(
        doubler, {f"{k}.csv": ("van", k, HOLD if k == 3 else k) for k in (1, 2, 3, 4)}
    )
    first = start(arguments)
    holder(first)
    with pytest.raises(rig.InputError, match="running just now"):
        command(*arguments)
    first.send_signal(how)
    before = by_trip(first.communicate(timeout=60)[0])
    assert list(before) == ["1.csv", "2.csv"]
    if how == signal.SIGINT:
        fields, _ = summary()
        assert (first.returncode, fields["state"], fields["waiting"]) == (3, "stopped", 2)
    stamp = Path(before["1.csv"]["report"]).stat().st_mtime_ns
    write("go", "")
    project(doubler, {"5.csv": ("van", 5, 5)})
    assert command(*arguments) == 0
    after = by_trip(capsys.readouterr().out)
    assert [trips_before(own) for own in after.values()] == [0, 1, 2, 3, 4]
    assert Path(after["1.csv"]["report"]).stat().st_mtime_ns == stamp
    assert summary()[0]["verdicts"]["pass"] == 5


def test_a_changed_build_is_not_resumed_and_a_broken_rig_stops_early(doubler, capsys, monkeypatch):
    monkeypatch.setattr(coordinator, "MAX_FAULTS_IN_A_ROW", 2)
    arguments = project(doubler, {f"{k}.csv": ("van", k, k) for k in (1, 2, 3)})
    sound = Path("adaptive.py").read_text()
    write("adaptive.py", sound.replace("return 2 * level +", "return 2 * level / (not level) +"))
    assert command(*arguments) == 2
    fields, _ = summary()
    assert (fields["state"], fields["waiting"]) == ("stopped", 3)
    assert "2 trips in a row ended in an error" in fields["cause"]
    write("adaptive.py", sound)
    assert command(*arguments) == 0
    assert "is not resumed, since" in capsys.readouterr().err
    assert len(list(Path("runs").iterdir())) == 2


def test_a_trip_that_hangs_is_listed(doubler, capsys, monkeypatch):
    arguments = project(doubler, {"a.csv": ("van", 1, HOLD)})
    performed = process.Worker.perform

    def impatiently(self, key, task, out):
        monkeypatch.setattr(process, "SILENCE_S", 0.5 if task["kind"] == "run" else 60)
        return performed(self, key, task, out)

    monkeypatch.setattr(process.Worker, "perform", impatiently)
    assert command(*arguments) == 2
    assert "it hangs" in by_trip(capsys.readouterr().out)["a.csv"]["cause"]


def test_a_file_of_many_trips_is_cut_and_the_interval_is_judged_over_all(capsys):
    command("make-fleet", "fleet", "--vehicles", 2, "--trips", 10)
    keys = "checks: {energy_deviation: null, energy_interval: {significance: 0.01}}"
    write("s.yaml", f"extends: fleet\n{keys}")
    capsys.readouterr()
    assert command("run", "s.yaml", "--source", "fleet", "--ecu", "narrow", "--json") == 1
    found = by_trip(capsys.readouterr().out)
    assert [own["verdict"] for own in found.values()] == ["pass"] * 10
    assert found["synthetic-02-1.csv (trip 5)"]["vehicle"] == "synthetic-02"
    (pooled,) = summary()[0]["checks"]
    assert (pooled["verdict"], pooled["message"][:26]) == ("fail", "The interval is too narrow")
    assert command("run", "s.yaml", "--source", "fleet", "--out", "sound") == 0
    assert command("compare", "sound", "runs") == 1
    assert "REGRESSED s (all trips): nominal pass -> narrow fail" in capsys.readouterr().out
    command("index", "runs")
    assert "<title>FAIL" in Path("runs/index.html").read_text()


def test_copies_short_files_and_the_readers_warnings_are_not_passed_over(capsys):
    first, second = (rows_of(own, -1) for own in synthetic.trips_of(0, 2, seed=4, stops=1))
    days = [(1.7e9, first), (1.8e9, second[2:-1]), (1.9e9, first[:6])]
    long, later, short = ([(start + t, *row) for t, *row in rows] for start, rows in days)
    header = HEADER.replace("time", "unix time")
    for name, rows in (("a", [*long, *later, ("Total",)]), ("b", later), ("c", short)):
        write_rows(f"fleet/van/{name}.csv", rows, header)
    assert command("run", "fleet", "--source", "fleet", "--json") == 0
    printed = capsys.readouterr()
    for text in (
        "with totals, are left out",
        "the same trip as van/a.csv (trip 2)",
        "as in the other",
    ):
        assert text in printed.err
    fields, rows = summary()
    assert (fields["trips"], fields["checks"][0]["metrics"]["outcomes"]) == (4, 3)
    found, sources = by_trip(printed.out), {row["trip"]: row["source"] for row in rows}
    piece = Path(fields["summary"]).parent / sources["van/a.csv (trip 2)"]
    command(
        "run", "fleet", "--source", piece, "--after", found["van/a.csv (trip 1)"]["path"], "--json"
    )
    assert json.loads(capsys.readouterr().out)["checks"] == found["van/a.csv (trip 2)"]["checks"]


def test_a_bench_gets_one_vehicle_after_the_other_and_the_reference_its_memory(doubler, capsys):
    project(doubler, {"a.csv": ("van", 2, 1), "b.csv": ("car", 1, 2), "c.csv": ("van", 1, 3)})
    command("run", "s.yaml", "--source", "trips", "--bench", bench(), "--duration", 0.3, "--json")
    found = by_trip(capsys.readouterr().out)
    assert list(found) == ["c.csv", "a.csv", "b.csv"]
    memories = [Path(own["path"], "memory/after/reference-twice.json") for own in found.values()]
    assert [path.read_text() for path in memories] == ["1", "2", "1"]


def test_a_campaign_of_format_1_is_still_listed():
    (entry,) = entries_in([FIXTURES / "campaign-format-1"], [])
    assert (entry.verdict, entry.checks) == ("pass", [("energy_interval", "pass")])


def test_an_ecu_without_memory_gets_a_fresh_reference_for_each_trip(doubler, capsys):
    arguments = project(doubler, {f"{k}.csv": ("van", k, k) for k in (1, 2)})
    assert command(*arguments, "--ecu", "doubler.py:Sound") == 0
    assert "keeps no memory from run to run" in capsys.readouterr().err
    assert summary()[0]["is_ordered"] is False


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--ecu", "adaptive.py:Eco"], "did you mean 'Ecu'"),
        (["--accept"], "takes no baseline"),
        (["--jobs", 2, "--bench", "vcan"], "a bench has one ECU"),
        (["--jobs", 2, "--scheduler", "tcp://127.0.0.1:1"], "not both"),
        (["--scheduler", "http://127.0.0.1"], "write it as tcp://HOST:8786"),
        (["--source", "empty"], "no file in this folder ends in"),
    ],
)
def test_bad_input_is_found_before_a_folder_is_made(doubler, options, message):
    arguments = project(doubler, {"a.csv": ("van", 1, 1), "b.csv": ("van", 2, 2)})
    write("trips/0.csv", "no table")
    Path("empty").mkdir()
    with pytest.raises(rig.InputError, match=message):
        command(*arguments, *options)
    assert not Path("runs").exists()


def test_scenarios_side_by_side_give_the_results_of_one_after_another(doubler):
    doubler.scenario(f"{Doubler.DEADLINE[:-4]}$limit", "matrix: {limit: [0.02, 0.001, 0.03]}")
    arguments = ["run", "s.yaml", "--ecu", "doubler.py:Sound", "--json"]
    serial, parallel = cli(*arguments), cli(*arguments, "--jobs", 2, "--out", "side")
    assert serial.returncode == parallel.returncode == 1
    for one, other in zip(results(serial), results(parallel), strict=True):
        assert Path(other["report"]).parent.parent == Path("side").resolve()
        assert one | {"path": "", "report": ""} == other | {"path": "", "report": ""}
    assert len(list(Path("side").iterdir())) == 3
