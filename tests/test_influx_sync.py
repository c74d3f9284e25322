"""What a real InfluxDB holds after `rig sync`, against the run folder as other tools read it."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from influx_support import Influxd, decoded_by_cantools, edit_manifest, signals_in, sync
from support import FIXTURES, ROOT, Doubler, checks_of, cli, results, write

import rig
from rig.frames import ERROR, LOST, RECEIVED
from rig.mirrors.influx.frame_points import FramePoints
from rig.mirrors.influx.ledger import Ledger
from rig.mirrors.influx.lines import as_stored, one_point
from rig.mirrors.influx.schema import place_of
from rig.record.run import Run
from rig.scenario.load import load_scenario


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("db")) as running:
        yield running


def test_the_server_has_the_folders_signals_references_and_verdicts(server):
    result = rig.run_scenario("udds", ecu="stalls", duration_s=12.5)
    outcome = sync(result, f"{server.url}?db=all")
    held = server.dump("all")
    assert (outcome.missing, outcome.sent) == (0, sum(map(len, held.values())))
    (run,) = held["rig_run"]
    origin_ns = run["start_ms"] * 10**6
    assert run["time"] == origin_ns + 12_500_000_000
    assert signals_in(held["rig_signal"]) == decoded_by_cantools(result, origin_ns)
    steps = pq.read_table(Path(result["path"], "references/grade.parquet")).to_pylist()
    tenth = [r for r in held["rig_reference"] if (r["reference"], r["output"]) == ("grade", "10")]
    assert [(r["time"] - origin_ns, r["value"]) for r in tenth] == [
        (step["time_ns"], step["output_10"]) for step in steps
    ]
    for check in held["rig_check"]:
        wanted = checks_of(result)[check["check"]]
        assert all(check[key] == wanted[key] for key in ("kind", "verdict", "samples", "message"))
        own = [row for row in held["rig_violation"] if row["check"] == check["check"]]
        assert sum(row["violations"] for row in own) == wanted["violations"]
    assert len(held["rig_check"]) == len(result["checks"])
    assert (run["verdict"], run["passed"], run["build"]) == ("fail", 0, "stalls")
    for count in ("sent", "received"):
        assert sum(row[count] for row in held["rig_bus"]) == run[count] == result["frames"][count]
    worst_us = max(row["lateness_max_us"] for row in held["rig_bus"])
    assert worst_us == pytest.approx(result["lateness_us"]["max"], abs=0.1)

    manual = (ROOT / "docs" / "influx.md").read_text(encoding="utf-8")
    for measurement in held:
        section = manual.split(f"### {measurement}\n")[1].split("\n#")[0]
        tags = {row["tagKey"] for row in server.rows(f"SHOW TAG KEYS FROM {measurement}", "all")}
        assert all(f"`{tag}`" in section for tag in tags - {"run", "scenario", "bench", "build"})
        for row in server.rows(f"SHOW FIELD KEYS FROM {measurement}", "all"):
            name = re.sub("^metric_.*", "metric_*", row["fieldKey"])
            assert re.search(rf"`{re.escape(name)}`[^|]*\| {row['fieldType']} \|", section), name


def test_sync_sends_only_what_is_missing_wherever_the_folder_is(server, doubler):
    write("long.csv", "time_s,level [m]\n0,0\n60,60\n")
    result, url = doubler.run(Doubler.DEADLINE, "source: long.csv"), f"{server.url}?db=again"
    first = sync(result, url)
    whole = server.dump("again")
    server.execute(
        f"DELETE FROM rig_signal WHERE time = {whole['rig_signal'][300]['time']}", "again"
    )
    moved = {"path": shutil.move(result["path"], "moved")}
    second = sync(moved, url)
    assert (second.missing, second.sent) == (0, 500)  # ten seconds of five signals at 10 Hz
    assert server.dump("again") == whole
    Path("empty").mkdir()
    process = cli("sync", "empty", ".", "--influx", url, "--json")
    (printed,) = results(process)
    assert (printed["sent"], printed["points"], printed["counted"]) == (0, first.points, True)
    assert process.returncode == 2
    assert process.stderr == "error: empty: not a run folder, which has a run.json\n"


def test_two_virtual_runs_of_one_instant_do_not_overwrite_each_other(server, doubler):
    for _ in range(2):
        result = doubler.run(Doubler.RANGE)
        edit_manifest(result, started_utc="2024-01-01T00:00:00.000+00:00")
        assert sync(result, f"{server.url}?db=twins").sent > 250
    assert len(server.dump("twins")["rig_signal"]) == 2 * 250


def test_nan_is_scored_and_not_sent(server, doubler):
    answers = "[(10, number, {7: math.nan, 8: math.inf}.get(n, value))] * (1 + (n == 9))"
    result = doubler.run(Doubler.DEVIATION, answers=answers)
    assert sync(result, f"{server.url}?db=nan").missing == 0
    held = server.dump("nan")
    assert len(held["rig_sample"]) == result["checks"][0]["samples"] == 51
    outside = [row for row in held["rig_sample"] if row["outside"]]
    assert [(row.get("value"), row["reference"]) for row in outside] == [(None, 14), (None, 16)]
    assert sum(row["signal"] == "Answer.Double" for row in held["rig_signal"]) == 49


def test_awkward_names_stay_text_from_the_scenario_to_the_server(server, doubler):
    name = "a b,c=d \"e\" 'f' %s\nrig_run,run=x passed=1i\\"
    text = f"hilrig: 1\nextends: _base.yaml\nname: {json.dumps(name)}\nchecks:\n  "
    result = rig.run_scenario(
        write("s.yaml", f"{text}{json.dumps(name)}: {{{Doubler.RANGE}}}"), ecu=doubler.ecu()
    )
    database = 'my "own", db'
    assert sync(result, f"{server.url}?db={database}").missing == 0
    held = server.dump(database)
    stored = "a b,c=d \"e\" 'f' %s␊rig_run,run=x passed=1i\u29f5"
    assert [(row["scenario"], row["check"]) for row in held["rig_check"]] == [(stored, stored)]
    assert len(held["rig_run"]) == 1


@settings(max_examples=25)
@given(
    st.text(st.sampled_from("\\\"' ,=%#\n\r\t\0aé😀") | st.characters(), min_size=1),
    st.floats(allow_nan=False, allow_infinity=False),
)
@example("x" * 300 + "\\", 1e300)
def test_any_text_and_number_come_back(server, text, number):
    server.write("\n".join(one_point("m", {"t": text}, 1, {"f": number, "s": text}).lines()), "any")
    rows = server.rows("SELECT * FROM m", "any")
    (row,) = [row for row in rows if row["t"] == as_stored(text)]
    assert float(row["f"]) == number
    if text.isprintable():
        assert row["s"] == text
        assert row["t"] == text or "\\" in text or len(text) > 200


@pytest.mark.parametrize("name", ["format-1-finished", "format-1-killed"])
def test_old_and_killed_runs_can_be_sent(server, name):
    outcome = sync({"path": FIXTURES / "runs" / name}, f"{server.url}?db={name}")
    held = server.dump(name)
    assert outcome.points == sum(map(len, held.values())) > 10
    stored = json.loads((FIXTURES / "runs" / name / "result.json").read_bytes())
    assert held["rig_run"][0]["verdict"] == stored["verdict"]


def test_points_that_the_server_refuses_are_counted_and_the_rest_arrives(server, doubler):
    result = doubler.run(Doubler.RANGE)
    place = place_of(Run(Path(result["path"])))
    server.write(f'rig_reference,run=other value="text" {place.origin_ns}', "clash")
    outcome = sync(result, f"{server.url}?db=clash")
    assert re.match(r"50 of \d+ points are not in .*field type conflict", outcome.unsent("URL"))
    assert len(server.dump("clash")["rig_signal"]) == 250


def test_points_do_not_depend_on_batches_and_equal_stamps_are_all_kept(doubler):
    run = Run(Path(doubler.run(Doubler.RANGE)["path"]))
    frames = np.concatenate(list(run.frame_batches()))
    frames["time_ns"] -= frames["time_ns"] % 500_000_000  # an adapter with a coarse clock
    frames["flags"][[0, 1]] = LOST, RECEIVED | ERROR
    database = load_scenario(run.layout.scenario).open_database()

    def points(size):
        maker = FramePoints(run, database, place_of(run))
        parts = [frames[start : start + size] for start in range(0, len(frames), size)]
        return [own for part in parts for own in maker.add(part)] + list(maker.close())

    whole, cut = points(len(frames)), points(7)
    lines = sorted(line for own in whole for line in own.lines())
    assert lines == sorted(line for own in cut for line in own.lines())
    assert not Ledger(whole).differences(Ledger(cut))
    assert len({tuple(line.rsplit(" ", 2)[::2]) for line in lines}) == 248 + 5
    assert "sent=18i,received=21i,lost=1i,errors=1i" in "".join(lines)


def test_tls_and_logins(doubler, monkeypatch, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    made = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test -addext"
    command = ["openssl", *made.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, check=True, capture_output=True)
    http = f"""auth-enabled = true\nhttps-enabled = true
        https-certificate = "{tmp_path}/cert.pem"\nhttps-private-key = "{tmp_path}/key.pem" """
    result = doubler.run(Doubler.RANGE)
    with Influxd(tmp_path / "db", http, "cert.pem") as secure:
        secure.execute("CREATE USER boss WITH PASSWORD 'b0ss' WITH ALL PRIVILEGES")
        secure.login = b"boss:b0ss"
        for statement in ("CREATE DATABASE hilrig", "CREATE USER w WITH PASSWORD 'pä ss'"):
            secure.execute(statement)
        secure.execute("GRANT WRITE ON hilrig TO w")
        assert "set INFLUX_CA_CERT" in sync(result, secure.url).cause
        monkeypatch.setenv("INFLUX_CA_CERT", "cert.pem")
        assert "HTTP 401" in sync(result, secure.url).cause
        monkeypatch.setenv("INFLUX_USERNAME", "w")
        monkeypatch.setenv("INFLUX_PASSWORD", "pä ss")
        assert "cannot be created" in sync(result, f"{secure.url}?db=absent").cause
        blind = sync(result, secure.url)
        assert (blind.missing, blind.is_counted) == (0, False)
        assert "not counted" in blind.warnings[0]
        assert blind.points == sum(map(len, secure.dump().values()))
        monkeypatch.delenv("INFLUX_CA_CERT")
        monkeypatch.setenv("INFLUX_SKIP_VERIFY", "true")
        monkeypatch.setenv("INFLUX_USERNAME", "boss")
        monkeypatch.setenv("INFLUX_PASSWORD", "b0ss")
        seen = sync(result, secure.url)
        assert (seen.sent, seen.is_counted) == (0, True)
