"""The emulated builds, and how a build's name becomes an ECU."""

from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

from rig import user_code
from rig.errors import InputError, shown, unknown

if TYPE_CHECKING:
    from cantools.database.can import Database

    from rig.ecu.interface import Ecu


@dataclass(frozen=True)
class Build:
    description: str
    speed_bias_mps: float = 0.0
    reply_delay_s: float = 0.006
    reply_jitter_s: float = 0.004
    stall_start_s: float = 0.0
    stall_length_s: float = 0.0
    stall_period_s: float = 60.0


BUILDS = {
    "nominal": Build("FS-ARIMA in float32; replies after 6 to 10 ms"),
    "biased": Build("Defect: every speed forecast is 0.5 m/s too high", speed_bias_mps=0.5),
    "slow": Build("Defect: every reply takes 80 to 84 ms", reply_delay_s=0.08),
    "stalls": Build(
        "Defect: sends nothing from 5 to 8 s into every minute",
        stall_start_s=5.0,
        stall_length_s=3.0,
    ),
}
NO_ECU = "none"


def anchored_build(build: str) -> str:
    return user_code.anchored(build, Path.cwd()) if ":" in build else build


def create_ecu(build: str, database: "Database", seed: int) -> "Ecu":
    """From an emulated build's name, or an anchored file.py:Class or module:Class."""
    if build == NO_ECU:
        from rig.ecu.absent import Absent

        return Absent()
    name, *algorithms = build.split("+")
    if name in BUILDS:
        from rig.ecu.energy_manager import EnergyManager

        return EnergyManager(database, seed, BUILDS[name], algorithms)
    if ":" not in build:
        raise InputError(f"{unknown('ECU build', build, BUILDS)} (or give file.py:Class)")
    user_class = user_code.load_class(build)
    try:
        ecu: Ecu = user_class(database, seed)
    except (Exception, SystemExit) as error:
        raise InputError(f"{build} cannot be set up: {user_code.describe(error)}") from None
    for member in ("next_step_ns", "receive", "step"):
        if not hasattr(ecu, member):
            raise InputError(f"{build} has no {member}, which an ECU class needs")
    if not isinstance(ecu.next_step_ns, Integral):
        raise InputError(f"{build}: next_step_ns must be an integer, not {shown(ecu.next_step_ns)}")
    return ecu
