"""The protection of each message, from the DBC's attributes and the scenario."""

from itertools import combinations
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from rig import user_code
from rig.codec.database import Database
from rig.codec.message import MessageCodec
from rig.errors import InputError, unknown
from rig.protection.bits import Bits
from rig.protection.profiles import Counting, Protection
from rig.scenario.document import parse_text
from rig.scenario.load import Scenario
from rig.scenario.problems import explain
from rig.scenario.protection_spec import ProtectionSpec

ATTRIBUTE = "HilrigProtection"
_MAX_COUNTER_BITS = 32


def anchored_protection(scenario: Scenario) -> dict[str, ProtectionSpec]:
    """With users' files made absolute."""
    anchored = {}
    for name, spec in scenario.spec.protection.items():
        folder = scenario.folder_of("protection", name, "function")
        function = spec.function and user_code.anchored(spec.function, folder)
        anchored[name] = spec.model_copy(update={"function": function})
    return anchored


def protections(scenario: Scenario, database: Database) -> dict[str, Protection]:
    """By message. An entry of the scenario replaces the DBC's."""
    found, given = {}, anchored_protection(scenario)
    for name, message in database.messages.items():
        specifics = message.definition.dbc
        stated = specifics.attributes.get(ATTRIBUTE) if specifics else None
        if stated and stated.value and name not in given and not message.defect:
            place = f"{database.buses[message.bus].path.name}: {ATTRIBUTE} of {name}"
            found[name] = _from_attribute(message, str(stated.value), place)
    for name, spec in given.items():
        with scenario.at("protection", name):
            found[name] = _bind(database.message(name), spec)
    return {name: own for name, own in found.items() if own.profile != "none"}


def _from_attribute(message: MessageCodec, text: str, place: str) -> Protection:
    try:
        root = parse_text(Path(ATTRIBUTE), f"{{{text}}}")
        try:
            spec = ProtectionSpec.model_validate(root.plain())
        except ValidationError as error:
            raise explain(error, root, ProtectionSpec) from None
        if spec.function:
            raise InputError("a DBC runs no code; name the function in the scenario")
        return _bind(message, spec)
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{ATTRIBUTE}:1: ')}") from None


def _bind(message: MessageCodec, spec: ProtectionSpec) -> Protection:
    own = _autosar(message, spec) if spec.profile.startswith("autosar") else _plain(message, spec)
    parts = [own.checksum, own.counter and own.counter.bits, *(bits for bits, _ in own.constants)]
    header = [bits for bits in parts if bits]
    if (needed := max((bits.end_byte for bits in header), default=0)) > message.length:
        raise InputError(
            f"the header needs {needed} bytes, and {message.name} has {message.length}"
        )
    if any(one.occupied & other.occupied for one, other in combinations(header, 2)):
        raise InputError("two parts of the header lie on the same bits")
    # A signal inside the header describes it. One that is only partly inside would be torn.
    taken = sum(bits.occupied for bits in header)
    for name, codec in message.signals.items():
        bits = codec.occupied_bits
        if bits & taken and (bits & ~taken or name in message.multiplexers):
            raise InputError(f"the header would overwrite {name}; check the profile and offsets")
    return own


def _autosar(message: MessageCodec, spec: ProtectionSpec) -> Protection:
    profile: str = spec.profile
    data_id, at = spec.data_id or 0, spec.offset or 0
    constants: tuple[tuple[Bits, int], ...] = ()
    hidden: tuple[int, ...] = (data_id & 0xFF, data_id >> 8)
    if profile == "autosar2":
        checksum, counter = Bits(0, 8), Counting(Bits(8, 4), 0, 16)
        hidden = tuple(spec.data_ids or ())
    elif profile == "autosar4":
        checksum, counter = Bits(at + 64, 32, True), Counting(Bits(at + 16, 16, True), 0, 2**16)
        constants = (Bits(at, 16, True), message.length), (Bits(at + 32, 32, True), data_id)
    elif profile == "autosar5":
        checksum, counter = Bits(at, 16), Counting(Bits(at + 16, 8), 0, 256)
    else:
        counter_at = 8 if spec.counter_offset is None else spec.counter_offset
        checksum, counter = Bits(spec.crc_offset or 0, 8), Counting(Bits(counter_at, 4), 0, 15)
        if spec.data_id_mode == "nibble":
            nibble_at = 12 if spec.nibble_offset is None else spec.nibble_offset
            constants, hidden = ((Bits(nibble_at, 4), hidden[1]),), (hidden[0], 0)
        elif spec.data_id_mode == "low":
            hidden = hidden[:1]
        elif spec.data_id_mode == "alternating":
            profile = "autosar1-alternating"
    layout = (checksum, counter, spec.fills_counter, constants, hidden)
    return Protection(profile, message.can_id, message.length, *layout)


def _plain(message: MessageCodec, spec: ProtectionSpec) -> Protection:
    checksum = None if spec.checksum is None else _bits(message, spec.checksum)
    counter = None if spec.counter is None else counting(message, spec.counter, spec.counter_max)
    if checksum and spec.profile == "xor" and checksum.count != 8:
        raise InputError(f"an XOR of bytes has 8 bits, and {spec.checksum} has {checksum.count}")
    include = spec.include or []
    hidden = (
        spec.start or 0,
        *message.can_id.to_bytes(4) * ("id" in include),
        *[message.length] * ("length" in include),
    )
    layout = (checksum, counter, spec.fills_counter, (), hidden, spec.function)
    return Protection(spec.profile, message.can_id, message.length, *layout)


def counting(message: MessageCodec, name: str, last: int | None = None) -> Counting:
    bits = _bits(message, name)
    if bits.count > _MAX_COUNTER_BITS:
        raise InputError(f"{name} has more than {_MAX_COUNTER_BITS} bits, too many for a counter")
    codec, largest = message.signals[name.rpartition(".")[2]], (1 << bits.count) - 1
    first, allowed = sorted(codec.to_raw(np.array(codec.limits())).tolist())
    if first < 0 or allowed <= first:
        first, allowed = 0, largest
    if last is not None and not first < last <= largest:
        raise InputError(f"counter_max must be from {first + 1} to {largest}, to fit {name}")
    return Counting(bits, first, (last or allowed) - first + 1)


def _bits(message: MessageCodec, name: str) -> Bits:
    name = name.removeprefix(f"{message.name}.")
    if name not in message.signals:
        raise InputError(unknown(f"{message.name} signal", name, message.signals))
    signal = message.signals[name].definition
    if signal.multiplexer_signal or signal.is_float:
        raise InputError(f"{name} must be a whole number that is in every frame")
    return Bits.of(message.signals[name])
