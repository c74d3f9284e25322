"""Which messages the rig sends, and when."""

from dataclasses import dataclass

from rig.codec.database import Database
from rig.codec.message import MessageCodec
from rig.errors import InputError, unknown
from rig.frames import to_ns
from rig.scenario.load import Scenario
from rig.scenario.schema import MessageSpec
from rig.wire import priority

_STAGGER_NS = 1_000_000
"""Messages that all started at 0 would go out in bursts, and hold up the ECU's own."""


@dataclass(frozen=True)
class Slot:
    message: MessageCodec
    period_ns: int
    offset_ns: int

    def frames_before(self, time_ns: int) -> int:
        return max(0, -((self.offset_ns - time_ns) // self.period_ns))


def schedule(
    scenario: Scenario, database: Database, duration_s: float, warnings: list[str]
) -> dict[str, Slot]:
    spec = scenario.spec
    require_node(scenario, database)
    for name, own in spec.messages.items():
        with scenario.at("messages", name):
            if own.send or name not in database.messages:
                _require_sendable(database.message(name), own, scenario)
            if own.send and (own.offset_s or 0) >= duration_s:
                raise InputError(f"offset_s is past the run's end, at {duration_s:g} s")
    slots = {}
    staggered_ns = 0
    for message in sorted(database.messages.values(), key=lambda m: priority(m.can_id, m.extended)):
        name = message.name
        own = spec.messages.get(name, MessageSpec())
        period_s = own.period_s or message.period_s
        if not own.send or period_s is None or spec.ecu_node in message.definition.senders:
            continue
        if message.defect:
            file = database.buses[message.bus].path.name
            warnings.append(f"{file}: {name} is not sent: {message.defect}")
            continue
        offset_s = message.start_delay_s if own.offset_s is None else own.offset_s
        if offset_s is None:
            slots[name] = Slot(message, to_ns(period_s), staggered_ns % to_ns(period_s))
            staggered_ns += _STAGGER_NS
        else:
            slots[name] = Slot(message, to_ns(period_s), to_ns(offset_s))
    if not slots:
        with scenario.at("dbc"):
            raise InputError(
                f"{database.path.name} has no cyclic message for the rig to send; give periods "
                "with messages: {NAME: {period_s: 0.1}}"
            )
    return slots


def require_node(scenario: Scenario, database: Database) -> None:
    node = scenario.spec.ecu_node
    if node is not None and node not in database.nodes:
        with scenario.at("ecu_node"):
            raise InputError(unknown("node", node, database.nodes))


def not_sent(message: MessageCodec, scenario: Scenario) -> InputError:
    """Why a message that the scenario relies on is not on the bus."""
    if scenario.spec.ecu_node in message.definition.senders:
        return InputError(f"{message.name} is sent by the ECU under test, not by the rig")
    if not scenario.spec.messages.get(message.name, MessageSpec()).send:
        return InputError(f"{message.name} is not sent, because it has send: false")
    return InputError(
        f"{message.name} is not sent, because the DBC does not make it cyclic; add "
        f"messages: {{{message.name}: {{period_s: 0.1}}}}"
    )


def _require_sendable(message: MessageCodec, own: MessageSpec, scenario: Scenario) -> None:
    if scenario.spec.ecu_node in message.definition.senders:
        raise not_sent(message, scenario)
    if own.period_s is None and message.period_s is None:
        raise InputError(f"the DBC does not make {message.name} cyclic; give its period_s")
