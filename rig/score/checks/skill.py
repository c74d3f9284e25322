"""The ECU's forecasts against what really happened next."""

import numpy as np

from rig.errors import InputError
from rig.frames import Floats, to_ns
from rig.scenario.check_specs import SkillSpec
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.exchange import Exchange
from rig.score.finding import Finding, Plot, Violations, amount
from rig.score.forecasts import forecast_rows
from rig.score.odometer import Odometer, speed_signal
from rig.score.references import read_outputs

PERSISTENCE = "persistence"


class Skill:
    def __init__(self, spec: SkillSpec, context: Context) -> None:
        self._spec = spec
        self._signals = context.ecu_signals(spec.signals)
        self._unit = self._signals[0].codec.unit
        with context.at("signals"):
            if any(signal.codec.unit != self._unit for signal in self._signals):
                raise InputError("the signals of one forecast must have the same unit")
        with context.at("truth"):
            self._truth = context.signal(spec.truth, from_rig=True)
            if spec.step_m is not None:
                speed_signal(context, spec.truth)
            self._convert_truth = self._truth.conversion(self._truth.codec.unit, self._unit)
        self._reference = None
        if spec.baseline is not None and (
            spec.baseline != PERSISTENCE or PERSISTENCE in context.references
        ):
            with context.at("baseline"):
                self._reference = context.reference(spec.baseline, self._signals)
        self._exchange = Exchange(context, spec.request, spec.reply, needs_sequence=True)
        with context.at("reply"):
            self._exchange.require_fit(self._signals, self._reference)

    def examine(self, evidence: Evidence) -> Finding:
        spec, exchange = self._spec, self._exchange
        pairs = exchange.pair(evidence)
        time_ns = pairs.requests["time_ns"]
        forecasts = forecast_rows(pairs, self._signals)
        is_judged = time_ns >= to_ns(spec.from_s)
        is_whole = np.isfinite(forecasts).all(axis=1)
        what = f"complete and finite {exchange.reply.name}"
        missing = exchange.unanswered(pairs, evidence, is_judged & ~is_whole, pairs.grace_ns, what)

        at_ns = time_ns[:, None] + to_ns(spec.step_s) * np.arange(len(self._signals) + 1)
        if spec.step_m is not None:
            odometer = Odometer(self._truth, evidence)
            ahead_m = spec.step_m * np.arange(1, len(self._signals) + 1)
            at_ns[:, 1:] = odometer.time_ns(odometer.distance_m(time_ns)[:, None] + ahead_m)
        truth = self._convert_truth(evidence.sent_values(self._truth, at_ns))
        # Near the end, a forecast is judged on the steps that the run still reached.
        future = np.where(at_ns <= evidence.end_ns, truth, np.nan)[:, 1:]
        baseline = truth[:, :1]
        if self._reference:
            baseline = read_outputs(self._reference, evidence).values
        scored = np.flatnonzero((is_judged & is_whole & ~np.isnan(future[:, 0]))[: len(baseline)])
        if not len(scored):
            too_short = "The run ended before any forecast could come true"
            return Finding(
                0, "No forecast to judge", [missing], undecided=("inconclusive", too_short)
            )

        errors = _rmse(forecasts[scored], future[scored])
        baseline_errors = _rmse(baseline[scored], future[scored])
        armse, limit = float(errors.mean()), float(self._limit(baseline_errors.mean()))
        held_armse = float(_rmse(truth[scored, :1], future[scored]).mean())
        summary = (
            f"ARMSE {amount(round(armse, 4), self._unit)} against a limit of {round(limit, 4):g}; "
            f"holding the last value gives {round(held_armse, 4):g}"
        )
        # The mean decides, and only over a whole run; these forecasts are what pushed it up.
        own_limits = self._limit(baseline_errors)
        if not (errors > own_limits).any():
            own_limits = np.full(len(errors), limit)
        is_poor = (errors > own_limits) & (armse > limit) & evidence.is_complete
        excused = evidence.health.could_disturb(time_ns[scored])
        if excused.all() or errors[~excused].mean() <= self._limit(
            baseline_errors[~excused].mean()
        ):
            excused[:] = True
        poor = Violations(
            time_ns[scored][is_poor],
            excused[is_poor],
            lambda i: (
                f"the forecast of {self._truth.name} had an RMSE of "
                f"{amount(errors[is_poor][i], self._unit)}; expected at most "
                f"{amount(own_limits[is_poor][i], self._unit)}"
            ),
        )
        metrics = {
            "armse": armse,
            "limit": limit,
            "persistence_armse": held_armse,
            "skill": 1 - armse / held_armse if held_armse else None,
        }
        lines = {"ECU": errors, f"baseline: {spec.baseline or PERSISTENCE}": baseline_errors}
        name = f"RMSE of each forecast of {self._truth.name}; their mean is judged"
        high = own_limits if is_poor.any() else limit
        plot = Plot(name, self._unit, time_ns[scored], lines, -np.inf, high, is_poor)
        return Finding(len(scored), summary, [missing, poor], metrics, [plot])

    def _limit(self, baseline_error: Floats | np.float64) -> Floats:
        spec = self._spec
        limit = np.full(
            np.shape(baseline_error), np.inf if spec.max_armse is None else spec.max_armse
        )
        if spec.baseline is not None:
            limit = np.minimum(limit, spec.max_ratio * baseline_error + spec.margin)
        return limit


def _rmse(forecasts: Floats, future: Floats) -> Floats:
    return np.asarray(np.sqrt(np.nanmean((forecasts - future) ** 2, axis=1)))
