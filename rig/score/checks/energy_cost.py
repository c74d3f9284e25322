"""What the ECU's speed forecasts cost in a plug-in hybrid, against the reference's."""

from dataclasses import dataclass

import numpy as np

from predictors.powertrain import Optimum, Outcome, Trip, control
from predictors.powertrain.predictive import MAX_HORIZON_S
from rig.errors import InputError
from rig.frames import NS_PER_S, Floats, Times, to_ns
from rig.scenario.check_specs import EnergyCostSpec
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.exchange import Exchange
from rig.score.finding import Finding, Plot, Violations
from rig.score.forecasts import forecast_rows
from rig.score.references import read_outputs


@dataclass(frozen=True)
class _Drive:
    outcome: Outcome
    cost_cny: float
    """At equal final charge."""


class EnergyCost:
    def __init__(self, spec: EnergyCostSpec, context: Context) -> None:
        self._spec = spec
        self._signals = signals = context.ecu_signals(spec.signals)
        with context.at("signals"):
            if not 2 <= len(signals) <= MAX_HORIZON_S:
                raise InputError(f"the controller plans on 2 to {MAX_HORIZON_S} forecast speeds")
            self._to_mps = [signal.conversion(signal.codec.unit, "m/s") for signal in signals]
        with context.at("truth"):
            self._truth = context.signal(spec.truth, from_rig=True)
            self._truth_to_mps = self._truth.conversion(self._truth.codec.unit, "m/s")
        self._grade = None
        if spec.grade is not None:
            with context.at("grade"):
                grade = context.signal(spec.grade, from_rig=True)
                self._grade = grade, grade.conversion(grade.codec.unit, "fraction")
        with context.at("reference"):
            self._reference = context.reference(spec.reference, signals)
        self._exchange = Exchange(context, spec.request, spec.reply, needs_sequence=True)
        with context.at("reply"):
            self._exchange.require_fit(signals, self._reference)
        with context.at("request"):
            if context.manifest.periods_ns[self._exchange.request.name] != NS_PER_S:
                raise InputError("the controller needs a request every second")

    def examine(self, evidence: Evidence) -> Finding:
        spec, exchange = self._spec, self._exchange
        pairs = exchange.pair(evidence)
        time_ns, forecasts = pairs.requests["time_ns"], forecast_rows(pairs, self._signals)
        is_judged, is_whole = time_ns >= to_ns(spec.from_s), np.isfinite(forecasts.sum(axis=1))
        what = f"complete and finite {exchange.reply.name}"
        missing = exchange.unanswered(pairs, evidence, is_judged & ~is_whole, pairs.grace_ns, what)

        expected = read_outputs(self._reference, evidence).values
        rows = np.flatnonzero(is_judged[: len(expected)])
        time_ns, expected = time_ns[rows], self._in_mps(expected[rows])
        try:
            trip = self._trip(evidence, time_ns)
        except ValueError as error:
            cause = f"The hybrid cannot drive this run: {error}"
            return Finding(0, "No cost to judge", [missing], undecided=("inconclusive", cause))
        # A forecast that is missing is a violation of its own, and costs nothing more.
        forecasts = np.where(is_whole[rows, None], self._in_mps(forecasts[rows]), expected)
        optimum = Optimum(trip)

        def drive(rows_mps: Floats) -> _Drive:
            outcome = control(trip, rows_mps)
            return _Drive(outcome, optimum.cost_at_equal_charge_cny(outcome))

        own, reference = drive(forecasts), drive(expected)
        limit_cny = reference.cost_cny + (spec.max_ratio - 1) * abs(reference.cost_cny)
        limit_cny += spec.margin_cny
        is_over = own.cost_cny > limit_cny and evidence.is_complete
        disturbed = evidence.health.could_disturb(time_ns)[:, None]
        is_excused = (
            is_over
            and bool(disturbed.any())
            and drive(np.where(disturbed, expected, forecasts)).cost_cny <= limit_cny
        )
        excess_cny = own.cost_cny - reference.cost_cny
        text = f"the forecasts had cost {excess_cny:.4f} CNY more than the reference's"
        over = Violations(time_ns[-1:][:is_over], np.full(int(is_over), is_excused), lambda _: text)
        summary = (
            f"{own.cost_cny:.4f} CNY against a limit of {limit_cny:.4f}; the reference's forecasts "
            f"cost {reference.cost_cny:.4f}, and knowing the whole trip {optimum.cost_cny:.4f}"
        )
        metrics = {
            "cost_cny": own.cost_cny,
            "reference_cost_cny": reference.cost_cny,
            "optimal_cost_cny": optimum.cost_cny,
            "limit_cny": limit_cny,
            "fuel_l": own.outcome.fuel_l,
            "electricity_kwh": own.outcome.electricity_kwh,
            "final_soc": float(own.outcome.soc[-1]),
            "unmet_s": own.outcome.unmet_s,
        }
        lines = {"ECU": 100 * own.outcome.soc, "reference": 100 * reference.outcome.soc}
        name = "State of charge of the simulated hybrid"
        plot = Plot(name, "%", time_ns, lines, -np.inf, np.inf, np.zeros(len(rows), dtype=bool))
        return Finding(int(is_whole[rows].sum()), summary, [missing, over], metrics, [plot])

    def _in_mps(self, rows: Floats) -> Floats:
        return np.column_stack([convert(rows[:, k]) for k, convert in enumerate(self._to_mps)])

    def _trip(self, evidence: Evidence, time_ns: Times) -> Trip:
        # Reversing takes the same power.
        speed_mps = abs(self._truth_to_mps(evidence.sent_values(self._truth, time_ns)))
        if len(speed_mps) > 1 and not speed_mps.any():
            raise ValueError("the vehicle never moves")
        grade = np.zeros(len(time_ns))
        if self._grade:
            signal, to_fraction = self._grade
            grade = to_fraction(evidence.sent_values(signal, time_ns))
        return Trip(speed_mps, grade, start_soc=self._spec.start_soc, end_soc=self._spec.end_soc)
