"""The form of `energy`'s model, which its filter and its training share.

A trip's energy is its terms times weights, plus noise. A vehicle's weights differ from the
fleet's, and drift: slowly with wear, and for the cabin also from week to week.
"""

import numpy as np

from predictors.energy.drive import J_PER_KWH, Floats
from predictors.energy.terms import NOMINAL, terms_of

_TIME, _HEATING = (list(NOMINAL).index(name) for name in ("time", "heating"))
_COLUMNS = np.array([*range(len(NOMINAL)), _TIME, _HEATING])
_KWH_PER_UNIT = np.array(list(NOMINAL.values()))[_COLUMNS] / J_PER_KWH

LASTING = len(NOMINAL)
"""The first states. The two after them are the passing parts of the cabin's weights."""
STATES = len(_COLUMNS)
DOUBT = np.array([0.4, 0.4, 0.3, 0.5, 3.0, 1.0, 1.0, 2.0])
"""How far each lasting weight may be from the made-up car's, as a multiple of it."""
OUTLIER_SIGMAS = 3.0

_SIZE = np.isin(np.arange(STATES), [0, 1, _TIME]).astype(np.float64)


def loadings(summaries: Floats) -> Floats:
    """Each term in kWh for the made-up car, so that a weight of 1 is that car's."""
    return np.asarray(terms_of(summaries).take(_COLUMNS, axis=-1) * _KWH_PER_UNIT)


def noise_terms(terms: Floats) -> Floats:
    """Noise adds up over time, grows with the trip, and is large where a heater may be on."""
    return np.array([terms.T[_TIME], (terms @ _SIZE) ** 2, terms.T[_HEATING] ** 2]).T
