"""The emulated ECUs other than the energy manager. The DBC decides which one a build names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from rig.errors import InputError, unknown

if TYPE_CHECKING:
    from cantools.database.can import Database

    from rig.ecu.interface import Ecu


@dataclass(frozen=True)
class Device:
    dbc: str
    """The bundled DBC that it speaks."""
    message: str
    """Any DBC with a message of this name is taken to be that one, or a copy of it."""
    target: str
    """module:Class, which is given the database, the seed, the build's name and its + parts."""
    builds: Mapping[str, str]
    """Each build's description."""

    def create(self, database: "Database", seed: int, name: str, parts: Sequence[str]) -> "Ecu":
        if name not in self.builds:
            raise InputError(f"with the {self.dbc} DBC: {unknown('ECU build', name, self.builds)}")
        module, _, attribute = self.target.partition(":")
        ecu: Ecu = getattr(import_module(module), attribute)(database, seed, name, parts)
        return ecu


_SLOW = "Defect: every reply takes 80 to 84 ms"

DEVICES = [
    Device(
        "route",
        "RouteRequest",
        "rig.ecu.route_unit:RouteUnit",
        {
            "nominal": "The route predictor; nominal+MODEL.npz for a route of yours",
            "mean-only": "Defect: gives the mean profile, whatever the run has been like",
            "flat": "Defect: leaves the road's slope out of the load power",
            "slow": _SLOW,
        },
    ),
    Device(
        "traffic",
        "TrafficRequest",
        "rig.ecu.traffic_unit:TrafficUnit",
        {
            "nominal": "The traffic predictor; nominal+sarima or +holt-winters for those",
            "no-weekend": "Defect: repeats yesterday",
            "skips-gaps": "Defect: its clock stops in an hour that was not counted",
            "slow": _SLOW,
        },
    ),
    Device(
        "energy",
        "EnergyRequest",
        "rig.ecu.energy_unit:EnergyUnit",
        {
            "nominal": "The energy predictor; nominal+MODEL.npz for a fleet of yours",
            "no-learning": "Defect: does not adapt at the end of a trip",
            "forgets": "Defect: loses what it has learnt between two runs",
            "narrow": "Defect: its interval is an eighth as wide",
            "slow": _SLOW,
        },
    ),
]


def device_for(database: "Database") -> Device | None:
    names = {message.name for message in database.messages}
    return next((device for device in DEVICES if device.message in names), None)


def is_device_build(name: str) -> bool:
    return any(name in device.builds for device in DEVICES)
