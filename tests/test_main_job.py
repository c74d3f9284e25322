"""The bundled scenarios against the emulated builds."""

from pathlib import Path

import cantools
import numpy as np
import pyarrow.parquet as pq
import pytest
from support import checks_of, cli, frames_of, results, write

import predictors
import rig
from rig import bundled
from rig.codec.signal import SignalCodec


def failed(result):
    return {name for name, check in checks_of(result).items() if check["verdict"] != "pass"}


def test_udds_passes_with_the_promised_json():
    process = cli("run", "udds", "--json")
    (result,) = results(process)
    assert process.returncode == 0
    assert result["frames"] == {"sent": 1369 * 192, "received": 1369 * 18, "lost": 0}
    fixed = {"format": 1, "scenario": "udds", "verdict": "pass", "clock": "virtual"}
    assert result.items() >= {**fixed, "duration_s": 1369, "ecu": "nominal"}.items()
    assert set(result["lateness_us"]) == {"p50", "p99", "max"}
    kinds = {check["kind"] for check in result["checks"] if check["samples"] >= 1368}
    assert kinds == {"deviation", "deadline", "cycle_time", "range", "skill"}


@pytest.mark.parametrize("name", sorted(bundled.files("scenario").keys() - {"udds"}))
def test_every_other_bundled_scenario_passes(name):
    result = rig.run_scenario(name)
    assert (result["verdict"], result["warnings"]) == ("pass", [])


def test_a_mountain_drive_passes_with_grade_from_elevation(data):
    result = rig.run_scenario("udds", source=data / "cycles" / "NREL2VAIL.csv")
    grade = pq.read_table(Path(result["path"]) / "references" / "grade.parquet")["output_1"]
    assert result["verdict"] == "pass"
    assert -0.1 < min(grade.to_pylist()) < -0.05 < 0.05 < max(grade.to_pylist()) < 0.1


@pytest.mark.parametrize("scenario", ["udds", "udds-fd"])
class TestDefectiveBuilds:
    def test_biased(self, scenario):
        result = rig.run_scenario(scenario, ecu="biased", duration_s=200)
        check = checks_of(result)["speed_deviation"]
        assert (result["verdict"], failed(result) - {"speed_skill"}) == (
            "fail",
            {"speed_deviation"},
        )
        assert check["first_violation_s"] == pytest.approx(0.005, abs=0.001)
        assert check["metrics"]["max_deviation"] == pytest.approx(1.8, abs=0.03)

    def test_slow(self, scenario):
        result = rig.run_scenario(scenario, ecu="slow", duration_s=100)
        metrics = checks_of(result)["speed_deadline"]["metrics"]
        assert (result["verdict"], failed(result)) == ("fail", {"speed_deadline", "grade_deadline"})
        assert (metrics["late"], metrics["missing"]) == (100, 0)

    def test_stalls(self, scenario):
        checks = checks_of(rig.run_scenario(scenario, ecu="stalls", duration_s=100))
        deadline, cycle = checks["speed_deadline"], checks["status_cycle_time"]
        assert (deadline["metrics"]["late"], deadline["metrics"]["missing"]) == (0, 6)
        assert (deadline["verdict"], cycle["verdict"], cycle["violations"]) == ("fail", "fail", 2)
        assert 5 < deadline["first_violation_s"] < cycle["first_violation_s"] < 5.1


@pytest.mark.parametrize(("pages", "verdict"), [("all", "fail"), ("any", "pass")])
def test_a_reply_that_lacks_one_page(pages, verdict):
    source = """
        from rig.ecu.builds import create_ecu

        def build(database, seed):
            ecu = create_ecu("nominal", database, seed)
            step = ecu.step
            is_kept = lambda frame: (frame.can_id, frame.data[1] >> 4) != (0x310, 2)
            ecu.step = lambda now: filter(is_kept, step(now))
            return ecu
    """
    write("lossy.py", source)
    scenario = write("s.yaml", f"extends: udds\nchecks: {{speed_deadline: {{pages: {pages}}}}}")
    checks = checks_of(rig.run_scenario(scenario, ecu="lossy.py:build", duration_s=5))
    assert checks["speed_deadline"]["verdict"] == verdict
    assert checks["speed_deviation"]["verdict"] == "fail"


def test_a_fault_in_the_rigs_own_codec_would_not_pass(monkeypatch):
    sound = SignalCodec.to_physical
    monkeypatch.setattr(
        SignalCodec, "to_physical", lambda self, raw: sound(self, raw) - (self.name == "Speed")
    )
    assert "speed_deviation" in failed(rig.run_scenario("udds", duration_s=40))


def test_the_same_seed_gives_the_same_frames_and_another_does_not():
    first, second = (frames_of(rig.run_scenario("hills", duration_s=40)) for _ in range(2))
    reseeded = rig.run_scenario(write("s.yaml", "extends: hills\nseed: 1"), duration_s=40)
    assert first == second != frames_of(reseeded)


def test_references_see_what_was_sent_and_several_can_run():
    text = """
        extends: hills
        references:
          held: {predictor: persistence, trigger: ForecastRequest, inputs: VehicleMotion.Speed}
    """
    result = rig.run_scenario(write("s.yaml", text), duration_s=120)
    database = cantools.database.load_file(bundled.files("dbc")["pems"])
    latest, seen_mps = None, []
    for frame in frames_of(result):
        if frame["can_id"] == 0x100:
            latest = frame["data"]
        elif frame["can_id"] == 0x300:
            seen_mps.append(database.decode_message(0x100, latest)["Speed"] / 3.6)
    source_mps = np.loadtxt(bundled.files("cycle")["hills"], delimiter=",", skiprows=1)[:120, 1]
    assert 1e-4 < abs(seen_mps - source_mps).max() <= 0.005 / 3.6 + 1e-9
    for name, predictor in (("held", "persistence"), ("speed", "fs-arima")):
        fresh = predictors.create(predictor)
        stored = pq.read_table(Path(result["path"]) / "references" / f"{name}.parquet")
        expected = [fresh.step(sample)[9] for sample in seen_mps]
        assert stored["output_10"].to_pylist() == pytest.approx(expected, abs=1e-6)
