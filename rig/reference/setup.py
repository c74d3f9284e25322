"""Checks a scenario's references against the plan, before the first frame is sent."""

from pathlib import Path

from rig import user_code
from rig.codec.database import Database
from rig.errors import InputError
from rig.frames import NS_PER_S, to_ns
from rig.plan.plan import Plan
from rig.record.manifest import ReferenceInfo
from rig.reference.runner import Reference, create_predictor
from rig.scenario.load import Scenario
from rig.scenario.schema import ReferenceSpec


def anchored_references(scenario: Scenario) -> dict[str, ReferenceSpec]:
    """With users' files made absolute, so that a worker process finds them."""
    anchored = {}
    for name, spec in scenario.spec.references.items():
        target, options = spec.predictor, spec.options
        if ":" in target:
            target = user_code.anchored(target, scenario.folder_of("references", name, "predictor"))
        elif isinstance(model := options.get("model"), str):
            folder = scenario.folder_of("references", name, "options", "model")
            # Scenarios written on Windows are also run elsewhere.
            options = {**options, "model": str(folder.resolve() / model.replace("\\", "/"))}
        anchored[name] = spec.model_copy(update={"predictor": target, "options": options})
    return anchored


def reference_file(spec: ReferenceSpec) -> Path | None:
    """The user's code, or the model, on which an anchored reference's outputs depend."""
    if ":" in spec.predictor:
        return user_code.file_of(spec.predictor)
    path = getattr(create_predictor(spec.predictor, spec.options), "model_path", None)
    return path if isinstance(path, Path) else None


def try_references(scenario: Scenario, database: Database, plan: Plan) -> dict[str, ReferenceInfo]:
    found = {}
    for name, spec in scenario.spec.references.items():
        with scenario.at("references", name, "trigger"):
            period_ns = plan.slot_of(database.message(spec.trigger)).period_ns
        with scenario.at("references", name, "inputs"):
            for signal in database.signals(spec.inputs):
                plan.require_sent(signal)
        with scenario.at("references", name, "predictor"):
            trial = Reference(name, spec, database)
            unit = getattr(trial.predictor, "output_unit", None)
            found[name] = ReferenceInfo(outputs=trial.count_outputs(), unit=unit and str(unit))
        step_s = getattr(trial.predictor, "step_s", None)
        if step_s is not None and to_ns(step_s) != period_ns:
            with scenario.at("references", name, "trigger"):
                raise InputError(
                    f"{spec.predictor} needs a sample every {step_s:g} s, but {spec.trigger} is "
                    f"sent every {period_ns / NS_PER_S:g} s"
                )
    return found
