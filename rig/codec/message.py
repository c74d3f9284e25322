"""One message: its payloads to and from arrays of signal values, multiplexing included."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from cantools.database.can import Message
from numpy.typing import NDArray

from rig.codec.signal import Raw, SignalCodec, Words
from rig.frames import FD_LENGTHS, Floats, Frames, Mask, matching, type_flags

Payloads = NDArray[np.uint8]
Page = dict[str, int]
"""The raw value of every multiplexer that is present in one layout of a message."""

MAX_PAGES = 4096

# Each maker spells its send types its own way: Cyclic, cyclicX, FixedPeriodic, EventPeriodic.
_PERIODIC = re.compile(r"cycl|period|zykl|^fixed|^ce$|^ca$", re.IGNORECASE)
_ONLY_WHEN_ACTIVE = re.compile(r"(cyclic)?_?if_?active|enabled", re.IGNORECASE)
_UNSTATED = re.compile(r"no_?msg_?send_?type|not_?used|none|", re.IGNORECASE)


class MessageCodec:
    def __init__(self, message: Message, bus: int = 0, prefix: str = "") -> None:
        self.definition = message
        self.bus = bus
        self.name = prefix + message.name
        self.can_id = message.frame_id
        self.extended = message.is_extended_frame
        self.length = message.length
        # Many DBCs mark FD messages only by their length.
        self.fd = message.is_fd or message.length > 8
        self.flags = type_flags(self.extended, self.fd)
        self.is_j1939 = self.extended and message.protocol == "j1939"
        self.signals = {signal.name: SignalCodec(signal) for signal in message.signals}
        self._word_count = max(1, -(-self.length // 8))

    @property
    def period_s(self) -> float | None:
        """The DBC's cycle time, unless its send type says that the message is not cyclic."""
        send_type = (self.definition.send_type or "").strip()
        is_periodic = _PERIODIC.search(send_type) and not _ONLY_WHEN_ACTIVE.match(send_type)
        cycle_ms = self.definition.cycle_time or 0
        if cycle_ms > 0 and (is_periodic or _UNSTATED.fullmatch(send_type)):
            return cycle_ms / 1000
        return None

    @property
    def start_delay_s(self) -> float | None:
        specifics = self.definition.dbc
        delay = specifics.attributes.get("GenMsgStartDelayTime") if specifics else None
        return (
            max(delay.value, 0) / 1000 if delay and isinstance(delay.value, int | float) else None
        )

    def encode(self, values: Mapping[str, NDArray[Any]], count: int) -> Payloads:
        """`count` payloads from physical values; an array of one value is repeated."""
        raw = {name: self.signals[name].to_raw(column) for name, column in values.items()}
        return self.encode_raw(raw, count)

    def encode_raw(self, raw: Mapping[str, Raw], count: int) -> Payloads:
        """Each row takes only the signals of the page that its multiplexers select."""
        little = np.zeros((self._word_count, count), dtype=np.uint64)
        big = np.zeros_like(little)
        for name, signal in self.signals.items():
            rows = self._selected(name, raw)
            if rows is None or rows.any():
                signal.insert(big if signal.big_endian else little, raw[name], rows)
        little |= big.byteswap()
        return np.ascontiguousarray(little.T, dtype="<u8").view(np.uint8)[:, : self.length]

    def decode(self, payloads: Payloads) -> dict[str, Floats]:
        """Physical values of all signals: NaN in the rows whose page does not hold one."""
        raw = self.decode_raw(payloads, list(self.signals))
        decoded = {}
        for name, signal in self.signals.items():
            decoded[name] = signal.to_physical(raw[name])
            if (rows := self._selected(name, raw)) is not None:
                np.putmask(decoded[name], ~rows, np.nan)
        return decoded

    def decode_raw(self, payloads: Payloads, names: list[str]) -> dict[str, Raw]:
        """What the bits of each named signal hold, whatever the page."""
        size = self._word_count * 8
        if payloads.shape[1] < size:
            payloads = np.pad(payloads, ((0, 0), (0, size - payloads.shape[1])))
        little: Words = np.ascontiguousarray(np.ascontiguousarray(payloads[:, :size]).view("<u8").T)
        signals = [self.signals[name] for name in names]
        big = little.byteswap() if any(signal.big_endian for signal in signals) else little
        return {s.name: s.extract(big if s.big_endian else little) for s in signals}

    def select(self, frames: Frames, *, received: bool) -> Frames:
        return matching(frames, self.bus, self.can_id, self.extended, received)

    def samples(self, frames: Frames, name: str) -> tuple[NDArray[np.intp], Floats]:
        """The rows of this message's frames that carry a signal, and its values there.

        A frame that is too short does not decode: it is a NaN sample of every signal.
        """
        raw = self.decode_raw(frames["data"], [name, *self.multiplexers])
        values = self.signals[name].to_physical(raw[name])
        short = frames["length"] < self.length
        values[short] = np.nan
        selected = self._selected(name, raw)
        rows = np.arange(len(frames)) if selected is None else np.flatnonzero(selected | short)
        return rows, values[rows]

    def page_numbers(self, frames: Frames) -> NDArray[np.intp]:
        """Each frame's place in `pages`, or -1 where the DBC has no such page."""
        raw = self.decode_raw(frames["data"], self.multiplexers)
        numbers = np.full(len(frames), -1, dtype=np.intp)
        whole = frames["length"] >= self.length
        for number, page in enumerate(self.pages):
            rows = whole.copy()
            for name, value in page.items():
                rows &= raw[name] == value
            numbers[rows] = number
        return numbers

    @cached_property
    def multiplexers(self) -> list[str]:
        parents = {signal.definition.multiplexer_signal for signal in self.signals.values()}
        return [name for name in self.signals if name in parents]

    @cached_property
    def pages(self) -> list[Page]:
        """Every layout that the DBC gives signals for; one empty page if not multiplexed."""
        return self._pages_below(None, None)

    def on_page(self, name: str, page: Page) -> bool:
        signal = self.signals[name].definition
        parent = signal.multiplexer_signal
        return parent is None or page.get(parent) in (signal.multiplexer_ids or ())

    @cached_property
    def defect(self) -> str | None:
        """Why this message cannot be put on a bus, if it cannot."""
        if self.definition.is_container:
            return "it is a container message"
        if self.length not in FD_LENGTHS:
            return f"no CAN frame has {self.length} bytes"
        if len(self.signals) < len(self.definition.signals):
            return "two of its signals have the same name"
        for name, signal in self.signals.items():
            bits = signal.definition.length
            if not bits <= signal.end_bit <= 8 * self.length:
                return f"{name} does not fit in its {self.length} bytes"
            if not 1 <= bits <= 64 or (signal.definition.is_float and bits not in (16, 32, 64)):
                return f"{name} has {bits} bits, which is no size of number that the rig handles"
            if signal.definition.scale == 0:
                return f"{name} has a factor of 0"
            if not max(abs(signal.definition.scale), abs(signal.definition.offset)) < 1e300:
                return f"{name} has a factor or an offset that is too large"
        try:
            return next(filter(None, map(self._overlap, self.pages)), None)
        except ValueError as error:
            return str(error)

    def _overlap(self, page: Page) -> str | None:
        present = [signal for name, signal in self.signals.items() if self.on_page(name, page)]
        taken = 0
        for signal in present:
            if taken & signal.occupied_bits:
                other = next(s for s in present if s.occupied_bits & signal.occupied_bits)
                return f"{other.name} and {signal.name} overlap"
            taken |= signal.occupied_bits
        return None

    def _selected(self, name: str, raw: Mapping[str, Raw]) -> Mask | None:
        """The rows that hold a multiplexed signal; None for a signal that is in every row."""
        signal = self.signals[name].definition
        parent = signal.multiplexer_signal
        if parent is None:
            return None
        if parent not in raw:
            return np.zeros(1, dtype=bool)
        ids = signal.multiplexer_ids or []
        rows: Mask = raw[parent] == ids[0] if len(ids) == 1 else np.isin(raw[parent], ids)
        above = self._selected(parent, raw)
        return rows if above is None else rows & above

    def _pages_below(self, parent: str | None, value: int | None) -> list[Page]:
        definitions = self.definition.signals
        pages: list[Page] = [{}]
        for name in self.multiplexers:
            signal = self.signals[name].definition
            if signal.multiplexer_signal != parent:
                continue
            if parent is not None and value not in (signal.multiplexer_ids or ()):
                continue
            children = [child for child in definitions if child.multiplexer_signal == name]
            ids = sorted({i for child in children for i in child.multiplexer_ids or ()})
            own = [{name: i, **below} for i in ids for below in self._pages_below(name, i)]
            if len(pages) * len(own) > MAX_PAGES:
                raise ValueError(f"it has more than {MAX_PAGES} multiplexed pages")
            pages = [{**left, **right} for left in pages for right in own] or pages
        return pages
