"""Each check against planted defects. Request n is sent at n / 10 s, and there are 50."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import Doubler, write

from rig.score.band import band

DEADLINE, DEVIATION, BY_TIME = Doubler.DEADLINE, Doubler.DEVIATION, Doubler.BY_TIME
CYCLE, RANGE = Doubler.CYCLE, Doubler.RANGE
# The level rises by 1 m each step, so the level one step ahead is half the double, plus 1.
SKILL = f"kind: skill, signals: Answer.Double, truth: Input.Level, {Doubler.PAIRED}, step_s: 0.1"
PACKED = "struct.pack('<f', value)"


def outcome(check):
    first_s = check["first_violation_s"]
    return check["verdict"], check["violations"], first_s and round(first_s, 2)


def off_by(error, when):
    return f"[(10, number, value + {error} * ({when}))]"


@pytest.mark.parametrize("check", [DEADLINE, DEVIATION, BY_TIME, CYCLE, RANGE])
def test_a_sound_ecu_passes_with_no_tolerance(doubler, check):
    found = doubler.check(check)
    assert (outcome(found), found["samples"]) == (("pass", 0, None), 50)


@pytest.mark.parametrize(
    "check", [DEADLINE, DEVIATION, BY_TIME, CYCLE, RANGE, f"{SKILL}, max_armse: 99"]
)
@pytest.mark.parametrize("last", [0, 25])
def test_an_ecu_that_is_silent_or_stops_halfway_fails(doubler, check, last):
    found = doubler.check(
        check,
        answers=f"[(10, number, value)] * (n < {last})",
        beat=f"{PACKED} if n < {last} else None",
    )
    assert found["verdict"] == "fail"
    assert last / 10 <= found["first_violation_s"] <= last / 10 + 0.31


@pytest.mark.parametrize(
    "check", [f"{DEVIATION}, allowed_share: 0.5", RANGE, f"{SKILL}, max_armse: 99"]
)
def test_one_nan_fails_whatever_the_allowance(doubler, check):
    nan = "math.nan if n == 7 else value"
    found = doubler.check(check, answers=f"[(10, number, {nan})]", beat=f"struct.pack('<f', {nan})")
    assert (found["verdict"], found["violations"]) == ("fail", 1)
    assert 0.7 <= found["first_violation_s"] < 0.8


def test_a_short_frame_is_not_read_as_zero(doubler):
    assert outcome(doubler.check(RANGE, beat=f"{PACKED}[: 2 if n == 9 else 4]")) == (
        "fail",
        1,
        0.95,
    )


def test_late_and_missing_are_counted_apart(doubler):
    found = doubler.check(
        DEADLINE, answers="[(30 if n in (12, 13) else 10, number, value)] * (n != 20)"
    )
    assert outcome(found) == ("fail", 3, 1.2)
    # Each reply also takes 135 bits on the wire.
    latency_ms = {"p50": 10.27, "p99": 30.27, "max": 30.27}
    assert found["metrics"] == {"late": 2, "missing": 1, "latency_ms": latency_ms}


def test_a_reply_that_is_overtaken_still_finds_its_request(doubler):
    overtaken = "[(350 if n == 14 else 10, number, value)]"
    assert doubler.check(DEADLINE, answers=overtaken)["metrics"]["latency_ms"]["max"] > 350
    assert outcome(doubler.check(DEVIATION, answers=overtaken)) == ("pass", 0, None)


def test_a_stuck_sequence_number_answers_only_its_own_requests(doubler):
    assert doubler.check(DEADLINE, answers="[(10, 0, value)]")["metrics"]["missing"] == 50 - 7


def test_a_reply_to_nothing_is_a_violation(doubler):
    found = doubler.check(DEADLINE, answers="[(10, number, value)] + [(20, 6, value)] * (n == 1)")
    assert outcome(found) == ("fail", 1, 0.12)


def test_replies_still_on_their_way_at_the_end_are_not_missing(doubler):
    slow = "[(250, number, value)]"
    found = doubler.check(DEADLINE.replace("0.02", "0.3"), answers=slow)
    assert (found["verdict"], found["samples"]) == ("pass", 48)
    assert doubler.check(DEVIATION, answers=slow)["verdict"] == "pass"


def test_deadline_without_sequence_numbers(doubler):
    check = "kind: deadline, request: Ask, reply: Answer, deadline_s: 0.02"
    found = doubler.check(check, answers="[(25 if n == 3 else 10, 0, value)] * (n != 8)")
    assert (found["metrics"]["late"], found["metrics"]["missing"]) == (1, 1)


def test_a_deviation_says_signal_time_expected_actual_and_band(doubler):
    found = doubler.check(f"{DEVIATION}, absolute: 0.5", answers=off_by(3, "n == 21"))
    assert found["message"].startswith(
        "At 2.100 s, Answer.Double was 45 m; expected 42 m, in the band of 41.5 to 42.5 m"
    )


@pytest.mark.parametrize(
    ("tolerance", "error", "when", "expected"),
    [
        ("absolute: 2", 2, "True", ("pass", 0, None)),
        ("absolute: 2", -2.01, "n >= 40", ("fail", 10, 4.0)),
        ("relative: 0.1", 3, "n >= 10", ("fail", 5, 1.0)),
        ("relative: 0.1, absolute: 3", 3, "n >= 10", ("pass", 0, None)),
        ("lag_s: 0.1", -2, "n >= 1", ("pass", 0, None)),
        ("lag_s: 0.1", -4, "n == 5", ("fail", 1, 0.5)),
        ("lag_s: 0.1", 2, "n == 5", ("fail", 1, 0.5)),
        ("lead_s: 0.1", 2, "n == 5", ("pass", 0, None)),
        ("from_s: 1", 9, "n < 10", ("pass", 0, None)),
        ("allowed_share: 0.1", 9, "n % 10 == 3", ("pass", 5, 0.3)),
        ("allowed_share: 0.1", 9, "n % 8 == 3", ("fail", 6, 0.3)),
        ("allowed_stretch_s: 0.35", 9, "10 <= n < 13", ("pass", 3, 1.0)),
        ("allowed_stretch_s: 0.35", 9, "n == 2 or 10 <= n < 14", ("fail", 5, 1.0)),
        ("allowed_stretch_s: 0.35", 9, "n >= 46", ("fail", 4, 4.6)),
        ("allowed_stretch_s: 0.35, allowed_share: 0.1", 9, "n % 2", ("fail", 25, 0.1)),
    ],
)
def test_tolerances(doubler, tolerance, error, when, expected):
    found = doubler.check(f"{DEVIATION}, {tolerance}", answers=off_by(error, when))
    assert outcome(found) == expected


def test_by_time_a_stale_value_needs_a_lag(doubler):
    stale = "struct.pack('<f', max(value - 2, 0))"
    assert outcome(doubler.check(BY_TIME, beat=stale)) == ("fail", 49, 0.15)
    assert doubler.check(f"{BY_TIME}, lag_s: 0.06", beat=stale)["verdict"] == "pass"


def test_time_before_the_reference_starts_counts_against_the_ecu(doubler):
    late_trigger = "messages: {Ask: {offset_s: 0.2}}"
    assert outcome(doubler.check(BY_TIME, late_trigger)) == ("fail", 2, 0.05)
    assert doubler.check(f"{BY_TIME}, from_s: 0.2", late_trigger)["verdict"] == "pass"


@given(
    st.lists(st.integers(-9, 9), min_size=1, max_size=12), st.integers(0, 40), st.integers(0, 40)
)
def test_band_equals_a_search_through_the_held_reference(values, lag, lead):
    held = np.repeat(values, 10)
    at = np.arange(len(held))
    low, high = band(at[::10], np.array(values, float), at - lag, at + lead, 1.0, 0.5)
    for t in at:
        window = held[max(t - lag, 0) : t + lead + 1]
        assert low[t] == window.min() - max(1, abs(window.min()) / 2)
        assert high[t] == window.max() + max(1, abs(window.max()) / 2)


@pytest.mark.parametrize(
    ("pause_ms", "expected"),
    [(109, ("pass", 0, None)), (112, ("fail", 1, 1.16)), (88, ("fail", 1, 1.14))],
)
def test_cycle_time(doubler, pause_ms, expected):
    assert outcome(doubler.check(CYCLE, pause_ms=f"{pause_ms} if n == 10 else 100")) == expected


def test_range_with_own_limits_or_the_dbcs(doubler):
    assert outcome(doubler.check(f"{RANGE}, max: 90")) == ("fail", 4, 4.65)
    assert outcome(doubler.check(RANGE, beat="struct.pack('<f', 2 * value)")) == ("fail", 12, 3.85)


def test_one_signal_does_not_cover_for_another_that_never_came(doubler):
    check = "kind: range, signals: [Beat.Double, Answer.Double], min: 0, max_gap_s: 60"
    assert "Answer.Double had not come once" in doubler.check(check, answers="[]")["message"]


def test_skill_is_measured_against_what_happened_next(doubler):
    check = f"{SKILL}, baseline: persistence, max_ratio: 0.5"
    good = doubler.check(check, answers="[(10, number, value / 2 + 0.75)]")
    assert good["verdict"] == "pass"
    assert good["metrics"] == {"armse": 0.25, "limit": 0.5, "persistence_armse": 1, "skill": 0.75}
    lazy = doubler.check(check, answers="[(10, number, value / 2 + (n < 10))]")
    assert outcome(lazy) == ("fail", 39, 1.0)


def test_a_run_too_short_for_a_forecast_is_not_the_ecus_fault(doubler):
    assert doubler.check(f"{SKILL}, max_armse: 1", "duration_s: 0.09")["verdict"] == "inconclusive"


@pytest.mark.parametrize(
    ("returned", "cause"),
    [("float('nan') if level == 7 else level", None), ("1 / (level - 7)", "ZeroDivisionError")],
)
def test_a_broken_reference_is_an_error_and_not_the_ecus_failure(doubler, returned, cause):
    write("broken.py", f"class Model:\n    def step(self, level):\n        return {returned}\n")
    result = doubler.run(DEVIATION, "references: {twice: {predictor: 'broken.py:Model'}}")
    assert result["verdict"] == "error"
    assert "at 0.700 s" in (result["cause"] or result["checks"][0]["message"])
    assert cause is None or f"{cause}: float division by zero (broken.py:3)" in result["cause"]


def test_an_ecu_that_crashes_fails_and_its_frames_are_kept(doubler):
    result = doubler.run(DEADLINE, answers="[(10, number, value + 0 / (n - 30))]")
    assert (result["verdict"], result["frames"]["sent"]) == ("fail", 62)
    assert "crashed at 3.000 s: ZeroDivisionError" in result["cause"]


def test_one_very_slow_reply_does_not_excuse_a_silent_end(doubler):
    dbc = doubler.folder / "doubler.dbc"
    dbc.write_text(dbc.read_text().replace("0|3@1+ (1,0) [0|7]", "0|8@1+ (1,0) [0|255]"))
    found = doubler.check(DEVIATION, answers="[(3000 if n == 0 else 10, number, value)] * (n < 35)")
    assert (found["verdict"], round(found["first_violation_s"], 1)) == ("fail", 3.5)


@pytest.mark.parametrize("check", [DEADLINE, DEVIATION])
def test_a_run_that_ends_before_a_reply_is_due_is_inconclusive(doubler, check):
    assert doubler.check(check, "duration_s: 0.005")["verdict"] == "inconclusive"


def test_a_float32_on_its_limit_is_inside_and_the_next_one_is_not(doubler):
    beat = "struct.pack('<f', 0.10000001 if n == 30 else 0.1)"
    assert outcome(doubler.check(f"{RANGE}, max: 0.1", beat=beat)) == ("fail", 1, 3.05)
