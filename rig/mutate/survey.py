"""What the unchanged ECU sends in one scenario."""

import hashlib
from pathlib import Path

import numpy as np

from rig.codec.database import BusSignal
from rig.codec.message import MessageCodec
from rig.frames import RECEIVED, Frames
from rig.preparation import Prepared
from rig.record.run import Run
from rig.score.recorded import Field


def received(folder: Path) -> Frames:
    run = Run(folder)
    parts = (own.compress(own["flags"] & RECEIVED != 0) for own in run.frame_batches())
    return np.concatenate([np.zeros(0, run.frame_dtype), *parts])


def digest(frames: Frames) -> bytes:
    return hashlib.sha256(frames.tobytes()).digest()


class Survey:
    def __init__(self, prepared: Prepared, folder: Path) -> None:
        self.prepared = prepared
        checks = prepared.plan.scenario.spec.checks.values()
        paired = [(getattr(own, "request", None), getattr(own, "reply", None)) for own in checks]
        self.requests = {request.partition(".")[0] for request, _ in paired if request}
        self._sequences = {reply for _, reply in paired}
        frames = received(folder)
        self.digest = digest(frames)
        self.outputs: list[MessageCodec] = []
        self.peaks: dict[str, float] = {}
        self._bookkeeping: set[str] = set()
        for message in prepared.database.messages.values():
            if not message.defect and len(own := message.select(frames, received=True)):
                self.outputs.append(message)
                self._measure(message, own)

    def is_bookkeeping(self, message: MessageCodec, name: str) -> bool:
        return f"{message.name}.{name}" in self._bookkeeping

    def carries_data(self, message: MessageCodec, name: str) -> bool:
        header = 0
        if protection := self.prepared.plan.protections.get(message.name):
            counter = protection.counter
            header = protection.computed_bits | (counter.bits.occupied if counter else 0)
        return not (
            name in message.multiplexers
            or message.signals[name].occupied_bits & header
            or f"{message.name}.{name}" in self._sequences
            or self.is_bookkeeping(message, name)
        )

    def _measure(self, message: MessageCodec, frames: Frames) -> None:
        for name, codec in message.signals.items():
            signal, values = BusSignal(message, codec), message.samples(frames, name)[1]
            values = values[np.isfinite(values)]
            low, high = codec.limits()
            # Not a code such as "not available", which lies outside the range.
            valid = values[(values >= low) & (values <= high)]
            self.peaks[signal.name] = float(np.abs(valid).max(initial=0))
            is_plain = name not in message.multiplexers and not codec.definition.multiplexer_signal
            is_plain &= signal.name not in self._sequences
            if is_plain and Field(signal.name, signal).is_bookkeeping(values):
                self._bookkeeping.add(signal.name)
