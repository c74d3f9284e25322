"""What a check's names refer to. Checks are bound to it before the first frame is sent."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass

from rig import units
from rig.codec.database import BusSignal, Database
from rig.codec.message import MessageCodec
from rig.errors import InputError, unknown
from rig.record.manifest import Manifest
from rig.scenario.load import Scenario
from rig.scenario.schema import ReferenceSpec


@dataclass(frozen=True)
class BoundReference:
    name: str
    trigger: MessageCodec
    conversions: list[units.Conversion]
    """From each output to the unit of the signal that it stands for."""


@dataclass(frozen=True)
class Context:
    scenario: Scenario
    check_name: str
    database: Database
    manifest: Manifest
    references: Mapping[str, ReferenceSpec]

    def at(self, key: str) -> AbstractContextManager[None]:
        return self.scenario.at("checks", self.check_name, key)

    def message(self, name: str, *, from_rig: bool) -> MessageCodec:
        message = self.database.message(name)
        is_sent = name in self.manifest.periods_ns
        if from_rig and not is_sent:
            raise InputError(f"the rig does not send {name}")
        if is_sent and not from_rig:
            raise InputError(
                f"{name} is sent by the rig, and a check judges the ECU's messages; set ecu_node "
                f"to its sender, or messages: {{{name}: {{send: false}}}}"
            )
        return message

    def signal(self, name: str, *, from_rig: bool) -> BusSignal:
        signal = self.database.signal(name)
        self.message(signal.message.name, from_rig=from_rig)
        return signal

    def ecu_signals(self, names: list[str]) -> list[BusSignal]:
        with self.at("signals"):
            return [self.signal(s.name, from_rig=False) for s in self.database.signals(names)]

    def reference(self, name: str, signals: list[BusSignal]) -> BoundReference:
        if name not in self.references:
            raise InputError(unknown("reference", name, self.references))
        info = self.manifest.references[name]
        if info.outputs != len(signals):
            raise InputError(
                f"the reference {name} has {info.outputs} output(s), but the check has "
                f"{len(signals)} signal(s); list one signal for each output"
            )
        conversions = [s.conversion(info.unit or s.codec.unit, s.codec.unit) for s in signals]
        return BoundReference(
            name, self.database.message(self.references[name].trigger), conversions
        )
