"""The `rig` command."""

import io
import os
import signal
import sys
from types import FrameType

from rig.errors import EXIT_STATUS as EXIT_STATUS
from rig.errors import HilrigError
from rig.own_process import spare_imports


def main() -> None:
    # Before numpy loads: the fits are so small that BLAS threads only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _interrupt)
    spare_imports()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' names, in any locale
    from rig.cli.app import app

    try:
        app(prog_name="rig")
    except HilrigError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(EXIT_STATUS["error"])
    except Exception:
        # Python's own status for a crash is 1, which would say that the ECU failed.
        import traceback

        traceback.print_exc()
        print("error: this is a fault in hilrig; please report it", file=sys.stderr)
        sys.exit(EXIT_STATUS["error"])


def _interrupt(number: int, frame: FrameType | None) -> None:
    """A CI job that is cancelled gets the same orderly end as Ctrl-C."""
    if callable(handler := signal.getsignal(signal.SIGINT)):
        handler(signal.SIGINT, frame)
    else:
        raise KeyboardInterrupt
