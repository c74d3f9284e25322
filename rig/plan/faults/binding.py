"""Checks each fault against the plan, before the first frame is sent."""

import itertools
from dataclasses import replace

import numpy as np

from rig.codec.database import BusSignal, Database
from rig.codec.message import MessageCodec
from rig.codec.signal import Raw
from rig.errors import InputError, unknown
from rig.frames import FD_LENGTHS, NS_PER_S, Times, to_ns, type_flags
from rig.logs.census import Address
from rig.logs.selection import Described, select
from rig.plan.drivers import Counter, named_raw
from rig.plan.faults.fault import Fault
from rig.plan.plan import Plan
from rig.plan.raw import RawPlan
from rig.protection.profiles import Counting
from rig.scenario import fault_specs as specs
from rig.scenario.protection import counting

MAX_WINDOWS = 10_000
FLOOD_LENGTH = 8


def address_of(message: MessageCodec) -> Address:
    return Address(message.bus, message.can_id, message.extended)


def bind_fault(name: str, spec: specs.FaultSpec, plan: Plan, database: Database) -> Fault:
    at = plan.scenario.at
    with at("faults", name):
        fault = Fault(name, spec, plan.scenario.spec.seed, *_windows(spec, plan), ())
        if isinstance(spec, specs.FloodSpec):
            return _flood(fault, spec, plan, database)
    if isinstance(spec, specs.SilentSpec):
        with at("faults", name, "node"):
            return replace(fault, addresses=_of_node(spec.node, plan, database))
    if isinstance(spec, specs.SignalFault):
        with at("faults", name, "signals"):
            signals = database.signals(spec.signals)
            for signal in signals:
                _require_changeable(signal, plan)
        with at("faults", name):
            values = tuple((signal, _given_value(signal, spec)) for signal in signals)
        addresses = tuple(dict.fromkeys(address_of(signal.message) for signal in signals))
        return replace(fault, addresses=addresses, signals=values)
    with at("faults", name, "messages"):
        sent, found = _sent(plan, database), set()
        for text in spec.messages:
            # A name means the message of one bus, though another bus's DBC may repeat it.
            named = {own for own, message in sent.items() if message and message.name == text}
            if not named and text in database.messages:
                plan.slot_of(database.message(text))
            found |= named or select([text], sent, "that the rig sends")
        addresses = tuple(sorted(found))
        counters = [_require_fit(spec, own, sent[own], plan) for own in addresses]
    return replace(fault, addresses=addresses, counters=tuple(filter(None, counters)))


def _windows(spec: specs.FaultBase, plan: Plan) -> tuple[Times, Times]:
    from_ns, end_ns = to_ns(spec.from_s), plan.duration_ns
    if from_ns >= end_ns:
        raise InputError(f"the run ends before from_s, at {end_ns / NS_PER_S:g} s")
    if spec.every_s and spec.to_s is None and not isinstance(spec, specs.SpikeSpec):
        raise InputError("every_s needs to_s, the end of the first window")
    every_ns = to_ns(spec.every_s) if spec.every_s else end_ns
    if (end_ns - from_ns) / every_ns > MAX_WINDOWS:
        raise InputError(f"every_s makes more than {MAX_WINDOWS:,} windows; use probability")
    start_ns = np.arange(from_ns, end_ns, every_ns)
    length_ns = every_ns if spec.to_s is None else to_ns(spec.to_s) - from_ns
    # A raw replay has a frame at its very last instant.
    return start_ns, np.minimum(start_ns + length_ns, end_ns + (plan.replay is not None))


def _sent(plan: Plan, database: Database) -> Described:
    if isinstance(plan, RawPlan):
        return {address: plan.routing.messages[address] for address in plan.addresses}
    messages = map(database.message, plan.periods_ns)
    return {address_of(message): message for message in messages}


def _of_node(node: str, plan: Plan, database: Database) -> tuple[Address, ...]:
    if node not in database.nodes:
        raise InputError(unknown("node", node, database.nodes))
    sent = _sent(plan, database).items()
    found = tuple(own for own, message in sent if message and node in message.definition.senders)
    if not found:
        raise InputError(f"the rig sends no message of {node}")
    return found


