"""What the tests of speed forecasters share."""

import numpy as np

import predictors
from rig import bundled

UDDS_MPS = np.loadtxt(bundled.files("cycle")["udds"], delimiter=",", skiprows=1)[:, 1] * 0.44704


def forecasts(name, series, **options):
    predictor = predictors.create(name, **options)
    return np.array([predictor.step(sample) for sample in series])
