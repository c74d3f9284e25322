"""Every query of every dashboard, on a real InfluxDB, against rows that are worked out by hand.

The DBC is not the bundled one. Request n goes out at n / 10 s with the level at n, for 5 s.
"""

import hashlib
import re
import shutil

import pytest
from dashboard_support import expanded, queries
from influx_support import Influxd, edit_manifest, sync
from support import FIXTURES, Doubler, write

import rig

S = 10**9
START_S = 1_700_000_000
BENCH = 'lab/1 (Jo\'s "left", a=b)'
SCENARIO = f"""
hilrig: 1
extends: _base.yaml
faults:
  harmless: {{kind: offset, signals: Input.Level, by: 0, from_s: 0.5, to_s: 1.25, every_s: 3}}
checks:
  double: {{{Doubler.DEVIATION}, absolute: 0.5}}
  in time: {{{Doubler.DEADLINE}}}
  range: {{{Doubler.RANGE}}}
"""
# Wrong by 3 at 1.2 s, late at 2.3 s, and missing at 3.4 s.
FAULTY = "[] if n == 34 else [(40 if n == 23 else 10, number, value + 3 * (n == 12))]"
ON_WIRE_MS = 0.27
"""A reply's eight bytes at 500 kbit/s."""


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """The faulty build from 0 to 5 s; the sound one at the same time, and on another bench."""
    folder = tmp_path_factory.mktemp("history")
    shutil.copytree(FIXTURES / "doubler", folder, dirs_exist_ok=True)
    doubler, scenario = Doubler(folder), write(folder / "s.yaml", SCENARIO)
    faulty, sound = doubler.ecu(answers=FAULTY), doubler.ecu()
    plans = {"faulty": (faulty, BENCH, 25), "sound": (sound, BENCH, 24), "far": (sound, "far", 26)}
    with Influxd(folder / "db") as server:
        runs = {}
        for name, (ecu, bench, second) in plans.items():
            result = rig.run_scenario(scenario, ecu=ecu, out=folder / "runs")
            edit_manifest(result, bench=bench, started_utc=f"2023-11-14T22:13:{second}.000+00:00")
            runs[name] = sync(result, server.url).run
        # The lag is in no run folder. test_influx_live.py tries that panel on a live run.
        (own,) = server.series(f"SELECT * FROM rig_run WHERE run = '{runs['faulty']}' GROUP BY *")
        tags = ",".join(
            f"{k}={re.sub('[ ,=]', lambda m: chr(92) + m[0], v)}" for k, v in own["tags"].items()
        )
        server.write(f"rig_mirror,{tags} lag_s=0.25 {START_S * S}")
        files = sorted(folder.glob("build_*.py"))
        hashes = {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in files}
        yield server, runs, [f"{name}:Ecu sha256:{own[:12]}" for name, own in hashes.items()]


def compare(server, name, wanted, **chosen):
    """`wanted` has, for each query, some columns of all its rows. Times are seconds of the run."""
    found = queries(name)
    assert set(found) == set(wanted)
    for key, target in found.items():
        assert set(re.findall(r"\$\{(\w+):", target["query"])) <= {k[1:] for k in found}
        rows = server.rows(expanded(target["query"], START_S, **chosen))
        for row in rows:
            row["time"] = (row.get("time", 0) - START_S * S) / S
            assert set(re.findall(r"\$tag_(\w+)", target.get("alias", ""))) <= set(row), key
        assert rows, key
        for column, values in wanted[key].items():
            within = 1e-3 if column == "time" else 1e-6
            assert [row.get(column) for row in rows] == pytest.approx(values, abs=within), (
                key,
                column,
            )