def _require_changeable(signal: BusSignal, plan: Plan) -> None:
    plan.require_sent(signal)
    own = plan.protections.get(signal.message.name)
    if own and own.computed_bits & signal.codec.occupied_bits:
        raise InputError(f"protection computes {signal.name}; use the kind bad_checksum")


def _given_value(signal: BusSignal, spec: specs.SignalFault) -> Raw | None:
    codec = signal.codec
    value = spec.raw if isinstance(spec, specs.RawSpec) else getattr(spec, "value", None)
    if isinstance(value, str):
        return named_raw(codec, value)
    if value is None:
        return None
    if not isinstance(spec, specs.RawSpec):
        try:
            return codec.to_raw(np.array([value]))
        except ValueError:
            raise InputError(f"the bits of {signal.name} cannot hold {value:g}") from None
    bits = codec.definition.length
    if not (0 if codec.definition.is_float else min(codec.raw_limits[0], 0)) <= value < 1 << bits:
        raise InputError(f"{value} does not fit in the {bits} bits of {signal.name}")
    if codec.definition.is_float:
        return np.array([value], f"u{bits // 8}").view(f"f{bits // 8}")
    return codec.checked_raw(value)


def _require_fit(
    spec: specs.MessageFault, address: Address, message: MessageCodec | None, plan: Plan
) -> Counting | None:
    """Gives the counter, where the fault is one of the counter."""
    name = message.name if message else address.label
    own = plan.protections.get(name)
    if isinstance(spec, specs.WrongLengthSpec):
        is_fd = message.fd if message else False
        if spec.length not in FD_LENGTHS or spec.length > (64 if is_fd else 8):
            raise InputError(f"a frame of {name} cannot have {spec.length} bytes")
        if message and spec.length == message.length:
            raise InputError(f"{spec.length} bytes is the right length of {name}")
    if isinstance(spec, specs.BadChecksumSpec) and not (own and own.checksum):
        raise InputError(f"{name} has no checksum; describe it under protection")
    if not isinstance(spec, specs.FrozenCounterSpec | specs.CounterJumpSpec):
        return None
    counter = own.counter if own else None
    counted = [
        signal.partition(".")[2]
        for signal, origin in plan.origins.items()
        if origin == Counter.origin and signal.startswith(f"{name}.")
    ]
    if counter is None and message and len(counted) == 1:
        driver = plan.streams[name].drivers[counted[0]] if plan.streams else None
        counter = counting(message, counted[0])
        if isinstance(driver, Counter):
            counter = replace(counter, first=driver.first, span=driver.span)
    if counter is None:
        raise InputError(f"{name} has no counter, or several; name one under protection")
    if isinstance(spec, specs.CounterJumpSpec) and not spec.by % counter.span:
        raise InputError(f"the counter of {name} has {counter.span} values, so this is no jump")
    return counter


def _flood(fault: Fault, spec: specs.FloodSpec, plan: Plan, database: Database) -> Fault:
    names = [plan.scenario.spec.bus.name or "main", *plan.scenario.spec.buses]
    if spec.bus not in (None, *names):
        raise InputError(unknown("bus", str(spec.bus), names))
    bus = names.index(spec.bus) if spec.bus else 0
    wire, node = plan.wires[bus], plan.scenario.spec.ecu_node
    taken = {*map(address_of, database.messages.values()), *_sent(plan, database)}
    free = (i for i in itertools.count(1) if Address(bus, i, spec.extended) not in taken)
    address = Address(bus, next(free) if spec.id is None else spec.id, spec.extended)
    if address in taken:
        raise InputError(f"a message has the ID {address.label}; choose a free one")
    if address.can_id >> (29 if spec.extended else 11):
        raise InputError(f"{address.can_id:#x} has more than 11 bits; add extended: true")
    load = plan.loads[bus]
    for message in database.messages.values():
        is_of_ecu = node in message.definition.senders and not message.defect
        if message.bus == bus and is_of_ecu and message.period_s:
            load += wire.duration_ns(message.flags, message.length) / to_ns(message.period_s)
    if spec.load <= load:
        raise InputError(f"the bus has a load of {load:.3f} already; give a higher one")
    frame_ns = wire.duration_ns(type_flags(spec.extended, False), FLOOD_LENGTH)
    spacing_ns = min(frame_ns / (spec.load - load), plan.duration_ns)
    return replace(fault, addresses=(address,), spacing_ns=int(np.ceil(spacing_ns)))
