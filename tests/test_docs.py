"""The manual's examples are run, and its links followed."""

import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import ROOT, cli, results, write

import predictors.powertrain
import rig
from rig.scenario.schema import json_schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def write_files_of(text):
    for name, content in re.findall(r"`([\w.]+)`\n\n```\w+\n(.*?)```", text, re.DOTALL):
        write(name, content)


def test_the_first_benchs_scenario_passes_on_the_fan():
    write_files_of(page("python.md") + page("first-bench.md"))
    assert rig.run_scenario("hot.yaml", ecu="fan.py:Controller")["verdict"] == "pass"


def test_the_fan_example_passes_and_a_defect_in_it_fails():
    text = page("python.md")
    write_files_of(text)
    command = shlex.split(re.search(r"^rig (run .*)", text, re.MULTILINE)[1])
    assert cli(*command).returncode == 0
    write("fan.py", Path("fan.py").read_text().replace("* 5 - 400", "* 5.0 - 395"))
    (result,) = results(cli(*command, "--json"))
    assert [check["verdict"] for check in result["checks"]] == ["fail", "pass"]


def test_the_example_of_each_check_runs():
    examples = "".join(re.findall(r"```yaml\n(.*?)```", page("checks.md"), re.DOTALL))
    checks = re.sub(r"(?m)^(\w)", r"doc_\1", examples).replace("\n", "\n  ")
    result = rig.run_scenario(
        write("s.yaml", f"extends: hwfet\nchecks:\n  {checks}"), duration_s=20
    )
    assert (
        len({c["kind"] for c in result["checks"] if c["name"][:4] == "doc_" and c["samples"]}) == 6
    )


def test_the_powertrain_example_costs_a_little_more_than_the_optimum():
    write("example.py", re.search(r"```python\n(.*?)```", page("powertrain.md"), re.DOTALL)[1])
    printed = subprocess.run([sys.executable, "example.py"], check=True, capture_output=True).stdout
    least_cny, cost_cny = map(float, printed.split())
    assert 0 < least_cny < cost_cny < 1.3 * least_cny


def test_the_energy_example_learns_from_its_trip():
    write("example.py", re.search(r"```python\n(.*?)```", page("energy.md"), re.DOTALL)[1])
    printed = subprocess.run([sys.executable, "example.py"], check=True, capture_output=True).stdout
    before_kwh, after_kwh = map(float, printed.split())
    assert 1 < before_kwh < after_kwh < 1.9


def test_every_scenario_key_and_public_name_is_documented():
    schema, text = json_schema(), "".join(path.read_text(encoding="utf-8") for path in PAGES)
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model["properties"]}
    assert {key for key in keys if not re.search(rf"\b{key}\b", text)} == set()
    for package in (rig, predictors, predictors.powertrain):
        for name in package.__all__:
            assert getattr(package, name)
            assert f"{package.__name__}.{name}" in page("python.md")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    broken = []
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        target = path.parent / file if file else path
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
        anchors = {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}
        broken += [f"{file}#{anchor}"] * (anchor not in {"", *anchors})
    assert broken == []


def test_the_wheel_holds_all_that_the_starter_suite_needs(monkeypatch):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall("site")
    monkeypatch.setenv("PYTHONPATH", str(Path("site").resolve()))
    assert cli("init", "suite").returncode == 0
    (result,) = results(cli("run", "suite/city.yaml", "--duration", 3, "--json"))
    assert result["verdict"] == "pass"
    assert "site/rig/_bundled" in (Path(result["path"]) / "scenario.yaml").read_text()
