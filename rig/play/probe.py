"""The process that measures for `rig doctor`, under the same conditions as the player."""

import time
from collections.abc import Callable
from contextlib import ExitStack

from rig.bench import bring_up, tester_present
from rig.bench.adapter import Adapter, wait_for_frames
from rig.bench.schema import UdsSpec
from rig.bench.setup import Setup
from rig.frames import NS_PER_S
from rig.play import child
from rig.play.pacing import SPIN_NS
from rig.play.stopwatch import POLL_NS

_TICK_NS = 1_000_000
_BETWEEN_REQUESTS_S = 0.01


def main(link: child.Link) -> None:
    job = link.receive()
    setup = Setup.model_validate_json(job["bench"]) if job["bench"] else None
    with ExitStack() as opened:
        adapters = opened.enter_context(bring_up.open_buses(setup)) if setup else []
        identity = bring_up.await_ecu(setup, adapters) if setup else None
        has_priority = child.prepare_for_timing()
        lateness_ns = _timer_lateness_ns(job["duration_s"])
        trips_ns: list[int] = []
        unanswered = 0
        if setup:
            uds = setup.spec.uds or UdsSpec()
            adapter = adapters[setup.buses.index(uds.bus or setup.buses[0])]
            trips_ns, unanswered = _round_trips_ns(adapter, uds, _before(job["duration_s"]))
    link.send(
        identity=identity,
        has_priority=has_priority,
        lateness_us=_spread(lateness_ns),
        round_trip_us=_spread(trips_ns),
        requests=len(trips_ns) + unanswered,
        unanswered=unanswered,
    )


def _timer_lateness_ns(duration_s: float) -> list[int]:
    start_ns, found = time.perf_counter_ns(), []
    for tick in range(1, max(round(duration_s * NS_PER_S) // _TICK_NS, 1) + 1):
        due_ns = start_ns + tick * _TICK_NS
        if (sleep_ns := due_ns - SPIN_NS - time.perf_counter_ns()) > 0:
            time.sleep(sleep_ns / NS_PER_S)
        while (now_ns := time.perf_counter_ns()) < due_ns:
            pass
        found.append(now_ns - due_ns)
    return found


def _round_trips_ns(
    adapter: Adapter, uds: UdsSpec, goes_on: Callable[[], bool]
) -> tuple[list[int], int]:
    """With the number of requests that got no answer."""
    trips_ns: list[int] = []
    unanswered = 0
    while goes_on() or not (trips_ns or unanswered):
        bring_up.discard_frames([adapter], _BETWEEN_REQUESTS_S)
        sent_ns = time.perf_counter_ns()
        is_sent = adapter.send(tester_present.request(uds))
        if is_sent and _await_reply(adapter, uds):
            trips_ns.append(time.perf_counter_ns() - sent_ns)
        else:
            unanswered += 1
    return trips_ns, unanswered


def _await_reply(adapter: Adapter, uds: UdsSpec) -> bool:
    in_time = _before(uds.timeout_s)
    while in_time():
        if (frame := adapter.receive()) is None:
            wait_for_frames([adapter], POLL_NS)
        elif tester_present.is_reply(uds, frame):
            return True
    return False


def _before(duration_s: float) -> Callable[[], bool]:
    end_s = time.monotonic() + duration_s
    return lambda: time.monotonic() < end_s


def _spread(values_ns: list[int]) -> dict[str, float] | None:
    if not values_ns:
        return None
    ordered, shares = sorted(values_ns), {"min": 0, "p50": 0.5, "p99": 0.99, "max": 1}
    return {
        name: round(ordered[round(share * (len(ordered) - 1))] / 1000, 1)
        for name, share in shares.items()
    }


if __name__ == "__main__":
    child.serve(main)
