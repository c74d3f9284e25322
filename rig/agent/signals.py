"""Ctrl-C and SIGTERM as a flag, so that there is time to tell the broker."""

import signal
from typing import Self


class Interrupt:
    """A second Ctrl-C raises `KeyboardInterrupt` as usual. The `rig` command passes SIGTERM on."""

    is_set = False

    def __enter__(self) -> Self:
        self._before = signal.signal(signal.SIGINT, self._set)
        return self

    def __exit__(self, *exception: object) -> None:
        signal.signal(signal.SIGINT, self._before)

    def _set(self, *signal_and_frame: object) -> None:
        self.is_set = True
        signal.signal(signal.SIGINT, signal.default_int_handler)
