"""The frames of one cyclic message, for any stretch of time."""

import numpy as np

from rig.codec.message import MessageCodec
from rig.errors import InputError
from rig.frames import NS_PER_S, Frames, frame_dtype
from rig.plan.drivers import Constant, Counter, Driver, initial
from rig.plan.schedule import Slot
from rig.protection.profiles import Counting, Protection


class Stream:
    """A multiplexed message sends its pages in turn, one each period."""

    def __init__(
        self, slot: Slot, drivers: dict[str, Driver], protection: Protection | None = None
    ) -> None:
        self.slot, self.protection = slot, protection
        self._counter = protection and _own_counter(slot.message, drivers, protection)
        message = slot.message
        pages = message.pages
        for name in drivers.keys() & message.multiplexers:
            driver = drivers[name]
            if not isinstance(driver, Constant):
                raise InputError(f"{name} is a multiplexer: leave it out, or give it one value")
            pages = [page for page in pages if page.get(name) == driver.value[0]]
            if not pages:
                raise InputError(f"the DBC has no page with {name} = {driver.value[0]}")
        self._page_count = len(pages)
        self._multiplexers = {
            name: np.array([page.get(name, 0) for page in pages], message.signals[name].raw_dtype)
            for name in message.multiplexers
        }
        self.drivers: dict[str, Driver] = {}
        self._earlier_appearances = {}
        for name, codec in message.signals.items():
            present = [message.on_page(name, page) for page in pages]
            if not any(present) and name in drivers:
                raise InputError(f"{name} is on none of the pages that are sent")
            if any(present) and name not in self._multiplexers:
                self.drivers[name] = drivers.get(name) or initial(codec)
                self._earlier_appearances[name] = np.cumsum([0, *present])

    def carries(self, name: str) -> bool:
        return name in self.drivers or name in self._multiplexers

    def frames(self, start_ns: int, end_ns: int, width: int) -> Frames:
        slot, message = self.slot, self.slot.message
        numbers = np.arange(slot.frames_before(start_ns), slot.frames_before(end_ns))
        frames = np.zeros(len(numbers), dtype=frame_dtype(width))
        if not len(numbers):
            return frames
        planned_ns = slot.offset_ns + numbers * slot.period_ns
        time_s = planned_ns / NS_PER_S
        rounds, page = np.divmod(numbers, self._page_count)
        raw = {name: values[page] for name, values in self._multiplexers.items()}
        for name, driver in self.drivers.items():
            earlier = self._earlier_appearances[name]
            raw[name] = driver.raw(time_s, rounds * earlier[-1] + earlier[page])
        frames["time_ns"] = frames["planned_ns"] = planned_ns
        frames["can_id"] = message.can_id
        frames["bus"] = message.bus
        frames["flags"] = message.flags
        frames["length"] = message.length
        frames["data"][:, : message.length] = message.encode_raw(raw, len(numbers))
        if self._counter:
            self._counter.bits.write(frames["data"], self._counter.at(numbers))
        if self.protection:
            self.protection.sign(frames["data"])
        return frames


def _own_counter(
    message: MessageCodec, drivers: dict[str, Driver], protection: Protection
) -> Counting | None:
    """The protection's counter, unless it is left to a signal."""
    counter = protection.counter
    for name, codec in message.signals.items():
        driver = drivers.get(name)
        if driver and codec.occupied_bits & protection.computed_bits:
            raise InputError(f"protection computes {name}, so give it no value")
        if (own := protection.counter) and codec.occupied_bits & own.bits.occupied:
            last = own.first + own.span - 1
            if isinstance(driver, Counter) and driver.first + driver.span - 1 > last:
                raise InputError(f"{name} counts only to {last} in its profile; leave it out")
            if driver or not protection.fills_counter:
                counter = None
    return counter
