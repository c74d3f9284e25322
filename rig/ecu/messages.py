"""How the emulated ECUs find and encode their messages, with cantools."""

from collections.abc import Mapping, Sequence

from cantools.database.can import Database, Message

from rig.errors import InputError


def required_messages(
    database: Database, signals: Mapping[str, Sequence[str]]
) -> dict[str, Message]:
    """The messages that `signals` names, each of which must have its signals."""
    messages = {own.name: own for own in database.messages if own.name in signals}
    for name, wanted in signals.items():
        present = {own.name for own in messages[name].signals} if name in messages else set()
        if lacking := [signal for signal in wanted if signal not in present]:
            raise InputError(
                f"the emulated ECU needs {name}.{lacking[0]}, as in the bundled DBC, and this "
                "DBC does not have it; test an ECU of your own with --ecu file.py:Class"
            )
    return messages


def payloads(message: Message, values: Mapping[str, float]) -> list[bytes]:
    """One for each page. Values stop at their signals' limits, and the rest are raw zero."""
    saturated = {}
    for signal in message.signals:
        value = values.get(signal.name, signal.offset)
        if signal.minimum is not None and signal.maximum is not None:
            value = min(max(value, signal.minimum), signal.maximum)
        saturated[signal.name] = value
    pages = sorted({page for own in message.signals for page in own.multiplexer_ids or ()})
    selector = next((own.name for own in message.signals if own.is_multiplexer), "")
    return [message.encode(saturated | {selector: page}, strict=False) for page in pages or [0]]