def test_live_run(history):
    server, runs, builds = history
    run, seconds = runs["faulty"], [0, 1, 2, 3, 4]
    # The means of 2 n over each second. The one reply that is missing would have been 68.
    means = [9, 29, 49, (690 - 68) / 9, 89]
    violations = {
        "time": [3.4, 3.4, 2.3, 1.2],
        "status": ["blamed"] * 4,
    }
    wanted = {
        "$bench": {"value": ["far", BENCH]},
        "$build": {"value": builds},
        "$run": {"value": [run]},
        "$stimulus": {"value": ["Ask.Number", "Input.Level"]},
        "$output": {"value": ["Answer.Double", "Answer.Number", "Beat.Double"]},
        "$signal": {"value": ["Answer.Double", "Beat.Double"]},
        "@Violations": violations,
        "@Injected faults": {
            "time": [3.5, 0.5],
            "end_ms": [START_S * 1000 + 4250, START_S * 1000 + 1250],
            "text": ["harmless: offset; signals Input.Level; by 0.0"] * 2,
        },
        "@Runs": {"time": [5], "text": ["fail"], "run": [run], "build": builds[:1]},
        "Runs A": {
            "run": [run],
            "verdict": ["fail"],
            "bench": [BENCH],
            "start_ms": [START_S * 1000],
            "end_ms": [START_S * 1000 + 5000],
        },
        "Checks A": {
            "check": ["range", "in time", "double"],
            "verdict": ["pass", "fail", "fail"],
            "violations": [0, 2, 2],
        },
        "Stimulus A": {"time": seconds, "value": [9, 19, 29, 39, 49], "unit": ["m"] * 5},
        "ECU outputs A": {"time": seconds, "value": [18, 38, 58, 78, 98]},
        "ECU against reference: $signal A": {"ECU": [9, 29.3, *means[2:]], "reference": means},
        "ECU against reference: $signal B": {
            "low": [mean - 0.5 for mean in means],
            "high": [mean + 0.5 for mean in means],
        },
        "ECU against reference: $signal C": {"time": [1], "outside": [27]},
        "Deviation: $signal A": {"least": [0] * 5, "most": [0, 3, 0, 0, 0]},
        "Deviation: $signal B": {"low": [-0.5] * 5, "high": [0.5] * 5},
        "Latency against deadline A": {"latency": [ms + ON_WIRE_MS for ms in (10, 10, 40, 10, 10)]},
        "Latency against deadline B": {"deadline": [20] * 5, "check": ["in time"] * 5},
        "Violations A": {
            "time": [1, 3, 2, 3],
            "check": ["double", "double", "in time", "in time"],
            "violations": [1] * 4,
        },
        "Latest violations A": violations | {"violations": [1] * 4},
    }
    signals = {"stimulus": ["Input.Level"], "output": ["Beat.Double"], "signal": ["Answer.Double"]}
    compare(server, "live", wanted, bench=[BENCH], build=builds[:1], run=[run], **signals)
    marks = expanded(queries("live")["@Violations"]["query"], START_S)
    texts = [row["text"] for row in server.rows(marks)]
    assert texts[-1] == "Answer.Double was 27 m; expected 24 m, in the band of 23.5 to 24.5 m"


def test_builds(history):
    server, runs, builds = history
    latest_first = ["far", "faulty", "sound"]
    fast, slow = 10 + ON_WIRE_MS, 40 + ON_WIRE_MS
    first = {"build": builds, "first": [START_S * 1000, START_S * 1000 - 1000]}
    each = {"time": [5, 4, 6], "build": [*builds, builds[1]]}
    wanted = {
        "$bench": {"value": ["far", BENCH]},
        "$scenario": {"value": ["s"]},
        "$build": {"value": builds},
        "$deviation": {"value": ["double"]},
        "@Runs that did not pass": {"time": [5], "text": ["fail"], "run": [runs["faulty"]]},
        "Pass rate A": first | {"passed": [0, 1]},
        "Latency A": first | {"p50": [fast, fast], "p99": [slow, fast], "max": [slow, fast]},
        "Largest deviation: $deviation A": first | {"deviation": [3, 0]},
        "Largest deviation, run by run A": each | {"metric_max_deviation": [3, 0, 0]},
        "Latency, 99th percentile, run by run A": each
        | {"metric_latency_ms_p99": [slow, fast, fast]},
        "Checks A": {
            "check": ["double", "in time", "range"] * 2,
            "runs": [1, 1, 1, 2, 2, 2],
            "passed": [0, 0, 1, 1, 1, 1],
            "violations": [2, 2, 0, 0, 0, 0],
            "unit": ["m", "ms", "m"] * 2,
        },
        "Runs A": {
            "run": [runs[name] for name in latest_first],
            "verdict": ["pass", "fail", "pass"],
        },
    }
    compare(server, "builds", wanted, bench=[BENCH, "far"], deviation=["double"])


def test_rig_health(history):
    server, runs, builds = history
    run = runs["faulty"]
    # Ten each of 8, 1, 8 and 4 bytes a second: 135, 65, 135 and 95 bits of 2 µs.
    load = 10 * (135 + 65 + 135 + 95) * 2e-6
    wanted = {
        "$bench": {"value": ["far", BENCH]},
        "$build": {"value": builds},
        "$run": {"value": [runs["sound"], run]},
        "@Runs": {"text": ["fail"]},
        # The request waits for the input, which is due with it and has the lower ID.
        "Send lateness A": {"p50": [0] * 5, "p99": [270] * 5, "max": [270] * 5},
        "Losses A": {"lost": [0] * 5, "errors": [0] * 5, "bus": ["main"] * 5},
        "Bus load A": {"load": [load, load, load, load - 135 * 2e-6, load]},
        "Mirror lag A": {"time": [0], "lag": [0.25]},
        "Runs A": {"run": [run], "sent": [100], "received": [99], "lateness_max_us": [270]},
    }
    compare(server, "health", wanted, bench=[BENCH], run=[run])


def test_runs_at_the_same_time_are_never_mixed_into_one_line(history):
    server, runs, _ = history
    for name in ("live", "health"):
        for key, target in queries(name).items():
            if target.get("resultFormat") == "time_series":
                series = server.series(expanded(target["query"], START_S))
                assert series, key
                assert {own["tags"]["run"] for own in series} <= set(runs.values())
