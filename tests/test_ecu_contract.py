"""One scenario and one set of demands, against every kind of ECU."""

import functools
import hashlib
import json
import shlex
from pathlib import Path

import cantools
import pytest
import uml
from firmware_support import build_firmware, build_library, require
from support import ROOT, checks_of, frames_of, write

import rig
from rig.frames import RECEIVED

# Slow stimulus and wide limits in time, so that a busy host does not blur the verdict.
SCENARIO = """
    extends: udds
    source: trip.csv
    messages:
      VehicleMotion: {period_s: 0.5}
      Battery: {period_s: 0.5}
      Road: {period_s: 0.5}
      Odometer: {period_s: 0.5}
      Position: {period_s: 0.5}
      ForecastRequest: {offset_s: 0.1}
    signals:
      VehicleMotion.Speed: {source: speed, resample: hold}
    references: {grade: null}
    checks:
      grade_deviation: null
      speed_deadline: {deadline_s: 0.4}
      grade_deadline: {deadline_s: 0.4}
      status_cycle_time: {tolerance_s: 0.09}
      speed_skill: null
"""
TRIP = "time_s,speed_kmh\n0,10\n0.5,20\n1.5,30\n3.09,30\n"  # it ends just before a fourth request
CLASS = """
    from rig.ecu.builds import BUILDS
    from rig.ecu.energy_manager import EnergyManager

    def Ecu(database, seed):
        return EnergyManager(database, seed, BUILDS[%r])
"""
KINDS = {
    "emulated": ("name", {}),
    "emulated, real clock": ("name", {"clock": "real"}),
    "class": ("class", {}),
    "library": ("library", {}),
    "library, real clock": ("library", {"clock": "real"}),
    "firmware": ("firmware", {"bench": "qemu"}),
    "library on SocketCAN": ("library", {"bench": "vcan"}),
}


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    @functools.cache
    def run(kind, defect):
        folder, (form, options) = tmp_path_factory.mktemp("contract"), KINDS[kind]
        write(folder / "trip.csv", TRIP)
        scenario, build = write(folder / "s.yaml", SCENARIO), build_of(form, defect, folder)
        if options.get("bench") == "vcan":
            return build, on_vcan(build, folder)
        return build, rig.run_scenario(scenario, ecu=build, out=folder, **options)

    return run


def build_of(form, defect, folder):
    if form == "class":
        return f"{write(folder / 'own.py', CLASS % (defect or 'nominal'))}:Ecu"
    if form == "firmware":
        require("qemu-system-arm")
        return str(build_firmware(defect))
    return str(build_library(defect)) if form == "library" else defect or "nominal"


def on_vcan(build, folder):
    if reason := uml.why_unavailable():
        pytest.skip(reason)
    (folder / "ecu.so").write_bytes(Path(build).read_bytes())
    command = ["rig", "run", "s.yaml", "--bench", "vcan", "--ecu", "ecu.so", "--json"]
    ran = uml.run(f"{shlex.join(command)} > printed.json", folder, timeout_s=200)
    assert ran.status in (0, 1, 3), ran.output + (folder / "printed.json").read_text()
    return json.loads((folder / "printed.json").read_text())


def decoded(result, name):
    """With cantools, and so without the rig's codec."""
    message = cantools.database.load_file(ROOT / "dbc" / "pems.dbc").get_message_by_name(name)
    frames = [frame for frame in frames_of(result) if frame["can_id"] == message.frame_id]
    return [(f["time_ns"], message.decode(f["data"][: f["length"]])) for f in frames]


@pytest.mark.parametrize("kind", KINDS)
class TestEveryKind:
    def test_a_sound_build_is_not_blamed(self, outcome, kind):
        _, result = outcome(kind, None)
        allowed = ["pass", "inconclusive"] if result["clock"] == "real" else ["pass"]
        assert result["verdict"] in allowed
        assert (result["cause"], result["frames"]["lost"]) == (None, 0)
        assert checks_of(result)["speed_deviation"]["samples"] == 30

    def test_it_gets_the_planned_frames_in_order(self, outcome, kind):
        def sent(result):
            own = (frame for frame in frames_of(result) if not frame["flags"] & RECEIVED)
            return [(f["planned_ns"], f["can_id"], f["data"][: f["length"]]) for f in own]

        assert sent(outcome(kind, None)[1]) == sent(outcome("emulated", None)[1])

    def test_each_request_gets_one_whole_reply_before_the_next(self, outcome, kind):
        _, result = outcome(kind, None)
        asked_ns = [time_ns for time_ns, _ in decoded(result, "ForecastRequest")]
        replies = [[], [], []]
        for time_ns, signals in decoded(result, "SpeedForecast"):
            assert 0 < time_ns - asked_ns[signals["Sequence"]] < 1e9
            replies[signals["Sequence"]] += [v for k, v in signals.items() if k[:5] == "Speed"]
        # With so little history, the forecast is the speed at the request.
        assert replies == [pytest.approx([speed] * 10) for speed in (10, 20, 30)]

    def test_the_build_is_named_by_its_hash(self, outcome, kind):
        build, result = outcome(kind, None)
        file = Path(build.removesuffix(":Ecu"))
        digest = hashlib.sha256(file.read_bytes()).hexdigest() if file.is_absolute() else None
        assert result["ecu_identity"] == (digest and f"sha256:{digest}")

    def test_a_biased_build_fails_on_its_bias_alone(self, outcome, kind):
        _, result = outcome(kind, "biased")
        failed = [check["name"] for check in result["checks"] if check["verdict"] == "fail"]
        assert (result["verdict"], failed) == ("fail", ["speed_deviation"])
