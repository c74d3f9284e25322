"""A gateway between two buses that have the same DBC, and so the same IDs."""

import pytest
from support import frames_of, write

import rig
from rig.frames import RECEIVED

GATEWAY = """
    from rig import Frame

    class Ecu:
        def __init__(self, database, seed):
            self.next_step_ns, self.waiting = 2**62, []

        def receive(self, now_ns, frame):
            if frame.can_id == 272 and frame.bus == 0:
                self.waiting.append(Frame(512, frame.data.ljust(8, b"\\0")).on_bus(%d))
                self.next_step_ns = now_ns

        def step(self, now_ns):
            frames, self.waiting, self.next_step_ns = self.waiting, [], 2**62
            return frames
"""
BODY = """
duration_s: 1
references: {twice: null}
buses:
  body: {dbc: doubler.dbc, bitrate: 125000}
signals:
  body/Input.Level: {value: 500}
"""
CHECK = "kind: deadline, request: Ask.Number, reply: body/Answer.Number, deadline_s: 0.09"


def run(doubler, to_bus, clock="virtual"):
    ecu = f"{write(f'gateway_{to_bus}.py', GATEWAY % to_bus)}:Ecu"
    return rig.run_scenario(doubler.scenario(CHECK, BODY), ecu=ecu, clock=clock)


@pytest.mark.parametrize("clock", ["virtual", "real"])
def test_each_bus_has_its_own_stimulus_and_replies(doubler, clock):
    result = run(doubler, 1, clock)
    assert result["verdict"] in ("pass", *["inconclusive"] * (clock == "real"))
    frames = frames_of(result)
    assert [frame["bus"] for frame in frames if frame["flags"] & RECEIVED] == [1] * 10
    levels = [
        {f["data"][:2] for f in frames if (f["bus"], f["can_id"]) == (n, 256)} for n in (0, 1)
    ]
    assert (len(levels[0]), levels[1]) == (10, {(1000).to_bytes(2, "little")})


def test_each_bus_has_its_own_bit_time(doubler):
    # The request is second on the main bus, at 2 us a bit; the reply has 135 bits of 8 us.
    ends_ns = {(f["bus"], f["can_id"]): f["time_ns"] for f in reversed(frames_of(run(doubler, 1)))}
    assert (ends_ns[0, 272], ends_ns[1, 512]) == (400_000, 400_000 + 1_080_000)


def test_a_reply_on_the_wrong_bus_is_missing(doubler):
    assert run(doubler, 0)["checks"][0]["metrics"]["missing"] == 10


def test_a_bus_that_the_run_lacks_fails_the_ecu(doubler):
    result = run(doubler, 2)
    assert (result["verdict"], "there is no bus 2" in result["cause"]) == ("fail", True)
