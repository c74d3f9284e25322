"""The HTML report: one file that needs no network."""

import os
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from rig.report.charts import check_chart, fault_spans, rig_charts
from rig.score.finding import SEVERITY
from rig.score.result import Score

REPORT_NAME = "report.html"
CAMPAIGN_PAGE = "summary.html"
SHARED_SCRIPT = "../../plotly.min.js"
"""The thousands of reports of a campaign have one copy of it."""

_TEMPLATES = Path(__file__).with_name("templates")


def render_report(scored: Score, result: dict[str, Any], shares_script: bool = False) -> str:
    charts = rig_charts(scored.evidence)
    checks = []
    for number, (check, fields) in enumerate(zip(scored.checks, result["checks"], strict=True)):
        checks.append({**fields, "id": f"check-{number}"})
        if check.finding.plots:
            charts[f"check-{number}"] = check_chart(check.finding)
    checks.sort(key=lambda check: -SEVERITY.index(check["verdict"]))
    return template("report.html").render(
        result=result,
        manifest=scored.evidence.run.manifest,
        checks=checks,
        charts=charts,
        faults=fault_spans(scored.evidence),
        stalls=len(scored.evidence.health.stalls.start_ns),
        plotly=None if shares_script else plotly_script(),
        shared_script=SHARED_SCRIPT,
    )


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def link(file: Path, page: Path) -> str:
    """Relative, so that a folder of results can be moved or served as a whole."""
    try:
        return quote(os.fsencode(Path(os.path.relpath(file, page.parent.resolve())).as_posix()))
    except ValueError:  # on another drive
        return file.as_uri()


def plotly_script() -> str:
    # Read as a file: importing the package would take longer than writing the report.
    script = metadata.distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return Path(str(script)).read_text(encoding="utf-8")
