"""The route and traffic units on the bus. test_main_job.py runs their sound builds."""

# ruff: noqa: F811  fixtures of other files

import json
import re
import shutil
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np
import pytest
from dashboard_support import expanded, queries
from influx_support import Influxd, edit_manifest, sync
from road_support import command, counts_table  # noqa: F401
from support import ROOT, checks_of, write

import rig
from benchmarks import synthetic_roads as roads


def failed(result):
    return {name for name, check in checks_of(result).items() if check["verdict"] != "pass"}


def example(page):
    return re.search(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)[1]


@pytest.mark.parametrize(
    ("scenario", "build", "duration_s", "checks"),
    [
        ("route", "mean-only", 90, {"speed_deviation", "power_deviation", "speed_skill"}),
        ("route", "flat", 30, {"power_deviation"}),
        ("route", "slow", 30, {"speed_deadline", "power_deadline"}),
        ("traffic", "no-weekend", 30, {"count_deviation", "count_skill"}),
        ("traffic", "slow", 2, {"count_deadline"}),
    ],
)
def test_a_defective_build_fails_its_checks(scenario, build, duration_s, checks):
    assert failed(rig.run_scenario(scenario, ecu=build, duration_s=duration_s)) == checks


def test_a_run_of_another_road_does_not_pass_by_agreeing_on_nothing():
    rows = (f"{s},50,{11 + s / 1e4},7" for s in range(130))
    source = write("far.csv", "\n".join(["time_s,lat,lon,speed_mps", *rows]))
    assert failed(rig.run_scenario("route", source=source)) == {"finds_route"}


def test_an_hour_that_was_not_counted_must_still_pass_on_the_units_clock():
    source = counts_table("c.csv", np.where(np.arange(72) == 30, np.nan, roads.counts(3)))
    assert rig.run_scenario("traffic", source=source)["verdict"] == "pass"
    result = rig.run_scenario("traffic", source=source, ecu="skips-gaps")
    assert checks_of(result)["count_deviation"]["first_violation_s"] == pytest.approx(3, abs=0.05)


def test_a_time_scale_must_be_stated_alike_everywhere():
    counts_table("c.csv", roads.counts(2))
    text = "extends: traffic\nsource: {file: c.csv, hourly: {hour_s: 2}}\n"
    with pytest.raises(rig.InputError, match=r"HourlyCount is sent every 0\.1 s"):
        rig.run_scenario(write("s.yaml", text))
    text += "messages: {HourlyCount: {period_s: 2}, TrafficRequest: {period_s: 2}}\n"
    with pytest.raises(rig.InputError, match="set step_s to that"):
        rig.run_scenario(write("s.yaml", text))
    result = rig.run_scenario(write("s.yaml", text + "checks: {count_skill: {step_s: 2}}"))
    assert (result["verdict"], result["duration_s"]) == ("pass", 96)


def test_the_manuals_real_shuttle_run_passes(command, data):
    shutil.copy(data / "routes" / "shuttle_1.csv.gz", "runs.csv.gz")
    command("train route runs.csv.gz --out line.npz --option leave_out=9")
    result = rig.run_scenario(write("line.yaml", example("route.md")), ecu="nominal+line.npz")
    assert result["verdict"] == "pass"
    assert checks_of(result)["speed_deviation"]["metrics"]["distance_m"] > 2000


def test_the_manuals_four_real_weeks_pass(data):
    shutil.copy(data / "traffic" / "Metro_Interstate_Traffic_Volume.csv", "counts.csv")
    result = rig.run_scenario(write("road.yaml", example("traffic.md")))
    assert (result["verdict"], result["duration_s"]) == ("pass", pytest.approx(67.2))


@pytest.mark.parametrize(
    ("source", "message"),
    [("run: 3", r"s\.yaml:2: source\.run: unknown run '3'"), ("run: 3, loop: 2", "one table")],
)
def test_a_run_that_cannot_be_chosen_is_named(source, message):
    path = (ROOT / "scenarios" / "synthetic" / "route_run.csv").as_posix()
    with pytest.raises(rig.InputError, match=message):
        rig.run_scenario(write("s.yaml", f"extends: route\nsource: {{file: {path}, {source}}}"))


def test_the_live_dashboards_views_show_both_scenarios(tmp_path):
    board = json.loads(Path(ROOT, "dashboards/grafana/dashboards/live.json").read_bytes())
    views = {link["title"]: parse_qs(link.get("url") or "") for link in board["links"]}
    found = queries("live")
    with Influxd(tmp_path / "db") as server:
        for scenario, title in (("route", "Fixed route"), ("traffic", "Traffic volume")):
            result = rig.run_scenario(scenario, duration_s=3)
            edit_manifest(result, started_utc="2023-11-14T22:13:25.000+00:00")
            chosen = {key.removeprefix("var-"): own for key, own in views[title].items()}
            chosen["run"] = [sync(result, server.url).run]
            panels = {"Stimulus A": "stimulus", "ECU outputs A": "output"}
            for panel, variable in (panels | {"Deviation: $signal A": "signal"}).items():
                rows = server.rows(expanded(found[panel]["query"], 1_700_000_000, **chosen))
                assert {row["signal"] for row in rows} == set(chosen[variable])
