"""Steps, ramps and sines as channels."""

from dataclasses import dataclass

import numpy as np

from rig.frames import Floats
from rig.scenario.shape_spec import ShapeSpec, SineSpec
from rig.sources.trip import Channel, Resampling

INSTANT_S = 1e-7
"""How long a jump takes in a channel that is read along straight lines."""
_SAMPLES_PER_PERIOD = 256
_MAX_SAMPLES = 1_000_000


@dataclass(frozen=True)
class _Lines(Channel):
    def at(self, time_s: Floats, resample: Resampling) -> Floats:
        return super().at(time_s, "linear")


@dataclass(frozen=True)
class _Sine(Channel):
    """Its samples serve only the range check, and what is derived from it."""

    sine: SineSpec

    def at(self, time_s: Floats, resample: Resampling) -> Floats:
        return _sine(self.sine, time_s)


def shaped(spec: ShapeSpec, unit: str, duration_s: float) -> Channel:
    """A shape has a value at every instant, so no rule of resampling changes it."""
    origin = next(iter(spec.shapes_given), f"constant {spec.value}")
    if sine := spec.sine:
        count = min(int(duration_s / sine.period_s * _SAMPLES_PER_PERIOD) + 2, _MAX_SAMPLES)
        peaks_s = ((np.array([90, 270]) - sine.phase_deg) % 360) / 360 * sine.period_s
        time_s = np.union1d(np.linspace(0, duration_s, count), peaks_s[peaks_s < duration_s])
        time_s = time_s[np.r_[True, np.diff(time_s) > 10 * INSTANT_S]]
        return _Sine(time_s, _sine(sine, time_s), unit, origin, sine)
    if ramp := spec.ramp:
        points = [[ramp.from_s, ramp.start], [ramp.to_s, ramp.end]]
    elif spec.ramps:
        points = spec.ramps
    else:
        points = []
        for from_s, value in spec.levels:
            points += [[from_s - INSTANT_S, points[-1][1]]] if points else []
            points.append([from_s, float(value)])
    given_s, given = np.array(points, dtype=np.float64).T
    time_s = np.union1d(given_s.clip(0), [0, duration_s])
    return _Lines(time_s, np.interp(time_s, given_s, given), unit, origin)


def _sine(sine: SineSpec, time_s: Floats) -> Floats:
    angle = 2 * np.pi * time_s / sine.period_s + np.radians(sine.phase_deg)
    return np.asarray(sine.mean + sine.amplitude * np.sin(angle))
