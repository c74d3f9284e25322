"""One reference: steps at each trigger frame, on the latest values of its inputs."""

import re
from typing import Any

import numpy as np

import predictors
from rig import units, user_code
from rig.codec.database import BusSignal, Database
from rig.codec.latch import Latch
from rig.errors import InputError, RigFault, shown, unknown
from rig.frames import NS_PER_S, Floats, Frames
from rig.record.journal import Records
from rig.record.layout import reference_dtype
from rig.scenario.schema import ReferenceSpec

MAX_OUTPUTS = 1000
_UNKNOWN_OPTION = re.compile(r"unexpected keyword argument '([^']*)'")


class Reference:
    def __init__(self, name: str, spec: ReferenceSpec, database: Database) -> None:
        self.name = name
        self.predictor = create_predictor(spec.predictor, spec.options)
        self._trigger = database.message(spec.trigger)
        self._inputs = database.signals(spec.inputs)
        self._conversions = _input_conversions(self.predictor, self._inputs)
        self._latches = [Latch(signal) for signal in self._inputs]

    def count_outputs(self) -> int:
        """Takes a step on the inputs' start values, after which this instance is spent."""
        starts = [
            convert(signal.codec.to_physical(signal.codec.initial_raw())).item()
            for signal, convert in zip(self._inputs, self._conversions, strict=True)
        ]
        try:
            return len(step(self.predictor, starts))
        except (Exception, SystemExit) as error:
            raise InputError(
                f"a trial step with {len(starts)} input(s) failed: {user_code.describe(error)}"
            ) from None

    def feed(self, frames: Frames, outputs: int) -> Records:
        time_ns = self._trigger.select(frames, received=False)["time_ns"]
        columns = [
            convert(latch.advance(frames, time_ns)).tolist()
            for latch, convert in zip(self._latches, self._conversions, strict=True)
        ]
        table = np.empty((len(time_ns), 1 + outputs))
        for row, inputs in enumerate(zip(*columns, strict=True)):
            try:
                values = step(self.predictor, inputs)
                if len(values) != outputs:
                    raise ValueError(f"it returned {len(values)} values, and before that {outputs}")
            except (Exception, SystemExit) as error:
                raise RigFault(
                    f"the reference {self.name} failed at {time_ns[row] / NS_PER_S:.3f} s: "
                    f"{user_code.describe(error)}"
                ) from None
            table[row, 1:] = values
        records: Records = table.view(reference_dtype(outputs))[:, 0]
        records["time_ns"] = time_ns
        return records


def create_predictor(name: str, options: dict[str, Any]) -> Any:
    """From a name in `rig list`, or an anchored file.py:Class or module:Class."""
    user_class = user_code.load_class(name) if ":" in name else None
    try:
        predictor = user_class(**options) if user_class else predictors.create(name, **options)
    except (Exception, SystemExit) as error:
        if user_class is None and name not in predictors.names():
            raise InputError(unknown("predictor", name, predictors.names())) from None
        raise InputError(f"{name} cannot be set up: {_cause(error, user_class)}") from None
    if not callable(getattr(predictor, "step", None)):
        raise InputError(f"{name} has no step() method")
    return predictor


def _cause(error: BaseException, user_class: Any) -> str:
    if user_class is None and isinstance(error, ValueError):
        return str(error)
    if user_class is None and (option := _UNKNOWN_OPTION.search(str(error))):
        return "it takes no model" if option[1] == "model" else f"it has no option {option[1]}"
    return user_code.describe(error)


def step(predictor: Any, inputs: Any) -> Floats:
    result = predictor.step(*inputs)
    values = np.atleast_1d(np.asarray(result, dtype=np.float64))
    if result is None or values.ndim != 1 or not 1 <= len(values) <= MAX_OUTPUTS:
        raise ValueError(f"step() must return a number or a row of numbers, not {shown(result)}")
    return values


def input_units(predictor: Any) -> list[str] | None:
    declared = getattr(predictor, "input_units", None)
    if declared is None:
        return None
    return (
        [str(unit) for unit in declared] if isinstance(declared, list | tuple) else [str(declared)]
    )


def _input_conversions(predictor: Any, inputs: list[BusSignal]) -> list[units.Conversion]:
    wanted = input_units(predictor)
    if wanted is None:
        return [units.Conversion()] * len(inputs)
    if len(wanted) != len(inputs):
        raise InputError(f"the predictor takes {len(wanted)} input(s), and is given {len(inputs)}")
    return [
        signal.conversion(signal.codec.unit, unit)
        for signal, unit in zip(inputs, wanted, strict=True)
    ]
