"""The forecasts in an ECU's replies, as a row for each request."""

import numpy as np

from rig.codec.database import BusSignal
from rig.frames import Floats
from rig.score.exchange import Pairs


def forecast_rows(pairs: Pairs, signals: list[BusSignal]) -> Floats:
    """In the signals' units. The first answer counts, and NaN stands where there was none."""
    forecasts = np.full((len(pairs.requests), len(signals)), np.nan)
    for k, signal in enumerate(signals):
        rows, values = signal.message.samples(pairs.replies, signal.codec.name)
        answers, first = np.unique(pairs.answers[rows], return_index=True)
        forecasts[answers[answers >= 0], k] = values[first[answers >= 0]]
    return forecasts
