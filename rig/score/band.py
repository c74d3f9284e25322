"""The tolerance band of Simulink Test, and whether values are inside one."""

import numpy as np

from rig.codec.database import BusSignal
from rig.frames import Floats, Mask, Times

_ROUNDING = 1e-14
_FLOAT_ROUNDING = {16: 2.0**-11, 32: 2.0**-24}


def band(
    reference_ns: Times,
    reference: Floats,
    start_ns: Times,
    end_ns: Times,
    absolute: float,
    relative: float,
) -> tuple[Floats, Floats]:
    """Around the held reference's extremes in each window, which must reach its first step."""
    if not len(start_ns):
        return np.zeros(0), np.zeros(0)
    first = np.maximum(np.searchsorted(reference_ns, start_ns, side="right") - 1, 0)
    past_last = np.searchsorted(reference_ns, end_ns, side="right")
    bounds = np.column_stack([first, past_last]).ravel()
    padded = np.append(reference, 0.0)  # reduceat cannot take the length as a bound
    low = np.minimum.reduceat(padded, bounds)[::2]
    high = np.maximum.reduceat(padded, bounds)[::2]
    return (
        low - np.maximum(absolute, relative * np.abs(low)),
        high + np.maximum(absolute, relative * np.abs(high)),
    )


def is_outside(
    signal: BusSignal, values: Floats, low: Floats | float, high: Floats | float
) -> Mask:
    """NaN and infinity are outside every band. A value on the edge is inside, however it rounds."""
    definition = signal.codec.definition
    rounding = _FLOAT_ROUNDING.get(definition.length * definition.is_float, _ROUNDING)
    with np.errstate(invalid="ignore"):
        slack = rounding * (np.abs(values) + abs(definition.offset))
        return np.asarray(
            ~(np.isfinite(values) & (values + slack >= low) & (values - slack <= high))
        )
