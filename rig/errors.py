"""Bad input, a fault of the rig and a failure of the ECU, which never mix."""

import difflib
from collections.abc import Iterable

EXIT_STATUS = {"pass": 0, "fail": 1, "error": 2, "inconclusive": 3}
_MAX_LISTED_NAMES = 12


class HilrigError(Exception):
    """The base of every error that the rig raises on purpose."""


class InputError(HilrigError):
    """A file or an option is wrong. The message names the place, the cause and the mend."""


class RigFault(HilrigError):
    """The rig, its host or a reference broke down. It says nothing about the ECU."""


class EcuFailure(HilrigError):
    """The ECU under test crashed or broke the rules of the bus."""


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """Say that a name does not exist, and give the nearest that does."""
    by_folded = {candidate.casefold(): candidate for candidate in valid}
    nearest = difflib.get_close_matches(name[:200].casefold(), by_folded, n=1, cutoff=0.6)
    problem = f"unknown {what} {shown(name)}"
    if nearest:
        return f"{problem}; did you mean '{by_folded[nearest[0]]}'?"
    if not by_folded:
        return f"{problem}; there are none to choose from"
    names = list(by_folded.values())
    more = ", ..." if len(names) > _MAX_LISTED_NAMES else ""
    return f"{problem}; choose from {', '.join(names[:_MAX_LISTED_NAMES])}{more}"


def shown(value: object) -> str:
    """A user's value as it appears in a message: quoted, on one line and short."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
