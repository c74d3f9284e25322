"""The emulated builds, and how a build's name becomes an ECU."""

import os
import re
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

from rig import user_code
from rig.ecu.devices import device_for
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

_LIBRARY = re.compile(r"\.(so(\.\d+)*|dll|dylib)$", re.IGNORECASE)
_FIRMWARE = re.compile(r"\.(elf|axf|out|hex|bin|s19|srec|mot)$", re.IGNORECASE)


def is_library(build: str) -> bool:
    return _LIBRARY.search(build) is not None


def is_firmware(build: str) -> bool:
    return _FIRMWARE.search(build) is not None


def anchored_build(build: str) -> str:
    if is_library(build) or is_firmware(build):
        return str(Path(build).absolute())
    return user_code.anchored(build, Path.cwd()) if ":" in build else build


def build_file(build: str) -> Path | None:
    """The library, firmware or Python file that holds an anchored build, if one does."""
    return Path(build) if is_library(build) or is_firmware(build) else user_code.file_of(build)


def check_build(build: str, database: "Database", seed: int) -> list[Path]:
    """The files that make up the build, models included.

    Raises what `create_ecu` would for bad input, but keeps a library out of this process.
    """
    if is_library(build):
        from rig.ecu.library_process import require_loadable

        require_loadable(_library_file(build))
        return [Path(build)]
    from rig.ecu.algorithms import algorithm_files

    models = algorithm_files(create_ecu(build, database, seed))
    return [file for file in (build_file(build), *models) if file]


def create_ecu(build: str, database: "Database", seed: int) -> "Ecu":
    """From an emulated build's name, or an anchored library, file.py:Class or module:Class.

    A library is loaded into this process, which it may crash, and only once in a process's life.
    """
    if build == NO_ECU:
        from rig.ecu.absent import Absent

        return Absent()
    if is_library(build):
        from rig.ecu.library import LibraryEcu

        return LibraryEcu(_library_file(build), seed)
    if is_firmware(build):
        raise InputError(f"{build} is firmware, which needs a bench to run on; add --bench")
    name, *algorithms = build.split("+")
    device = device_for(database)
    if device and (name in device.builds or name in BUILDS or ":" not in build):
        return device.create(database, seed, name, algorithms)
    if name in BUILDS:
        from rig.ecu.energy_manager import EnergyManager

        return EnergyManager(database, seed, BUILDS[name], algorithms)
    if ":" not in build:
        problem = unknown("ECU build", build, BUILDS)
        raise InputError(f"{problem} (or give file.py:Class, or a .so, .dll or .dylib)")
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


def _library_file(build: str) -> Path:
    path = Path(build).absolute()
    if not os.path.isfile(path):  # noqa: PTH113  Path.is_file raises if the name is too long
        raise InputError(f"there is no file {path}; build the library first")
    return path
