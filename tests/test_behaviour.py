"""Checks over time. The level is n from n / 10 s, and heartbeat n, 50 ms later, holds 2 n."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, write
from test_blame import as_real

import rig
from rig.codec.database import Database
from rig.score.behaviour.observed import Observed
from rig.score.behaviour.parser import Parser

FOLLOWS = "kind: response, when: Input.Level >= 20, then: Beat.Double >= 40"
EACH = "kind: response, when: changed(Input.Level), then: Beat.Double == 2 * Input.Level"
BOUNDED = "kind: always, condition: Beat.Double <= 100"
SETTLES = "kind: settles, signal: Beat.Double, target: 30, absolute: 1"


def beat(value="value", sent="True"):
    return {"beat": f"struct.pack('<f', {value}) if {sent} else None"}


def outcome(check):
    first_s = check["first_violation_s"]
    return check["verdict"], check["violations"], first_s and round(first_s, 2)


@pytest.mark.parametrize(
    ("check", "defect", "expected"),
    [
        (f"{FOLLOWS}, within_s: 0.06", {}, ("pass", 0, None)),
        (f"{FOLLOWS}, within_s: 0.04", {}, ("fail", 1, 2.0)),
        (f"{FOLLOWS}, within_s: 0.2", beat("min(value, 39)"), ("fail", 1, 2.0)),
        (f"{FOLLOWS}, within_s: 0.2, not_before_s: 0.04", {}, ("pass", 0, None)),
        (f"{FOLLOWS}, within_s: 0.2, not_before_s: 0.06", {}, ("fail", 1, 2.0)),
        (f"{FOLLOWS}, within_s: 0.1, hold_s: 0.45", beat("value * (n != 25)"), ("pass", 0, None)),
        (f"{FOLLOWS}, within_s: 0.1, hold_s: 0.55", beat("value * (n != 25)"), ("fail", 1, 2.0)),
        (f"{FOLLOWS}, within_s: 0.3, hold_s: 1", beat("value * (n != 21)"), ("pass", 0, None)),
        (f"{FOLLOWS}, within_s: 0.1, hold_s: 1", beat(sent="n < 22"), ("fail", 1, 2.0)),
        (f"{FOLLOWS}, within_s: 0.1, hold_s: 4", {}, ("inconclusive", 0, None)),
        (f"{FOLLOWS}, within_s: 0.1", beat(sent="n >= 20"), ("pass", 0, None)),
        (f"{FOLLOWS}, within_s: 0.1, from_s: 3", beat(sent="n < 25"), ("fail", 1, 3.0)),
        (f"{FOLLOWS}, within_s: 0.5, to_s: 2.1", beat("0"), ("fail", 1, 2.0)),
        (f"{FOLLOWS}, within_s: 0.5, during: time < 2.1", beat("0"), ("inconclusive", 0, None)),
        (f"{FOLLOWS}, within_s: 0.5, to_s: 1.9", {}, ("inconclusive", 0, None)),
        (f"{FOLLOWS}, within_s: 4", beat("0"), ("inconclusive", 0, None)),
        (f"{EACH}, within_s: 0.06", beat("value + (n in (7, 9))"), ("fail", 2, 0.7)),
        (BOUNDED, {}, ("pass", 0, None)),
        (BOUNDED, beat("101 if n in (7, 8, 30) else value"), ("fail", 2, 0.75)),
        (f"{BOUNDED}, from_s: 0.8", beat("101 * (n == 7)"), ("fail", 1, 0.8)),
        (f"{BOUNDED}, to_s: 0.7", beat("101 * (n == 7)"), ("pass", 0, None)),
        (f"{BOUNDED}, during: Input.Level > 9", beat("101 * (n == 7)"), ("pass", 0, None)),
        (f"{BOUNDED}, during: Input.Level > 99", {}, ("inconclusive", 0, None)),
        (f"{BOUNDED}, allowed_stretch_s: 0.15", beat("101 * (n == 7)"), ("pass", 1, 0.75)),
        (f"{BOUNDED}, allowed_stretch_s: 0.15", beat("101 * (6 < n < 9)"), ("fail", 1, 0.75)),
        (f"{BOUNDED}, allowed_stretch_s: 9", beat("math.nan if n == 7 else 0"), ("fail", 1, 0.75)),
        (f"{BOUNDED}, allowed_stretch_s: 9", beat(sent="n < 25"), ("fail", 1, 2.75)),
        (f"{BOUNDED}, max_gap_s: 9", beat(sent="False"), ("fail", 1, 5.0)),
        ("kind: always, condition: Beat.Double / Input.Level < 9", {}, ("fail", 1, 0.05)),
        ("kind: never, condition: Input.Level > 0 and Beat.Double / Input.Level > 9", {}, None),
        ("kind: never, condition: Beat.Double - previous(Beat.Double) > 2", {}, None),
        ("kind: never, condition: Beat.Double < previous(Beat.Double)", beat("n % 40"), 4.05),
        ("kind: never, condition: age(Beat) > 0.15", beat(sent="n != 9"), ("fail", 1, 1.0)),
        ("kind: always, condition: age(Beat) > 1, from_s: 2", beat(sent="False"), 5.0),
        (f"{SETTLES}, within_s: 1.6", beat("min(value, 30)"), ("pass", 0, None)),
        (f"{SETTLES}, within_s: 1.5", beat("min(value, 30)"), ("fail", 1, 1.5)),
        (f"{SETTLES}, within_s: 2", beat("30 + 2 * (n == 40)"), ("fail", 1, 4.05)),
        (f"{SETTLES}, within_s: 2", beat("31", "n < 25"), ("fail", 1, 2.75)),
        (f"{SETTLES}, within_s: 2, relative: 0.1", beat("33"), ("pass", 0, None)),
        (f"{SETTLES}, within_s: 1, when: time > 3", beat("min(n, 30)"), ("pass", 0, None)),
        (f"{SETTLES}, within_s: 6", {}, ("inconclusive", 0, None)),
        ("kind: settles, signal: Beat.Double / 2, target: Input.Level, within_s: 0.06", {}, None),
        ("kind: settles, signal: Beat.Double / 2, target: Input.Level, within_s: 0.04", {}, "50"),
    ],
)
def test_verdicts(doubler, check, defect, expected):
    short = {None: ("pass", 0, None), "50": ("fail", 50, 0.04)}
    expected = (
        ("fail", 1, expected) if isinstance(expected, float) else short.get(expected, expected)
    )
    assert outcome(doubler.check(check, **defect)) == expected


def test_a_silent_ecu_cannot_hide_a_trigger(doubler):
    check = "kind: response, when: Beat.Double in (4, 80), then: Beat.Double > 0, within_s: 1"
    quoted = check.replace("Beat.Double in (4, 80)", "'Beat.Double in (4, 80)'")
    assert doubler.check(quoted)["samples"] == 2
    assert outcome(doubler.check(quoted, **beat(sent="n < 25"))) == ("fail", 1, 2.75)


def test_the_finding_gives_the_moment_the_time_taken_and_the_values(doubler):
    found = doubler.check(f"{FOLLOWS}, within_s: 0.1", **beat("value - 2"))
    assert found["metrics"]["latency_ms"]["max"] == pytest.approx(150, abs=0.2)
    assert re.match(
        r"At 2.000 s, .* 100 ms, but after 149.9\d ms: Beat.Double was 38 m", found["message"]
    )


@pytest.mark.parametrize(
    ("check", "defect", "too_little_s", "enough_s"),
    [
        (f"{FOLLOWS}, within_s: 0.02", {}, (2.01, 2.02), (2.01, 2.045)),
        (f"{FOLLOWS}, within_s: 0.1", beat("0"), (2.0, 2.09), (1.5, 1.7)),
        (BOUNDED, beat("101 * (n == 20)"), (2.06, 2.1), (1.8, 2.0)),
        ("kind: never, condition: changed(Beat.Double)", beat("n > 19"), (2, 2.06), (1.8, 2)),
        (BOUNDED, beat(sent="not 20 < n < 24"), (2.1, 2.15), (2.1, 2.199)),
        (f"{SETTLES}, within_s: 1.5", beat("min(value, 30)"), (1.0, 1.02), (1.0, 1.06)),
    ],
)
def test_the_rigs_own_lateness_is_never_a_fail(doubler, check, defect, too_little_s, enough_s):
    result = doubler.run(check, **defect)
    assert as_real(result, [too_little_s])["verdict"] == "fail"
    assert as_real(result, [enough_s])["verdict"] == "inconclusive"


DBC = """
VERSION ""
BS_:
BU_: A
BO_ 1 M: 4 A
 SG_ X : 0|8@1+ (1,0) [0|0] "" A
 SG_ Y : 8|8@1+ (0.1,-4) [0|0] "" A
 SG_ On : 16|1@1+ (1,0) [0|0] "" A
