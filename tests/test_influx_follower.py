"""A run folder is grown again a little at a time. What the follower says must equal scoring."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import Doubler, write

import rig
from rig.mirrors.follow import Follower
from rig.mirrors.follow_findings import distinct
from rig.record.journal import JournalWriter, create_journal
from rig.record.layout import Layout, reference_dtype
from rig.record.run import Run
from rig.record.tables import read_all
from rig.score.result import score

S = 10**9
CHECKS = f"""
hilrig: 1
extends: _base.yaml
source: long.csv
checks:
  paired: {{{Doubler.DEVIATION}, absolute: 0.5}}
  timed: {{{Doubler.BY_TIME}, lag_s: 0.3, lead_s: 0.4, from_s: 1}}
  deadline: {{{Doubler.DEADLINE}}}
  cycle: {{{Doubler.CYCLE}}}
  range: {{{Doubler.RANGE}}}
"""


def regrow(path, step_ns, reference_lag_ns=0):
    """Each update, with how far the run had got. Then the follower."""
    run, layout = Run(Path(path)), Layout(Path("growing"))
    shutil.copytree(path, layout.path, ignore=shutil.ignore_patterns("*.parquet"))
    tables = {layout.frames: (np.concatenate(list(run.frame_batches())), 0)}
    for name, info in run.manifest.references.items():
        steps = read_all(run.layout.reference(name), reference_dtype(info.outputs))
        tables[layout.reference(name)] = steps, reference_lag_ns
    for journal, (records, _) in tables.items():
        create_journal(journal, records.dtype)
    follower, updates = Follower(layout.path), []
    for now_ns in range(0, run.manifest.duration_ns + reference_lag_ns + S, step_ns):
        for journal, (records, lag_ns) in tables.items():
            due_ns = records["time_ns"] + lag_ns
            with JournalWriter(journal) as writer:
                writer.append(records[(now_ns - step_ns < due_ns) & (due_ns <= now_ns)].tobytes())
        while update := follower.poll():
            updates.append((now_ns, update))
    return updates, follower


def faulty_run(doubler, scenario=CHECKS):
    write("long.csv", "time_s,level [m]\n0,0\n20,70\n40,3\n70,80\n")
    ecu = doubler.ecu(
        answers="[] if n % 37 == 5 else [(10, number, value), (15, number, 1)] if n % 41 == 7 else "
        "[(400 if n % 53 == 9 else 10, number, math.nan if n == 300 else value + (n % 29 == 3))]",
        beat="None if 100 < n < 450 or n == 600 else struct.pack('<f', value + 9 * (n % 31 == 0))",
        pause_ms="50 if n % 47 == 0 else 100",
    )
    return rig.run_scenario(write("s.yaml", scenario), ecu=ecu)


@pytest.mark.parametrize(("step_ns", "reference_lag_ns"), [(S * 37 // 100, 0), (S, 9 * S)])
def test_live_samples_and_violations_are_those_of_scoring(doubler, step_ns, reference_lag_ns):
    result = faulty_run(doubler)
    updates, follower = regrow(result["path"], step_ns, reference_lag_ns)
    remaining = follower.remaining()
    assert all(violation.time_ns > 68 * S for violation in remaining)
    for check in score(Run(Path(result["path"]))).checks:
        (plot,) = check.finding.plots
        parts = [s for _, update in updates for s in update.samples if s.check == check.name]
        order = np.argsort(np.concatenate([part.time_ns for part in parts]))
        assert len(order) >= np.count_nonzero(plot.time_ns < 69 * S) > 300
        scored = {"time_ns": distinct(plot.time_ns), "value": next(iter(plot.lines.values()))}
        scored |= {"low": plot.low, "high": plot.high, "outside": plot.outside}
        for name, wanted in scored.items():
            live = np.concatenate([getattr(part, name) for part in parts])[order]
            np.testing.assert_array_equal(
                live, np.broadcast_to(wanted, len(plot.time_ns))[: len(live)]
            )
        given = [v for _, update in updates for v in update.violations] + remaining
        times = sorted(t for v in given if v.check == check.name for t in [v.time_ns] * v.count)
        assert times == sorted(np.concatenate([g.time_ns for g in check.finding.violations]))
        assert len(times) > 5


BEHAVIOUR = """
hilrig: 1
extends: _base.yaml
source: long.csv
messages: {Input: {period_s: 0.5}}
checks:
  always: {kind: always, condition: abs(Beat.Double - 2 * Input.Level) < 8, to_s: 500}
  never: {kind: never, condition: Beat.Double > Input.Level + 10, during: age(Ask) < 1}
  response: {kind: response, when: changed(Ask.Number), then: Answer.Number == Ask.Number,
             within_s: 0.03, hold_s: 0.02, max_gap_s: 1}
  settles: {kind: settles, signal: Beat.Double, target: 2 * Input.Level, absolute: 1, within_s: 0.2}
"""


def test_violations_of_behaviour_come_live_and_are_those_of_scoring(doubler):
    """Some stretches are far longer than the window, and must be given once."""
    path = Path(faulty_run(doubler, BEHAVIOUR)["path"])
    updates, _ = regrow(path, S * 57 // 100)
    given = [(now_ns, v) for now_ns, update in updates for v in update.violations]
    assert all(now_ns - v.time_ns < S for now_ns, v in given)
    assert not any(update.samples for _, update in updates)
    for check in score(Run(path)).checks:
        scored = np.concatenate([group.time_ns for group in check.finding.violations])
        live = [v.time_ns for _, v in given if v.check == check.name for _ in range(v.count)]
        assert len(live) > 2
        assert sorted(t for t in live if t < 69 * S) == sorted(scored[scored < 69 * S]), check.name


def test_a_violation_is_given_soon_after_it_happens(doubler):
    result = doubler.run(Doubler.DEVIATION, answers="[(10, number, value + (n == 20))]")
    updates, _ = regrow(result["path"], S // 10)
    ((now_ns, violation),) = [(now, v) for now, update in updates for v in update.violations]
    assert 2 * S < now_ns <= 2.2 * S
    assert (violation.status, violation.count) == ("provisional", 1)
    assert violation.text.startswith("Answer.Double was 41 m; expected 40 m")


def test_a_sound_run_shows_no_violation_at_the_cut_edge_of_the_window():
    result = rig.run_scenario("udds", duration_s=45)
    updates, follower = regrow(result["path"], S * 9 // 10)
    assert [v for _, update in updates for v in update.violations] + follower.remaining() == []
    assert {s.check for _, update in updates for s in update.samples} == {
        check["name"] for check in result["checks"] if check["kind"] != "skill"
    }


def test_a_sealed_run_has_only_remaining_violations():
    result = rig.run_scenario("udds", ecu="biased", duration_s=5)
    follower = Follower(Path(result["path"]))
    assert follower.poll() is None
    remaining = follower.remaining()
    assert sum(v.count for v in remaining) == sum(c["violations"] for c in result["checks"]) >= 50
    assert {v.status for v in remaining} == {"blamed"}


def test_equal_times_are_moved_apart():
    assert distinct(np.array([5, 5, 5, 6, 20]), after_ns=5).tolist() == [6, 7, 8, 9, 20]
