"""The array codec beside cantools, on every message of the bundled DBC."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Figure, best_seconds
from rig import bundled
from rig.codec.database import Database
from rig.codec.message import MessageCodec

FRAMES_PER_MESSAGE = 10_000


def figures() -> Iterator[Figure]:
    messages = list(Database(bundled.files("dbc")["pems"]).messages.values())
    seconds = np.sum([_seconds(message) for message in messages], axis=0)
    frames = len(messages) * FRAMES_PER_MESSAGE
    for (ours_s, peer_s), job, target in zip(seconds, ("encode", "decode"), (50, 20), strict=True):
        detail = f"{frames / ours_s:,.0f} against {frames / peer_s:,.0f} frames/s"
        yield Figure(f"Codec, {job}", peer_s / ours_s, "x cantools", detail, at_least=target)


def _seconds(message: MessageCodec) -> list[list[float]]:
    random = np.random.default_rng(0)
    values = {}
    for name, signal in message.signals.items():
        drawn = random.uniform(*signal.limits(), FRAMES_PER_MESSAGE)
        values[name] = signal.to_physical(signal.to_raw(drawn))
    rows = [dict(zip(values, row, strict=True)) for row in np.array([*values.values()]).T.tolist()]
    peer = message.definition
    payloads = message.encode(values, FRAMES_PER_MESSAGE)
    # cantools at its fastest: no range checks, and no names for values.
    frames = [peer.encode(row, strict=False) for row in rows]
    if b"".join(frames) != payloads.tobytes():
        raise RuntimeError(f"the two codecs disagree on {message.name}")
    return [
        [
            best_seconds(lambda: message.encode(values, FRAMES_PER_MESSAGE)),
            best_seconds(lambda: [peer.encode(row, strict=False) for row in rows]),
        ],
        [
            best_seconds(lambda: message.decode(payloads)),
            best_seconds(lambda: [peer.decode_simple(frame, False) for frame in frames]),
        ],
    ]
