"""Build against build. Heartbeat n comes at n / 10 + 0.05 s and holds 2 n."""

import json
import shutil
from pathlib import Path

import pytest
from support import Doubler, cli, results, write
from test_blame import as_real
from test_report import open_report  # noqa: F401

import rig
from rig.compare.command import Comparison
from rig.compare.signals import Tolerance
from rig.report.index import refresh_index, write_index

PACKED = "struct.pack('<f', value)"


def compared(old, new, **tolerance):
    paths = (Path(own["path"] if isinstance(own, dict) else own) for own in (old, new))
    return list(Comparison(*paths, Tolerance(**tolerance), None).pairs())


def parted(pair):
    return [(s["name"], round(s["first_s"], 2), s["old"], s["new"]) for s in pair["signals"]]


@pytest.mark.parametrize(
    ("defect", "expected"),
    [
        ({}, []),
        ({"beat": "struct.pack('<f', value + (n > 19))"}, [("Beat.Double", 2.05, 40, 41)]),
        ({"beat": "struct.pack('<f', value - 2 * (n > 0))"}, [("Beat.Double", 0.15, 2, 0)]),
        ({"beat": f"{PACKED} if n != 30 else None"}, [("Beat.Double", 3.05, 60, None)]),
        ({"beat": "None"}, [("Beat.Double", 0.05, 0, None)]),
        ({"beat": f"{PACKED}[: 4 - (n == 7)]"}, [("Beat.Double", 0.75, 14, None)]),
        ({"answers": "[(15, number, value)]"}, []),
    ],
    ids=["same", "bias", "stale", "one lost", "silent", "short", "later"],
)
def test_where_the_signals_first_part(doubler, defect, expected):
    old, new = doubler.run(Doubler.DEADLINE), doubler.run(Doubler.DEADLINE, **defect)
    (pair,), (back,) = compared(old, new), compared(new, old)
    assert parted(pair) == expected
    assert parted(back) == [(name, at_s, now, was) for name, at_s, was, now in expected]
    assert (pair["verdict"], pair["change"]) == ("pass", "differs" if defect else "same")
    assert pair["stimulus_differs_s"] is None


def test_checks_latency_exit_status_and_page(doubler, open_report):  # noqa: F811
    old = doubler.run(Doubler.DEADLINE)
    new = doubler.run(Doubler.DEADLINE, answers="[(10 + 15 * (n > 39), number, value + (n > 9))]")
    process = cli("compare", old["path"], new["path"], "--json")
    (pair,) = results(process)
    assert (process.returncode, pair["change"]) == (1, "regressed")
    assert [(c["old"], c["new"], c["new_violations"]) for c in pair["checks"]] == [
        ("pass", "fail", 10)
    ]
    assert pair["latency"][0]["change"] == {"p50": 0, "p99": 15, "max": 15}
    assert (pair["signals"][0]["differing"], pair["signals"][0]["max_difference"]) == (40, 1)
    lines = dict(open_report(pair).evaluate("drawn[0].data.map(trace => [trace.name, trace.y])"))
    assert (lines["old"][9:11], lines["new"][9:11]) == ([18, 20], [18, 21])
    back = cli("compare", new["path"], old["path"])
    assert back.returncode == 0
    for text in ("IMPROVED", "(-15.00)", "Answer.Double at 1.011 s: was 21 m, is 20 m"):
        assert text in back.stdout
    assert compared(old, new, absolute=1)[0]["signals"] == []


def test_on_the_real_clock_another_phase_is_no_difference(doubler):
    old = as_real(doubler.run(Doubler.RANGE))
    shifted = as_real(doubler.run(Doubler.RANGE, pause_ms="160 if n == 0 else 100"))
    assert compared(old, shifted)[0]["change"] == "same"
    spike = as_real(doubler.run(Doubler.RANGE, beat="struct.pack('<f', value + 9 * (n == 20))"))
    assert parted(compared(old, spike)[0]) == [("Beat.Double", 2.05, 40, 49)]
    assert parted(compared(spike, old)[0]) == [("Beat.Double", 2.05, 49, 40)]


def test_what_else_could_explain_a_difference_is_said(doubler):
    old = doubler.run(Doubler.RANGE)
    write("ramp.csv", "time_s,level [m]\n0,0\n2,20\n4,20")
    (pair,) = compared(old, doubler.run(f"{Doubler.RANGE}, max: 99"))
    assert pair["stimulus_differs_s"] == 2.1
    assert "has 5 s and the new 4 s" in pair["warnings"][0]
    assert "other keys now: it" in pair["warnings"][1]


