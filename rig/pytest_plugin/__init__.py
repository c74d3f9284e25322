"""Collects scenario files as tests. It loads in every pytest run, so it imports nothing heavy."""

from pathlib import Path

import pytest

from rig import discovery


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
