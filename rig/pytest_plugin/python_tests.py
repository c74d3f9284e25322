"""Sets up the run of a test that uses the `rig` fixture, and turns its result into pytest's."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import pytest

from rig import runner, user_code
from rig.ecu.builds import is_firmware, is_library
from rig.errors import HilrigError, InputError, unknown
from rig.loop.plant import require_schedule
from rig.preparation import Prepared
from rig.pytest_plugin import IS_ERROR
from rig.pytest_plugin.expectations import Unmet
from rig.pytest_plugin.fixture_run import FixtureRun, RunEnded
from rig.pytest_plugin.items import link_reports, options_of, run_properties
from rig.record.manifest import PYTHON_CHECK
from rig.scenario.load import Scenario, load_scenario, locate
from rig.score.finding import Verdict

DEFAULT_DURATION_S = 3600.0


def begin(item: pytest.Item) -> FixtureRun:
    marks = list(item.iter_markers("rig"))
    try:
        # Nearer marks win: a test's own over its class's and its module's.
        given: dict[str, Any] = {}
        for mark in reversed(marks):
            given |= signature(_prepare).bind_partial(item, *mark.args, **mark.kwargs).arguments
        if "scenario" not in given:
            raise TypeError("it names no scenario")
    except TypeError as error:
        text = f"ERROR: mark the test with @pytest.mark.rig('scenario.yaml'): {error}"
        raise pytest.fail.Exception(text, pytrace=False) from None
    link_reports(item.config)
    try:
        with contextlib.chdir(item.config.invocation_params.dir):
            return FixtureRun(_prepare(**given), Path(item.config.option.rig_out).resolve())
    except HilrigError as error:
        raise pytest.fail.Exception(f"ERROR: {error}", pytrace=False) from None


def _prepare(
    item: pytest.Item,
    scenario: str,
    *,
    ecu: str | None = None,
    checks: bool | Iterable[str] = False,
    duration_s: float | None = None,
    parameters: Mapping[str, object] | None = None,
    requirements: str | Iterable[str] = (),
) -> Prepared:
    folder = item.path.parent
    own = {"checks": {PYTHON_CHECK: {"kind": "python"}}}
    loaded = load_scenario(locate("scenario", str(scenario), folder), parameters, own)
    spec = loaded.spec
    if spec.cut:
        with loaded.at("cut"):
            raise InputError("a test in Python starts with its scenario, so that cannot be cut")
    if duration_s is None and spec.source is None:
        duration_s = spec.duration_s or DEFAULT_DURATION_S
    kept = {name: spec.checks[name] for name in (*_chosen(loaded, checks), PYTHON_CHECK)}
    ids = [*spec.requirements, *_listed(requirements)]
    changes: dict[str, Any] = {
        "name": f"{item.path.stem}::{item.nodeid.partition('::')[2]}",
        "checks": kept,
    }
    changes |= {"requirements": ids}
    if all(check.kind != "baseline" for check in kept.values()):
        changes["baseline"] = None
    item.user_properties += [("rig_requirement", name) for name in ids]
    options = options_of(item.config)
    options = replace(options, duration_s=duration_s, test=item.nodeid)
    if ecu and not options.ecu and not options.bench:
        is_file = is_library(ecu) or is_firmware(ecu)
        options = replace(options, ecu=str(folder / ecu) if is_file else _anchored(ecu, folder))
    prepared = runner.prepare(replace(loaded, spec=spec.model_copy(update=changes)), options)
    require_schedule(prepared.plan)
    return prepared


def _anchored(ecu: str, folder: Path) -> str:
    """Relative to where pytest was started if it can be, since that is the name in reports."""
    if ":" not in ecu:
        return ecu
    target = Path(user_code.anchored(ecu, folder))
    return str(target.relative_to(Path.cwd()) if target.is_relative_to(Path.cwd()) else target)


def _chosen(scenario: Scenario, checks: bool | Iterable[str]) -> list[str]:
    known = [name for name in scenario.spec.checks if name != PYTHON_CHECK]
    names = known * checks if isinstance(checks, bool) else _listed(checks)
    for name in names:
        if name not in known:
            raise InputError(unknown("check", name, known))
    return names


def _listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def conclude(item: pytest.Item, run: FixtureRun, error: BaseException | None) -> None:
    """Ends the run. Raises unless both the test and the run's score have passed."""
    __tracebackhide__ = True
    own_verdict, message = _own_verdict(error)
    try:
        result = run.finish(own_verdict, message)
    except HilrigError as problem:
        item.stash[IS_ERROR] = True
        raise pytest.fail.Exception(f"ERROR: {problem}", pytrace=False) from None
    if result is None:
        item.stash[IS_ERROR] = own_verdict != "fail"
        raise error or pytest.fail.Exception("ERROR: the test played nothing", pytrace=False)
    verdict = result["verdict"]
    wrong = [check for check in result["checks"] if check["verdict"] == verdict != "pass"]
    if verdict == "pass" and error:  # as where the frame that it waited for was recorded late
        verdict, wrong = "inconclusive", [{"name": error, "message": "the test stopped here"}]
    findings = [f"{check['name']}: {check['message']}" for check in wrong]
    findings += [f"Cause: {result['cause']}"] * bool(result["cause"])
    item.user_properties += run_properties(result, verdict, {"finding": "\n".join(findings)})
    for warning in result["warnings"]:
        item.warn(pytest.PytestWarning(warning))
    if verdict == "pass":
        return
    item.stash[IS_ERROR] = verdict != "fail"
    text = "\n".join(
        [f"{verdict.upper()}: {findings[0]}", *findings[1:], f"Report: {result['report']}"]
    )
    if error is None or isinstance(error, RunEnded):
        raise pytest.fail.Exception(text, pytrace=False)
    if isinstance(error, Unmet):
        error.args = (text,)
    else:
        error.add_note(f"{verdict.upper()}. Report: {result['report']}")
    raise error


def _own_verdict(error: BaseException | None) -> tuple[Verdict | None, str]:
    if error is None or isinstance(error, Unmet):
        return "pass", ""
    if isinstance(error, RunEnded | KeyboardInterrupt | pytest.skip.Exception):
        return None, ""
    is_failure = isinstance(error, AssertionError | pytest.fail.Exception)
    return "fail" if is_failure else "error", user_code.describe(error)[:1000]
