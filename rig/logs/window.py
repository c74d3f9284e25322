"""The stretch of a log that is played, how fast, and how many times."""

from collections.abc import Iterator

import numpy as np

from rig.errors import InputError
from rig.frames import NS_PER_S, Frames, to_ns
from rig.logs.log import Log

_SEAM_NS = 1_000_000
"""Between the log's last frame and its first in the next round."""


class Window:
    def __init__(
        self,
        log: Log,
        from_s: float = 0,
        to_s: float | None = None,
        speed: float = 1,
        loop: int = 1,
    ) -> None:
        self.log, self.speed, self._loop = log, speed, loop
        self.from_ns = to_ns(from_s)
        self.warnings: list[str] = []
        lasts = f"{log.path.name} lasts {log.duration_ns / NS_PER_S:g} s from its first frame"
        if self.from_ns > log.duration_ns:
            raise InputError(f"{lasts}, so nothing follows {from_s:g} s")
        if to_s is not None and to_ns(to_s) <= log.duration_ns:
            self._until_ns = to_ns(to_s)
            self._round_ns = length_ns = self._until_ns - self.from_ns
        else:
            self._until_ns = log.duration_ns + 1
            length_ns = log.duration_ns - self.from_ns
            self._round_ns = length_ns + _SEAM_NS
            if to_s is not None:
                self.warnings.append(f"{lasts}, so the window ends there, and not at {to_s:g} s")
        whole_ns = (loop - 1) * self._round_ns + length_ns
        self.duration_ns = max(whole_ns if speed == 1 else round(whole_ns / speed), _SEAM_NS)

    def batches(self) -> Iterator[Frames]:
        """With their times in the run, which go up to and include `duration_ns`."""
        for number in range(self._loop):
            for frames in self.log.batches(self.from_ns, self._until_ns):
                time_ns = frames["time_ns"] + (number * self._round_ns - self.from_ns)
                frames["time_ns"] = time_ns if self.speed == 1 else np.rint(time_ns / self.speed)
                yield frames
