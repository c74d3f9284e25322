"""Collects scenario files as tests. It loads in every pytest run, so it imports nothing heavy."""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from rig import discovery

if TYPE_CHECKING:
    from rig.pytest_plugin.fixture_run import FixtureRun
    from rig.pytest_plugin.session import Rig

IS_ERROR = pytest.StashKey[bool]()
"""Set on a test that did not pass, though the ECU is not at fault."""
_RUN: "pytest.StashKey[FixtureRun]" = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hilrig", "hardware-in-the-loop scenarios")
    group.addoption("--rig-ecu", metavar="BUILD", help="the ECU under test")
    group.addoption("--rig-bench", metavar="NAME|FILE", help="run on this bench")
    group.addoption("--rig-clock", choices=("virtual", "real"), help="the clock")
    group.addoption("--rig-source", metavar="FILE", help="replay this trip in every scenario")
    group.addoption("--rig-duration", type=float, metavar="S", help="stop each run after this")
    group.addoption("--rig-influx", metavar="URL", help="mirror each run to InfluxDB")
    group.addoption("--rig-mqtt", metavar="URL", help="publish each run to this broker")
    group.addoption("--rig-accept", action="store_true", help="store passing runs as baselines")
    group.addoption("--rig-out", default="runs", metavar="DIR", help="where run folders go")


def pytest_configure(config: pytest.Config) -> None:
    keys = "scenario, ecu, checks, duration_s, parameters, requirements"
    config.addinivalue_line("markers", f"rig({keys}): what hilrig's rig fixture plays")


@pytest.fixture(name="rig")
def rig_fixture(request: pytest.FixtureRequest) -> Iterator["Rig"]:
    """Leads a run of the scenario that the test's rig mark names."""
    from rig.pytest_plugin.python_tests import begin
    from rig.pytest_plugin.session import Rig

    run = request.node.stash[_RUN] = begin(request.node)
    yield Rig(run)
    del request.node.stash[_RUN]
    run.finish(None)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item: pytest.Item) -> Generator[None]:
    __tracebackhide__ = True
    try:
        yield
    except BaseException as error:  # as where another fixture expects something in vain
        _conclude(item, error)
        raise


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None]:
    __tracebackhide__ = True
    try:
        yield
    except BaseException as error:
        _conclude(item, error)
        raise
    _conclude(item, None)


def _conclude(item: pytest.Item, error: BaseException | None) -> None:
    __tracebackhide__ = True
    if _RUN in item.stash:
        from rig.pytest_plugin.python_tests import conclude

        conclude(item, item.stash[_RUN], error)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and report.when != "teardown" and IS_ERROR in item.stash:
        # pytest and its reporters tell an error from a failure by the phase alone.
        report.when = "setup" if item.stash[IS_ERROR] else "call"
    return report


def pytest_ignore_collect(collection_path: Path) -> bool | None:
    """A run folder holds copies of its scenario, which are not tests."""
    return True if discovery.is_run_folder(collection_path) else None


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if not discovery.is_scenario(file_path):
        return None
    from rig.pytest_plugin.items import ScenarioFile

    return ScenarioFile.from_parent(parent, path=file_path)


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    reports = (report for group in terminalreporter.stats.values() for report in group)
    properties = (dict(getattr(report, "user_properties", ())) for report in reports)
    if pages := sorted(
        {str(found["rig_report"]) for found in properties if found.get("rig_report")}
    ):
        terminalreporter.section("hilrig reports")
        for page in pages:
            terminalreporter.line(page)
        from rig.report.index import refresh_index

        warnings: list[str] = []
        index = refresh_index(Path(pages[0]).parents[1], warnings)
        for line in [*warnings, *[f"Index: {index}"] * bool(index)]:
            terminalreporter.line(line)
