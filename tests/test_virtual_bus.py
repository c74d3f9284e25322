"""Bit time and arbitration, against cases worked by hand. At 500 kbit/s a bit takes 2 µs."""

import numpy as np
import pytest

from rig import Frame
from rig.errors import EcuFailure
from rig.frames import EXTENDED, FD, frame_dtype
from rig.play.virtual_bus import VirtualBus
from rig.wire import Wire

WIRE = Wire(500_000, 2_000_000)


class Script:
    def __init__(self, at_us=10**9, frames=()):
        self.next_step_ns, self.frames, self.heard = at_us * 1000, frames, []

    def receive(self, now_ns, frame):
        self.heard.append((now_ns // 1000, frame.can_id))

    def step(self, now_ns):
        self.next_step_ns = 10**15
        return self.frames


def play(planned, ecu=None):
    """`planned` holds time in µs, ID and flags of 8-byte frames."""
    frames = np.zeros(len(planned), frame_dtype(8))
    frames["planned_ns"], frames["can_id"], frames["flags"] = np.array(planned).T
    frames["planned_ns"] *= 1000
    frames["length"] = 8
    bus = VirtualBus(ecu or Script(), [WIRE], 8)
    bus.advance(frames, 10**7)
    return [(frame["time_ns"] // 1000, frame["can_id"]) for frame in bus.take_frames()]


@pytest.mark.parametrize(
    ("flags", "length", "bits"),
    # The FD figures are those of Linux's can_frame_bits() with stuffing and intermission.
    [(0, 0, 55), (0, 8, 135), (EXTENDED, 8, 160), (FD, 8, 147), (FD | EXTENDED, 64, 736)],
)
def test_bits_on_the_wire(flags, length, bits):
    assert Wire(1_000_000, 1_000_000).duration_ns(flags, length) == bits * 1000


def test_only_the_data_phase_of_an_fd_frame_is_fast():
    assert WIRE.duration_ns(FD, 8) == (21 + 12) * 2000 + 114 * 500


def test_the_lowest_waiting_id_wins_but_interrupts_nothing():
    planned = [(0, 0x300, 0), (10, 0x200, 0), (20, 0x100, 0), (2000, 0x400, 0)]
    assert play(planned) == [(270, 0x300), (540, 0x100), (810, 0x200), (2270, 0x400)]


def test_an_extended_id_competes_with_its_top_eleven_bits():
    planned = [(0, 0x101, 0), (0, 0x100 << 18, EXTENDED), (0, 0x100, 0), (0, 0x7FF, EXTENDED)]
    assert [can_id for _, can_id in play(planned)] == [0x7FF, 0x100, 0x100 << 18, 0x101]


def test_the_ecu_competes_too_and_does_not_hear_itself():
    ecu = Script(at_us=100, frames=[Frame(0x150, b"")])
    order = play([(0, 0x100, 0), (0, 0x200, 0)], ecu)
    assert order == [(270, 0x100), (380, 0x150), (650, 0x200)]
    assert ecu.heard == [(270, 0x100), (650, 0x200)]


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([Frame(0x800, b"")], "too large an ID"),
        ([Frame(1, bytes(9))], "cannot have 9 bytes"),
        ([(1, b"")], "rig.Frame"),
        ([Frame(1, b"")] * 20_000, "floods the bus"),
    ],
)
def test_an_ecu_that_breaks_the_rules_of_the_bus_fails(frames, message):
    with pytest.raises(EcuFailure, match=message):
        play([(0, 1, 0)], Script(0, frames))
