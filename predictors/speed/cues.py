"""What the ensemble's networks are told about the last 175 s.

Every cue changes smoothly with the samples, so float32 and float64 give the same forecast.
"""

import numpy as np

from predictors.speed.base import Floats
from predictors.speed.learned import WINDOW

RECENT_CUES = 15
"""These come first, and describe the last ten seconds. The rest are the context."""
CUES = RECENT_CUES + 14

_TIME_CONSTANTS_S = (3.0, 12.0, 60.0)
_FADING = np.exp(-np.arange(WINDOW - 2)[::-1, None] / _TIME_CONSTANTS_S)
_FADING /= _FADING.sum(axis=0)


def cues(windows: Floats) -> Floats:
    """A row of cues for each row of speeds."""
    changes = windows[:, 1:] - windows[:, :-1]
    speed, size, now = windows[:, 2:], abs(changes[:, 1:]), windows[:, -1:]
    moving = np.minimum(abs(speed) * 2, 1)
    traces = [
        np.maximum(1 - abs(speed - now) / 1.5, 0) * moving,  # has it cruised at this speed?
        size,  # how lively is the driver?
        abs(changes[:, 1:] - changes[:, :-1]),  # how noisy is the signal?
        np.maximum(1 - size * 50, 0) * moving,  # does the logger repeat samples?
    ]
    means = np.stack(traces, axis=1) @ _FADING.astype(windows.dtype)
    # The time since the last stop, and the time at this one.
    spells_s = np.stack([moving, 1 - moving], axis=1)[:, :, ::-1].cumprod(axis=2).sum(axis=2)
    recent = [now, np.sqrt(abs(now) + 0.01), changes[:, -10:], np.tanh(changes[:, -3:] * 5)]
    return np.concatenate([*recent, means.reshape(len(windows), -1), np.log1p(spells_s)], axis=1)