def test_signals_are_matched_by_name_and_unit_across_dbcs(doubler):
    old, dbc = doubler.run(Doubler.DEADLINE), Path("doubler.dbc")
    dbc.write_text(dbc.read_text().replace('(1,0) [0|150] "m"', '(0.001,0) [0|1] "km"'))
    assert compared(old, doubler.run(Doubler.DEADLINE))[0]["signals"] == []


def suite(doubler, out, builds):
    for name, defect in builds.items():
        scenario = doubler.scenario(Doubler.RANGE, f"name: {json.dumps(name)}")
        build = doubler.ecu(beat=defect)
        shutil.copyfile(build.removesuffix(":Ecu"), f"{out}.py")
        rig.run_scenario(scenario, ecu=f"{out}.py:Ecu", out=out)


def test_two_folders_are_paired_by_scenario(doubler):
    suite(doubler, "old", {"same": None, "<b>worse": None, "gone": None, "known": "None"})
    suite(doubler, "new", {"same": "None"})
    suite(doubler, "new", {"same": None, "<b>worse": "None", "more": None, "known": "None"})
    found = {pair["scenario"]: (pair["change"], pair["verdict"]) for pair in compared("old", "new")}
    assert found == {
        "same": ("same", "pass"),
        "known": ("same", "pass"),
        "<b>worse": ("regressed", "fail"),
        "gone": ("missing", "inconclusive"),
        "more": ("added", "pass"),
    }
    page = Path("new/compare.html").read_text()
    assert page.index("&lt;b&gt;worse") < page.index(">gone") < page.index(">known")
    (one,) = compared("old", next(Path("new").glob("known*")))
    assert one["scenario"] == "known"
    next(Path("new").glob("known*/frames.parquet")).write_text("damaged")
    assert {p["scenario"]: p["verdict"] for p in compared("old", "new")}["known"] == "error"
    with pytest.raises(rig.InputError, match="no scenario in common"):
        compared(next(Path("old").glob("gone*")), "new")
    with pytest.raises(rig.InputError, match="nowhere: not a run folder"):
        compared("old", "nowhere")


def test_the_index_has_scenarios_against_builds_worst_first(doubler, open_report):  # noqa: F811
    suite(doubler, "good", {"a": None, "<i>b": None})
    write_index([Path("good")], Path("good/index.html").resolve(), [])
    assert "Index: " in cli("run", "s.yaml", "--ecu", "good.py:Ecu", "--out", "good").stdout
    assert "1 earlier" in Path("good/index.html").read_text()
    write("bad.py", Path(doubler.ecu(beat="None").removesuffix(":Ecu")).read_text())
    rig.run_scenario(doubler.scenario(Doubler.RANGE, "name: z"), ecu="bad.py:Ecu", out="bad")
    assert cli("index", "good", "bad", "--to", "all.html").returncode == 0
    page = open_report({"report": Path("all.html").resolve()}, has_plots=False)
    rows = page.evaluate(
        "[...document.querySelectorAll('tr')].map(r => [...r.cells].map(c => c.innerText))"
    )
    assert [text.split()[0] for text in rows[0]] == ["Scenario", "bad.py:Ecu", "good.py:Ecu"]
    assert [[text.strip() for text in row] for row in rows[1:]] == [
        ["z", "FAIL it", "not run"],
        ["<i>b", "not run", "PASS"],
        ["a", "not run", "PASS"],
    ]
    assert Path(page.locator("a").first.get_attribute("href")).is_file()


def test_the_index_lists_killed_and_damaged_runs_and_keeps_a_foreign_page(doubler):
    suite(doubler, "runs", {"a": None, "b": None})
    next(Path("runs").glob("a*/result.json")).unlink()
    assert write_index([Path("runs")], Path("i.html").resolve(), []) == "inconclusive"
    next(Path("runs").glob("b*/result.json")).write_text("[]")
    warnings = []
    assert write_index([Path("runs")], Path("i.html").resolve(), warnings) == "error"
    write("runs/index.html", "mine")
    assert refresh_index(Path("runs"), warnings) is None
    with pytest.raises(rig.InputError, match="it was kept"):
        write_index([Path("runs")], Path("runs/index.html"), warnings)
    assert Path("runs/index.html").read_text() == "mine"
