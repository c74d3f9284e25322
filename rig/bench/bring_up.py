"""Opens a bench's buses, waits for its ECU, and asks which build it is."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import can

from rig.bench import tester_present
from rig.bench.adapter import Adapter, AdapterFault, wait_for_frames
from rig.bench.setup import Setup
from rig.errors import RigFault
from rig.wire import WIRING_HINT

_RETRY_S = 0.1
_POLL_NS = 2_000_000
_MAX_READS = 1000
_MAX_LISTED_IDS = 8


@contextmanager
def open_buses(setup: Setup) -> Iterator[list[Adapter]]:
    # An emulator's port, or an adapter that is powered with the ECU, takes a moment to appear.
    may_appear = setup.spec.emulator or setup.spec.power_on
    give_up_s = time.monotonic() + (setup.spec.ready.timeout_s if may_appear else 0)
    adapters: list[Adapter] = []
    with ExitStack() as opened:
        while len(adapters) < len(setup.buses):
            name = setup.buses[len(adapters)]
            try:
                adapters.append(Adapter.open(name, setup.adapter(name)))
                opened.callback(adapters[-1].close)
            except AdapterFault:
                if time.monotonic() >= give_up_s:
                    raise
                time.sleep(_RETRY_S)
        yield adapters


def uds_bus(setup: Setup) -> int:
    assert setup.spec.uds is not None
    return setup.buses.index(setup.spec.uds.bus or setup.buses[0])


def await_ecu(setup: Setup, adapters: list[Adapter]) -> str | None:
    """Returns its identity, if the bench asks for that."""
    ready, uds_spec = setup.spec.ready, setup.spec.uds
    listener = _Listener(adapters)
    if ready.when == "sends":
        signs = set(setup.signs_of_life)

        def is_sign(bus: int, frame: can.Message) -> bool:
            return not signs or (bus, frame.arbitration_id, frame.is_extended_id) in signs

        if not listener.listen(ready.timeout_s, is_sign):
            wanted = ready.message or ("message of the scenario's ecu_node" if signs else "frame")
            raise RigFault(
                f"the ECU did not come up: it sent no {wanted} within {ready.timeout_s:g} s. "
                f"{listener.heard()}. If it is silent until spoken to, set ready: {{when: now}}"
            )
    elif ready.when == "answers":
        _await_answer(setup, adapters, listener)
    discard_frames(adapters, ready.settle_s)
    if uds_spec is None or not uds_spec.identity:
        return None
    from rig.bench import uds

    return uds.read_identity(adapters[uds_bus(setup)], uds_spec)


def discard_frames(adapters: list[Adapter], duration_s: float) -> None:
    _Listener(adapters).listen(duration_s, lambda bus, frame: False)


def _await_answer(setup: Setup, adapters: list[Adapter], listener: "_Listener") -> None:
    spec, number, timeout_s = setup.spec.uds, uds_bus(setup), setup.spec.ready.timeout_s
    assert spec is not None
    give_up_s = time.monotonic() + timeout_s
    while time.monotonic() < give_up_s:
        adapters[number].send(tester_present.request(spec))
        if listener.listen(
            5 * _RETRY_S, lambda bus, f: bus == number and tester_present.is_reply(spec, f)
        ):
            # The answers to earlier requests may follow, and must not be taken for the next.
            discard_frames(adapters, _RETRY_S)
            return
    raise RigFault(
        f"the ECU did not come up: it gave no answer on {spec.reply_id:#x} within "
        f"{timeout_s:g} s. {listener.heard()}"
    )


class _Listener:
    """Remembers what it heard, which tells a dead bus from a wrong DBC."""

    def __init__(self, adapters: list[Adapter]) -> None:
        self._adapters = adapters
        self._ids: Counter[int] = Counter()
        self._error_frames = 0

    def listen(self, duration_s: float, is_wanted: Callable[[int, can.Message], bool]) -> bool:
        end_s = time.monotonic() + duration_s
        while True:
            # Decided before reading, so that time in which this process was paused is no silence.
            is_last_look = time.monotonic() >= end_s
            for bus, adapter in enumerate(self._adapters):
                for _, frame in zip(range(_MAX_READS), iter(adapter.receive, None), strict=False):
                    if frame.is_error_frame:
                        self._error_frames += 1
                    elif is_wanted(bus, frame):
                        return True
                    else:
                        self._ids[frame.arbitration_id] += 1
            if is_last_look:
                return False
            wait_for_frames(self._adapters, _POLL_NS)

    def heard(self) -> str:
        if self._ids:
            ids = ", ".join(f"{can_id:#x}" for can_id, _ in self._ids.most_common(_MAX_LISTED_IDS))
            return f"The bus works, and carries the IDs {ids}; is it the right bus and DBC?"
        what = (
            f"had only {self._error_frames} error frame(s)" if self._error_frames else "was silent"
        )
        return f"The bus {what}; {WIRING_HINT}"
