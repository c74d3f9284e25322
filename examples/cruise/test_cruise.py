"""The same tools from Python. Add --rig-clock real, or --rig-bench, and nothing else changes."""

import pytest

pytestmark = pytest.mark.rig("_on_the_road.yaml", ecu="controller.py:Controller")


@pytest.fixture
def cruising(rig):
    rig.expect("Cruise.State", "Active", within_s=0.5)
    rig.wait(1)


@pytest.mark.rig(requirements="CC-2")
@pytest.mark.parametrize("mass_kg", [1200, 2200])
def test_speeds_up_without_a_dip(rig, cruising, mass_kg):
    rig.plant.mass_kg = mass_kg
    start_s = rig.time_s
    rig.set("Driver.SetSpeed", 90)
    rig.expect("Wheels.Speed", 90, tolerance=1, within_s=4, hold_s=1)
    _, speed_kmh = rig.read("Wheels.Speed", from_s=start_s)
    assert speed_kmh.min() > 79
    assert speed_kmh.max() < 91


@pytest.mark.rig(requirements="CC-5", checks=True)
def test_the_driver_can_resume_after_a_lost_sensor(rig, cruising):
    with rig.inject("silent", node="ABS"):
        rig.expect("Cruise.State", "Fault", within_s=0.15)
    rig.expect("Cruise.State", "Off", within_s=0.1, hold_s=0.3)
    rig.set("Driver.Switch", "Off", for_s=0.1)
    rig.expect("Cruise.State", "Active", within_s=0.2)


@pytest.mark.rig(requirements="CC-5")
def test_two_lost_frames_are_borne(rig, cruising):
    rig.inject("drop", messages="Wheels", for_s=0.04)
    rig.expect_always("Cruise.State == Active", for_s=0.5)
