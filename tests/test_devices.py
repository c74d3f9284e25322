"""The DBC decides which emulated ECU a build's name stands for."""

import cantools
import pytest

from rig import bundled
from rig.ecu import devices
from rig.ecu.builds import create_ecu
from rig.errors import InputError


def test_a_dbc_with_a_devices_message_gets_that_device(monkeypatch):
    device = devices.Device("own", "Own", "unittest.mock:call", {"nominal": "", "odd": ""})
    monkeypatch.setattr(devices, "DEVICES", [device])
    own = cantools.database.load_string('VERSION ""\nBO_ 1 Own: 8 Vector__XXX\n', "dbc")
    assert create_ecu("odd+C:/m.npz", own, 7).args == (own, 7, "odd", ["C:/m.npz"])
    with pytest.raises(InputError, match="own DBC: unknown ECU build 'slow'; choose from nominal"):
        create_ecu("slow", own, 7)
    pems = cantools.database.load_file(bundled.files("dbc")["pems"])
    assert type(create_ecu("nominal", pems, 0)).__name__ == "EnergyManager"
