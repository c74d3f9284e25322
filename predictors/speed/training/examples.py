"""Turns trips into what a network learns from. No example reaches across two trips."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from predictors.speed.base import HORIZON_STEPS, Floats
from predictors.speed.learned import WINDOW

_CHUNK_ROWS = 2048
_PIECE_S = 900


@dataclass(frozen=True)
class Examples:
    inputs: Floats
    now: Floats
    """The newest sample, as a column."""
    changes: Floats
    """From that sample to each of the next ten."""


def examples(trips: Sequence[Floats], describe: Callable[[Floats], Floats]) -> Examples:
    """`describe` is given the very windows that the forecaster would have."""
    parts = []
    for trip in trips:
        if len(trip) <= HORIZON_STEPS:
            continue
        padded = np.pad(trip.astype(np.float32), (WINDOW - 1, 0), mode="edge")
        rows = sliding_window_view(padded, WINDOW + HORIZON_STEPS)
        for start in range(0, len(rows), _CHUNK_ROWS):
            past, future = np.split(rows[start : start + _CHUNK_ROWS], [WINDOW], axis=1)
            parts.append((describe(past), past[:, -1:], future - past[:, -1:]))
    return Examples(*(np.concatenate(own, dtype=np.float32) for own in zip(*parts, strict=True)))


def split(trips: Sequence[Floats], share: float) -> tuple[list[Floats], list[Floats]]:
    """The first share of the seconds that can be learnt from, and the rest."""
    left = round(share * sum(max(len(trip) - HORIZON_STEPS, 0) for trip in trips))
    first, second = [], []
    for trip in trips:
        cut = min(left + HORIZON_STEPS, len(trip)) if left else 0
        left -= max(cut - HORIZON_STEPS, 0)
        first.append(trip[:cut])
        second.append(trip[cut:])
    return first, second


def varied(trips: Sequence[Floats], seconds: int, random: np.random.Generator) -> Iterator[Floats]:
    """Pieces of the trips as other drivers might drive them, and other loggers record them."""
    lengths = np.array([max(len(trip) - HORIZON_STEPS, 0) for trip in trips])
    while seconds > 0:
        trip = trips[random.choice(len(trips), p=lengths / lengths.sum())]
        start = random.integers(-_PIECE_S + 60, len(trip))
        piece = _driven(trip[max(start, 0) : start + _PIECE_S], random)
        if random.random() < 0.4:
            piece = _logged(piece, random)
        seconds -= len(piece)
        yield piece


def _driven(trip: Floats, random: np.random.Generator) -> Floats:
    # Ranges this wide keep a network from learning a few hours of trips by heart.
    pace, scale = np.exp([random.uniform(-0.75, 0.75), random.uniform(-0.6, 0.6)])
    time_s = np.arange(0, len(trip) - 1 + 1e-9, pace)
    return np.asarray(np.interp(time_s, np.arange(len(trip)), trip) * scale)


def _logged(trip: Floats, random: np.random.Generator) -> Floats:
    kind = random.random()
    if kind < 0.25:
        # Read every few seconds by a clock that drifts, as GPS loggers do.
        period_s = random.choice([2, 2, 3])
        read_s = np.arange(0, len(trip), period_s * random.uniform(1, 1.02))
        trip = _held(trip, read_s)
    elif kind < 0.65:
        # Read at its own uneven rate, and held until the next reading.
        period_s = random.uniform(0.3, 1.4)
        steps_s = period_s * (1 + random.uniform(0, 0.6) * random.uniform(-1, 1, 4 * len(trip)))
        trip = _held(trip, np.append(0, np.cumsum(steps_s)))
    if random.random() < 0.3:
        noise = random.normal(0, random.uniform(0, 0.15), len(trip))
        trip = np.maximum(trip + noise * np.minimum(trip, 1), 0)
    if random.random() < 0.2:
        trip = np.round(trip * 3.6) / 3.6
    return trip


def _held(trip: Floats, read_s: Floats) -> Floats:
    seconds = np.arange(len(trip))
    latest_s = read_s[np.searchsorted(read_s, seconds, "right") - 1]
    return np.asarray(np.interp(latest_s, seconds, trip))
