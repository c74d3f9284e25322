"""Trains `energy`: the fleet's weights, the variances, and the conformal width of the interval."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize

from predictors.energy.base import COVERAGE
from predictors.energy.drive import Floats
from predictors.energy.state_space import (
    DOUBT,
    LASTING,
    OUTLIER_SIGMAS,
    STATES,
    loadings,
    noise_terms,
)
from predictors.energy.trips import Trips
from predictors.energy.width import Width

_BLOCK_TRIPS = 200
"""A vehicle's trips are taken in blocks, since the work grows with the cube of their number."""
_BLOCKS_FOR_VARIANCES = 12
_WEAR_TRIPS = 2000.0
_FIRST_GUESS = np.log([0.5, 0.7, 0.5, 5.0, 0.3, 0.1, 0.5])
"""The spread of lasting weights; of the two passing ones, and their life in trips; three noises."""


@dataclass
class _Block:
    vehicle: str
    terms: Floats
    energy_kwh: Floats
    noise_factor: Floats
    """Above 1 for an outlier."""


class _Variances:
    def __init__(self, logs: Floats, size: float) -> None:
        lasting, cabin, heater, life_trips, *noise = np.exp(logs)
        self.spread = size * np.array([*(lasting * DOUBT), cabin, heater])
        self.keep = np.exp(-1 / np.where(np.arange(STATES) < LASTING, _WEAR_TRIPS, life_trips))
        self.noise = (size * np.array(noise)) ** 2

    def factor(self, block: _Block, *, is_robust: bool = True) -> Any:
        """Of the covariance of the block's energies. Solving with it is running the filter."""
        terms, order = block.terms * self.spread, np.arange(len(block.terms))
        lag = np.abs(order[:, None] - order)
        covariance = sum(
            terms[:, part] @ terms[:, part].T * (self.keep[part][0] ** order)[lag]
            for part in (slice(LASTING), slice(LASTING, None))
        )
        noise = noise_terms(block.terms) @ self.noise * (block.noise_factor if is_robust else 1)
        return cho_factor(covariance + np.diag(noise + 1e-10), lower=True)


def fit_fleet(table: Floats, trips: Trips) -> dict[str, Any]:
    terms = loadings(table)
    nominal_kwh = terms[:, :LASTING].sum(axis=1)
    size = float(np.median(trips.energy_kwh / np.maximum(nominal_kwh, 1e-9)))
    if not size > 1e-3:
        raise ValueError("most of these trips use no energy; is the sign of the current right?")
    blocks = [
        _Block(vehicle, terms[rows], trips.energy_kwh[rows], np.ones(len(rows)))
        for vehicle in trips.vehicles
        for own in [np.flatnonzero(trips.vehicle == vehicle)]
        for rows in np.array_split(own, math.ceil(len(own) / _BLOCK_TRIPS))
    ]
    variances = _Variances(_FIRST_GUESS, size)
    for _ in range(2):
        fleet = _weights(_evidence(blocks, variances), size)
        variances = _likeliest(blocks, fleet, size)
        for block in blocks:
            sigmas = _surprises(block, fleet, variances.factor(block, is_robust=False))
            block.noise_factor = np.maximum((sigmas / OUTLIER_SIGMAS) ** 2, 1)
    evidence = _evidence(blocks, variances)
    return {
        "fleet": _weights(evidence, size),
        "spread": variances.spread,
        "keep": variances.keep,
        "noise": variances.noise,
        "width": _conformal_width(blocks, variances, evidence, size),
    }


def _evidence(blocks: list[_Block], variances: _Variances) -> dict[str, Floats]:
    """Each vehicle's part of the normal equations of the lasting weights."""
    found: dict[str, Floats] = {}
    for block in blocks:
        both = np.column_stack([block.terms[:, :LASTING], block.energy_kwh])
        own = both[:, :LASTING].T @ cho_solve(variances.factor(block), both)
        found[block.vehicle] = found.get(block.vehicle, 0) + own
    return found


def _weights(evidence: dict[str, Floats], size: float, without: str | None = None) -> Floats:
    """What the trips say nothing of, such as hills on a plain, stays as physics has it."""
    precision = 1 / (size * DOUBT) ** 2
    total = np.column_stack([np.diag(precision), precision * size])
    total += sum(own for vehicle, own in evidence.items() if vehicle != without)
    return np.append(np.linalg.solve(total[:, :-1], total[:, -1]), np.zeros(STATES - LASTING))


def _surprises(block: _Block, fleet: Floats, factor: Any) -> Floats:
    """Each trip's error in standard deviations, given the trips before it."""
    errors_kwh = block.energy_kwh - block.terms @ fleet
    return np.asarray(solve_triangular(factor[0], errors_kwh, lower=True))


def _likeliest(blocks: list[_Block], fleet: Floats, size: float) -> _Variances:
    by_length = sorted(blocks, key=lambda block: -len(block.terms))
    # Evenly over the longer half, so that they are of many vehicles.
    pool = by_length[: max(len(blocks) // 2, _BLOCKS_FOR_VARIANCES)]
    chosen = pool[:: math.ceil(len(pool) / max(_BLOCKS_FOR_VARIANCES, 600 // len(pool[0].terms)))]

    def cost(logs: Floats) -> float:
        total, variances = ((logs - _FIRST_GUESS) ** 2).sum() / 2, _Variances(logs, size)
        for block in chosen:
            factor = variances.factor(block)
            total += (_surprises(block, fleet, factor) ** 2).sum() / 2
            total += np.log(np.diag(factor[0])).sum()
        return float(total)

    bounds = [(own - 6, own + 4) for own in _FIRST_GUESS]
    best = minimize(cost, _FIRST_GUESS, method="L-BFGS-B", bounds=bounds, options={"maxiter": 15})
    return _Variances(best.x, size)


def _conformal_width(
    blocks: list[_Block], variances: _Variances, evidence: dict[str, Floats], size: float
) -> Floats:
    """The fleet's usual error, and the quantile of errors as multiples of their vehicle's.

    Each vehicle is scored with weights that were fitted without it, outliers and all.
    """
    errors: dict[str, list[float]] = {}
    for block in blocks:
        fleet = _weights(evidence, size, without=block.vehicle)
        surprises = _surprises(block, fleet, variances.factor(block, is_robust=False))
        errors.setdefault(block.vehicle, []).extend(np.abs(surprises).tolist())
    usual_error = max(float(np.concatenate(list(errors.values())).mean()), 1e-6)
    scores = []
    for own in errors.values():
        width = Width(usual_error)
        for error in own:
            scores.append(error / width.usual_error)
            width.learn(error, 1.0)
    rank = min(math.ceil((len(scores) + 1) * COVERAGE), len(scores))
    return np.array([usual_error, max(sorted(scores)[rank - 1], 1e-6)])
