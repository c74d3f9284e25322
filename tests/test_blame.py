"""Who is at fault. A virtual run is rewritten into a real one, so that stalls are exact."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import Doubler, frames_of

import rig
from rig.score.health import Intervals


def as_real(result, stalls_s=(), watcher="player", change=None, **fields):
    folder = Path(result["path"])
    manifest = json.loads((folder / "run.json").read_text())
    manifest |= {"clock": "real", "timing_resolution_ns": 2_000_000, **fields}
    (folder / "run.json").write_text(json.dumps(manifest))
    (folder / "stalls").mkdir(exist_ok=True)
    for name in ("player", "ecu-host"):
        spans_ns = (np.array(stalls_s if name == watcher else ()).reshape(-1, 2) * 1e9).astype(int)
        table = pa.table({"start_ns": spans_ns[:, 0], "end_ns": spans_ns[:, 1]})
        pq.write_table(table, folder / "stalls" / f"{name}.parquet")
    if change:
        frames = frames_of(result)
        change(frames)
        schema = pq.read_schema(folder / "frames.parquet")
        pq.write_table(pa.Table.from_pylist(frames, schema), folder / "frames.parquet")
    return rig.score_run(folder)


@pytest.mark.parametrize("watcher", ["player", "ecu-host"])
@pytest.mark.parametrize(
    ("stalls_s", "verdict"),
    [
        ([], "fail"),
        ([(2.005, 2.045)], "inconclusive"),
        ([(2.005, 2.02), (2.025, 2.045)], "inconclusive"),
        ([(2.005, 2.02)], "fail"),
        ([(2.005, 2.025), (2.006, 2.026)], "fail"),
        ([(1.9, 1.99)], "fail"),
    ],
    ids=["none", "covers it", "two add up", "too short", "overlap counts once", "elsewhere"],
)
def test_a_reply_30_ms_late(doubler, watcher, stalls_s, verdict):
    result = doubler.run(Doubler.DEADLINE, answers="[(50 if n == 20 else 10, number, value)]")
    assert as_real(result, stalls_s, watcher)["verdict"] == verdict


def test_one_excuse_does_not_cover_another_violation(doubler):
    result = doubler.run(Doubler.DEADLINE, answers="[(50 if n in (20, 30) else 10, number, value)]")
    check = as_real(result, [(2.005, 2.045)])["checks"][0]
    assert (check["verdict"], round(check["first_violation_s"], 2)) == ("fail", 3.0)


def test_a_held_up_frame_excuses_the_long_interval_and_the_short_one(doubler):
    result = doubler.run(Doubler.CYCLE, pause_ms="{10: 140, 11: 60}.get(n, 100)")
    check = as_real(result, [(1.149, 1.19)])["checks"][0]
    assert (check["verdict"], check["violations"]) == ("inconclusive", 2)


def test_a_stall_widens_the_lag(doubler):
    result = doubler.run(Doubler.BY_TIME, beat="struct.pack('<f', value - 2 * (n == 20))")
    assert as_real(result, [(2.0, 2.02)])["verdict"] == "fail"
    assert as_real(result, [(1.99, 2.05)])["verdict"] == "inconclusive"


@pytest.mark.parametrize(("wrong", "verdict"), [(22, "inconclusive"), (40, "fail")])
def test_a_lost_frame_excuses_a_wrong_value_for_a_second(doubler, wrong, verdict):
    def lose_an_input(frames):
        next(f for f in frames if f["planned_ns"] == 2_000_000_000)["flags"] |= 8

    result = doubler.run(Doubler.DEVIATION, answers=f"[(10, number, value + (n == {wrong}))]")
    scored = as_real(result, change=lose_an_input)
    assert (scored["verdict"], scored["frames"]["lost"]) == (verdict, 1)


def test_a_run_that_lost_frames_is_no_pass(doubler):
    scored = as_real(doubler.run(Doubler.DEADLINE), undelivered_frames=3)
    assert (scored["verdict"], scored["cause"]) == ("inconclusive", "the rig lost 3 frame(s)")


def test_latency_runs_from_the_real_send_time(doubler):
    def plan_earlier(frames):
        for frame in frames:
            if frame["planned_ns"] >= 1_000_000_000:
                frame["planned_ns"] = frame["time_ns"] - 40_000_000

    scored = as_real(doubler.run(Doubler.DEADLINE), change=plan_earlier)
    assert scored["verdict"] == "pass"
    assert scored["lateness_us"] == {"p50": 40_000, "p99": 40_000, "max": 40_000}


def test_overlap_of_intervals_equals_counting():
    random = np.random.default_rng(0)
    starts = random.integers(0, 300, 15)
    ends = starts + random.integers(0, 30, 15)
    covered = np.zeros(400, bool)
    for start, end in zip(starts, ends, strict=True):
        covered[start:end] = True
    low, high = np.sort(random.integers(0, 400, (2, 200)), axis=0)
    counted = [covered[a:b].sum() for a, b in zip(low, high, strict=True)]
    assert Intervals.union(starts, ends).overlap_ns(low, high).tolist() == counted
