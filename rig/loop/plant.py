"""A user's model of what the ECU controls: it turns the ECU's outputs into its next inputs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rig import units, user_code
from rig.codec.database import BusSignal, Database
from rig.errors import InputError, RigFault
from rig.frames import NS_PER_S, to_ns
from rig.plan.plan import Plan
from rig.reference.runner import step
from rig.scenario.load import Scenario
from rig.scenario.loop_specs import PlantSpec


class Plant:
    def __init__(self, spec: PlantSpec, database: Database) -> None:
        self.inputs, self.outputs = database.signals(spec.inputs), database.signals(spec.outputs)
        self.step_ns = to_ns(spec.step_s)
        model_class = user_code.load_class(spec.model)
        try:
            self.model: Any = model_class(**spec.options)
        except (Exception, SystemExit) as error:
            raise InputError(f"it cannot be set up: {user_code.describe(error)}") from None
        if not callable(getattr(self.model, "step", None)):
            raise InputError("the class has no step() method")
        ins, outs = (
            self._units("input_units", self.inputs),
            self._units("output_units", self.outputs),
        )
        self._to_model = [
            s.conversion(s.codec.unit, u) for s, u in zip(self.inputs, ins, strict=True)
        ]
        self._to_bus = [
            s.conversion(u, s.codec.unit) for s, u in zip(self.outputs, outs, strict=True)
        ]
        self._limits = [signal.codec.limits() for signal in self.outputs]
        self.clamped: dict[str, str] = {}
        """A warning for each output that has left its range."""

    def step(self, now_ns: int, inputs: Sequence[float]) -> list[float]:
        """The first step takes no time, and so gives the outputs of the initial state."""
        dt_s = self.step_ns / NS_PER_S if now_ns else 0.0
        try:
            values = step(self.model, [dt_s, *map(_convert, self._to_model, inputs)]).tolist()
            if len(values) != len(self.outputs):
                raise ValueError(
                    f"it gave {len(values)} value(s) for {len(self.outputs)} output(s)"
                )
            if not all(map(math.isfinite, values)):
                raise ValueError("it gave NaN or infinity")
        except (Exception, SystemExit) as error:
            cause = user_code.describe(error)
            raise RigFault(f"the plant failed at {now_ns / NS_PER_S:.3f} s: {cause}") from None
        sent = []
        wanted = map(_convert, self._to_bus, values)
        for signal, value, (low, high) in zip(self.outputs, wanted, self._limits, strict=True):
            sent.append(min(max(value, low), high))
            # No error: a defective ECU may drive the plant there, and that is for checks to find.
            if abs(sent[-1] - value) > abs(signal.codec.definition.scale):
                self.clamped.setdefault(
                    signal.name,
                    f"the plant's {signal.name} was {value:g} at {now_ns / NS_PER_S:.3f} s, and is "
                    f"clamped to its range of {low:g} to {high:g}",
                )
        return sent

    def start_values(self) -> list[float]:
        return [own.codec.to_physical(own.codec.initial_raw()).item() for own in self.inputs]

    def _units(self, attribute: str, signals: list[BusSignal]) -> list[str]:
        declared = getattr(self.model, attribute, None) or [None] * len(signals)
        declared = [declared] if isinstance(declared, str) else list(np.ravel(declared))
        if len(declared) != len(signals):
            raise InputError(
                f"{attribute} has {len(declared)} unit(s) for {len(signals)} signal(s)"
            )
        return [str(u or own.codec.unit) for u, own in zip(declared, signals, strict=True)]


def try_plant(plan: Plan, database: Database) -> list[BusSignal]:
    """Finds what is wrong with the scenario's plant, on a spare instance. Gives its outputs."""
    scenario, spec = plan.scenario, plan.scenario.spec.plant
    if spec is None:
        return []
    with scenario.at("plant"):
        require_schedule(plan)
    with scenario.at("plant", "inputs"):
        if all(own.message.name in plan.periods_ns for own in database.signals(spec.inputs)):
            raise InputError("none of these is sent by the ECU, so the plant would close no loop")
    with scenario.at("plant", "outputs"):
        outputs = database.signals(spec.outputs)
        for number, signal in enumerate(outputs):
            require_settable(signal, plan)
            if signal.name in plan.origins or signal in outputs[:number]:
                raise InputError(f"{signal.name} gets its values twice; remove one of the two")
    with scenario.at("plant", "model"):
        trial = Plant(spec, database)
        try:
            trial.step(0, trial.start_values())
        except RigFault as fault:
            raise InputError(f"{fault}; step() takes the time step, then each input") from None
    return outputs


def anchored_plant(scenario: Scenario) -> PlantSpec | None:
    if (spec := scenario.spec.plant) is None:
        return None
    model = user_code.anchored(spec.model, scenario.folder_of("plant", "model"))
    return spec.model_copy(update={"model": model})


def require_schedule(plan: Plan) -> None:
    source = plan.scenario.spec.source
    if plan.replay or (source and source.is_live):
        what = "a raw replay; map the log" if plan.replay else "live telemetry"
        raise InputError(f"a plant or a test in Python cannot change the signals of {what}")


def require_settable(signal: BusSignal, plan: Plan) -> None:
    plan.require_sent(signal)
    if signal.codec.name in signal.message.multiplexers:
        raise InputError(f"{signal.name} is a multiplexer; only the scenario can give it a value")
    protection = plan.protections.get(signal.message.name)
    if protection and protection.computed_bits & signal.codec.occupied_bits:
        raise InputError(f"protection computes {signal.name}; inject a fault to change it")


def _convert(conversion: units.Conversion, value: float) -> float:
    return value * conversion.scale + conversion.offset
