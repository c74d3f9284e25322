"""UDS TesterPresent, which fits one frame each way and so needs no transport layer."""

import can

from rig.bench.adapter import to_message
from rig.bench.schema import UdsSpec
from rig.frames import type_flags

PADDING = 0xCC
"""Many ECUs ignore a request that is shorter than 8 bytes."""
REQUEST = bytes([2, 0x3E, 0]).ljust(8, bytes([PADDING]))
ANSWER = bytes([2, 0x7E, 0]).ljust(8, bytes([PADDING]))


def request(spec: UdsSpec) -> can.Message:
    return to_message(spec.request_id, type_flags(spec.is_extended, spec.fd), REQUEST)


def is_reply(spec: UdsSpec, message: can.Message) -> bool:
    """To any request. A refusal shows as well as an answer that the ECU is there."""
    same_id = (message.arbitration_id, message.is_extended_id) == (spec.reply_id, spec.is_extended)
    return same_id and not message.is_error_frame
