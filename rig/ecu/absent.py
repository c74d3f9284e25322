"""Stands in where frames are only to be played."""

from rig.ecu.interface import NEVER_NS, Frame


class Absent:
    next_step_ns = NEVER_NS

    def receive(self, now_ns: int, frame: Frame) -> None:
        pass

    def step(self, now_ns: int) -> list[Frame]:
        return []
