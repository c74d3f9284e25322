"""hilrig: replay drives to a CAN ECU and score its replies.

The names in `__all__` are the public API (docs/python.md). They load on first use, because
pytest imports this package in every run.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rig.ecu.interface import Frame
    from rig.errors import HilrigError, InputError, RigFault
    from rig.pytest_plugin.session import Rig
    from rig.runner import run_scenario, score_run

__version__ = "0.1.0"
__all__ = ["Frame", "HilrigError", "InputError", "Rig", "RigFault", "run_scenario", "score_run"]

_HOMES = {
    "Frame": "rig.ecu.interface",
    "HilrigError": "rig.errors",
    "InputError": "rig.errors",
    "Rig": "rig.pytest_plugin.session",
    "RigFault": "rig.errors",
    "run_scenario": "rig.runner",
    "score_run": "rig.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rig' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
