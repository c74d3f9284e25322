"""What the rig understood of a DBC, for `rig inspect`."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from rig.codec.database import Database
from rig.codec.loading import format_of
from rig.codec.message import MessageCodec

_DBC_LINE = re.compile(rb"^(NS_ ?:|BU_ ?:|BO_ \d+ \w+ ?:)", re.MULTILINE)
_SNIFFED_BYTES = 4096


def is_database_file(path: Path) -> bool:
    """By its name, or by how a DBC begins: mail filters make people rename them."""
    if format_of(path):
        return True
    with suppress(OSError), path.open("rb") as file:
        return bool(_DBC_LINE.search(file.read(_SNIFFED_BYTES)))
    return False


def describe_database(path: Path) -> dict[str, Any]:
    database = Database(path)
    messages = database.messages.values()
    return {
        "kind": "dbc",
        "format": database.format,
        "duration_s": None,
        "warnings": database.warnings,
        "messages": len(messages),
        "signals": sum(len(message.signals) for message in messages),
        "nodes": database.nodes,
        "bitrate": database.bitrate,
        "message_list": [_describe_message(message) for message in messages],
    }


def _describe_message(message: MessageCodec) -> dict[str, Any]:
    return {
        "name": message.name,
        "id": message.can_id,
        "extended": message.extended,
        "fd": message.fd,
        "j1939": message.is_j1939,
        "length": message.length,
        "period_s": message.period_s,
        "senders": list(message.definition.senders),
        "signals": list(message.signals),
        "defects": [message.defect] if message.defect else [],
    }
