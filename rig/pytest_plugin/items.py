"""A scenario is run once, and each of its checks is a test."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pytest
from filelock import FileLock

from rig import runner
from rig.errors import HilrigError, InputError
from rig.record.layout import Layout
from rig.record.manifest import read_manifest
from rig.scenario.load import Scenario, load_scenarios

_REPORT_LINKER = "hilrig-report-links"


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        try:
            scenarios = load_scenarios(self.path)
        except InputError as error:
            raise self.CollectError(str(error)) from None
        link_reports(self.config)
        for scenario in scenarios:
            case = Case(self.config, self.path, scenario)
            for check in scenario.spec.checks:
                item = CheckItem.from_parent(
                    self, name=check + scenario.case, case=case, check=check
                )
                for tag in scenario.spec.tags:
                    _mark(item, tag)
                yield item


def link_reports(config: pytest.Config) -> None:
    plugins = config.pluginmanager
    if plugins.has_plugin("html") and not plugins.has_plugin(_REPORT_LINKER):
        plugins.register(_ReportLinker(), _REPORT_LINKER)


def options_of(config: pytest.Config) -> runner.Options:
    option = config.option
    return runner.Options(
        option.rig_source,
        option.rig_ecu,
        option.rig_clock,
        option.rig_duration,
        bench=option.rig_bench,
        influx=option.rig_influx,
        mqtt=option.rig_mqtt,
        accept=option.rig_accept,
    )


def _mark(item: pytest.Item, tag: str) -> None:
    """So that -m finds the tag. One that pytest or a plugin would act on is only a keyword."""
    line = f"{tag}: a tag of hilrig scenarios"
    known = [own for own in item.config.getini("markers") if re.split(r"[:(]", own)[0] == tag]
    if not known:
        item.config.addinivalue_line("markers", line)
    if tag.startswith("_") or any("(" in own.partition(":")[0] for own in known):
        item.extra_keyword_matches.add(tag)
    else:
        item.add_marker(tag)


@dataclass
class Case:
    """One run: a scenario, or one combination of its matrix."""

    config: pytest.Config
    path: Path
    scenario: Scenario

    @cached_property
    def outcome(self) -> dict[str, Any]:
        """The run's result, or `problem`. Under xdist, the first worker to ask runs it for all."""
        if not hasattr(self.config, "workerinput"):
            return self._run()
        # The workers' temporary folders are siblings inside one that belongs to this session.
        shared = Path(self.config.option.basetemp).parent
        key = bytes(self.path) + self.scenario.case.encode()
        stem = f"hilrig-{hashlib.sha256(key).hexdigest()[:16]}"
        with FileLock(shared / f"{stem}.lock"):
            saved = shared / f"{stem}.json"
            if not saved.exists():
                saved.write_text(json.dumps(self._run()), encoding="utf-8")
            outcome: dict[str, Any] = json.loads(saved.read_text(encoding="utf-8"))
        return outcome

    def _run(self) -> dict[str, Any]:
        option, options = self.config.option, options_of(self.config)
        try:
            # Paths on the command line are relative to where pytest was started.
            with contextlib.chdir(self.config.invocation_params.dir):
                return runner.execute(
                    runner.prepare(self.scenario, options), Path(option.rig_out).resolve()
                )
        except HilrigError as error:
            return {"problem": str(error)}


class CheckItem(pytest.Item):
    """Only the ECU's fault is a failure. The other two ways not to pass are pytest errors."""

    def __init__(self, *, case: Case, check: str, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._case, self._check = case, check
        node = case.scenario.root.nearest(["checks", check])
        self._line = node.line if node.file == self.path else 1
        # Now, so that a requirement whose test could not even run is still in the JUnit file.
        spec = case.scenario.spec
        ids = dict.fromkeys([*spec.requirements, *spec.checks[check].requirements])
        self.user_properties += [
            *(("rig_requirement", own) for own in ids),
            *(("rig_tag", tag) for tag in spec.tags),
            *(("rig_parameter", f"{k}={v}") for k, v in case.scenario.parameters.items()),
        ]
        self._failure: str | None = None

    def setup(self) -> None:
        result = self._case.outcome
        if "problem" in result:
            pytest.fail(f"ERROR: {result['problem']}", pytrace=False)
        check = next(check for check in result["checks"] if check["name"] == self._check)
        manifest = read_manifest(Layout(Path(result["path"])).manifest)
        verdict, message = check["verdict"], check["message"]
        if result["cause"] and verdict != "fail":
            # What went wrong with the run as a whole must not leave this test green.
            verdict = {"ecu_failed": "fail", "error": "error"}.get(manifest.state, "inconclusive")
        if result["cause"]:
            message = f"{message}\nCause: {result['cause']}"
        own = {"finding": check["message"]} | {k: check[k] for k in ("samples", "violations")}
        self.user_properties += run_properties(result, verdict, own)
        for warning in result["warnings"]:
            self.warn(pytest.PytestWarning(warning))
        text = f"{verdict.upper()}: {message}\nReport: {result['report']}"
        if verdict == "fail":
            self._failure = text
        elif verdict != "pass":
            pytest.fail(text, pytrace=False)

    def runtest(self) -> None:
        if self._failure:
            pytest.fail(self._failure, pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, self._line - 1, f"{self.path.stem}: {self.name}"


class _ReportLinker:
    """Gives each row of pytest-html's table a link to the run's own report."""

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, Any]:
        from pytest_html import extras

        report = yield
        page, table = (
            dict(item.user_properties).get("rig_report"),
            item.config.getoption("htmlpath", None),
        )
        if page and table and (report.when == "call" or report.failed):
            folder = (item.config.invocation_params.dir / table).parent
            try:
                link = quote(Path(os.path.relpath(str(page), folder)).as_posix())
            except ValueError:  # on another drive
                link = Path(str(page)).as_uri()
            report.extras = [*getattr(report, "extras", []), extras.url(link, name="Plots")]
        return report


def run_properties(
    result: dict[str, Any], verdict: str, own: dict[str, object]
) -> list[tuple[str, object]]:
    manifest = read_manifest(Layout(Path(result["path"])).manifest)
    properties: dict[str, object] = {
        "verdict": verdict,
        **own,
        "ecu": result["ecu"],
        "clock": result["clock"],
        "seed": manifest.seed,
        "run": result["path"],
        "report": result["report"],
        "versions": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
    }
    properties |= {key: result[key] for key in ("ecu_identity", "bench") if result[key]}
    hashes = [(f"rig_{entry.role}_sha256", entry.sha256) for entry in manifest.inputs]
    return [*((f"rig_{key}", value) for key, value in properties.items()), *hashes]