VAL_ 1 X 0 "Off" 2 "Not ready" 3 "Spare" 4 "Spare";
"""


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("dbc") / "m.dbc", DBC)
    database = Database(path)
    database.join("body-2", path)
    return database


def evaluate(text, database, at_ns, **signals):
    def samples(signal):
        return tuple(map(np.array, zip(*signals[signal.codec.name], strict=True)))

    steps = Parser(text, database).condition().steps(Observed(samples, None, {}, {}))
    return steps.at(np.array(at_ns)).tolist()


NUMBERS = st.recursive(
    st.sampled_from(["M.X", "M.Y", "1", "2.5", "0x3"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", "-", " * "]), inner).map("".join),
        st.tuples(st.sampled_from(["abs", "(-1)*", ""]), inner).map(lambda p: f"{p[0]}({p[1]})"),
        st.tuples(st.sampled_from(["min", "max"]), inner, inner).map(
            lambda p: "{}({}, {})".format(*p)
        ),
    ),
    max_leaves=4,
)
SIGNS = st.sampled_from([" < ", "<=", " == ", " != ", ">=", ">"])
CONDITIONS = st.recursive(
    st.one_of(
        st.tuples(NUMBERS, SIGNS, NUMBERS), st.tuples(NUMBERS, SIGNS, NUMBERS, SIGNS, NUMBERS)
    ).map("".join),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" and ", " or ", " and not "]), inner).map("".join),
        inner.map("({})".format),
    ),
    max_leaves=4,
)
SERIES = st.lists(st.integers(0, 4), min_size=6, max_size=6)


@given(CONDITIONS, SERIES, SERIES)
def test_an_expression_means_what_it_does_in_python(database, text, xs, ys):
    signals = {
        "X": [(3 * i, x) for i, x in enumerate(xs)],
        "Y": [(2 * i, y) for i, y in enumerate(ys)],
    }
    code = text.replace("M.", "")
    expected = [eval(code, {"X": xs[t // 3], "Y": ys[t // 2]}) for t in range(12)]  # noqa: S307
    assert evaluate(text, database, range(12), **signals) == expected


@pytest.mark.parametrize(
    "text",
    [
        "M.X == 'Not ready' && !(Off == M.X)",
        'M.X in (Off, "Not ready") and M.X not in (1, 3)',
        "M.Y == 0.3 and not M.Y > 0.3",
        "M.On and body-2/M.X == 2 and 4/M.X == 2",
        "1 > time and\n\ttime < 1 and - M.X < + 1",
    ],
)
def test_names_rounding_and_other_spellings(database, text):
    assert evaluate(text, database, [5], X=[(1, 2)], Y=[(1, 43 * 0.1 - 4)], On=[(1, 1)]) == [1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("M.X = 1", "write =="),
        ("M.X > 5 km/h", "numbers take no unit"),
        ("M.X > 5km", "numbers take no unit"),
        ("M.X == Of", "did you mean 'Off'"),
        ("M.X == Spare", "gives this name to 2 values"),
        ("X > 1", "name the signal with its message: M.X"),
        ("M.Z > 1", "unknown M signal"),
        ("M.X", "a number where a condition belongs"),
        ("(M.X > 1) + 1 > 0", "a condition where a number belongs"),
        ("(M.X > 1", "at its end: expected '\\)'"),
        ("", "expected a signal"),
        ("time == 3", "by < or >"),
        ("age(M) > M.X", "with a number of seconds"),
        ("time + 1 > 2", "with a number of seconds"),
        ("abs(1, 2) > 0", "one argument"),
        ("M.X > 1e999", "too large"),
        ("open('f') > 0", "unknown function 'open'"),
        ("M.X.real > 0", "no meaning"),
        ("(" * 21 + "M.On" + ")" * 21, "20 levels"),
        ("M.On or " * 200, "1,000 characters"),
    ],
)
def test_a_wrong_expression_is_refused_with_its_mend(database, text, message):
    with pytest.raises(rig.InputError, match=message):
        Parser(text, database).condition()


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (
            "kind: never, condition: Input.Level > 1",
            "s.yaml:4: checks.it.condition: .*judge the rig",
        ),
        ("kind: never, condition: Answer.Double > 1", "give max_gap_s"),
        (f"{BOUNDED}, from_s: 2, to_s: 1", "to_s must be after"),
    ],
)
def test_a_check_that_could_not_fail_is_refused(doubler, check, message):
    with pytest.raises(rig.InputError, match=message):
        doubler.run(check)


def test_the_manuals_example_passes():
    example = re.search(
        r"```yaml\n(.*?)```", (ROOT / "docs/behaviour.md").read_text("utf-8"), re.S
    )[1]
    result = rig.run_scenario(write("s.yaml", f"extends: udds\n{example}"), duration_s=30)
    assert [check["verdict"] for check in result["checks"][-4:]] == ["pass"] * 4
