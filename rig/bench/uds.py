"""Asks the ECU over UDS which build it runs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import isotp
import udsoncan
from udsoncan.client import Client
from udsoncan.connections import PythonIsoTpConnection

from rig.bench.adapter import Adapter, AdapterFault, to_message, wait_for_frames
from rig.bench.schema import UdsSpec
from rig.bench.tester_present import PADDING, is_reply
from rig.errors import RigFault
from rig.frames import type_flags

_MAX_IDENTITY_BYTES = 256
_POLL_NS = 1_000_000


def read_identity(adapter: Adapter, spec: UdsSpec) -> str:
    parts = []
    with _client(adapter, spec) as (client, faults):
        for identifier in spec.identity:
            try:
                data = client.read_data_by_identifier_first(identifier)
            except udsoncan.exceptions.NegativeResponseException as error:
                why = (
                    f"the ECU refused with {error.response.code_name} ({error.response.code:#04x})"
                )
            except udsoncan.exceptions.TimeoutException:
                why = (
                    f"no answer came on {spec.reply_id:#x} within {spec.timeout_s:g} s; check "
                    "uds.request_id and uds.reply_id"
                )
            except Exception as error:  # udsoncan's errors have no common base
                why = f"the answer makes no sense ({error})"
            else:
                parts.append(f"{identifier:04X}={_as_text(data)}")
                continue
            raise (
                faults[0]
                if faults
                else RigFault(f"reading {identifier:04X} over UDS failed: {why}")
            )
    return "; ".join(parts)


def _as_text(data: bytes) -> str:
    text = data.rstrip(b"\0\xff ").decode("latin-1")
    if text and text.isascii() and text.isprintable():
        return text[:_MAX_IDENTITY_BYTES]
    return f"0x{data[:_MAX_IDENTITY_BYTES].hex().upper()}"


class _AllBytes(udsoncan.DidCodec):  # type: ignore[misc]
    def __len__(self) -> int:
        raise udsoncan.DidCodec.ReadAllRemainingData

    def decode(self, payload: bytes) -> bytes:
        return payload


@contextmanager
def _client(adapter: Adapter, spec: UdsSpec) -> Iterator[tuple[Any, list[AdapterFault]]]:
    """With a list that collects the faults which the transport layer's threads meet."""
    for name in ("isotp", "UdsClient", "Connection"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    faults: list[AdapterFault] = []

    def receive(timeout: float) -> Any:
        try:
            while (message := adapter.receive()) is not None:
                if is_reply(spec, message):
                    return isotp.CanMessage(
                        message.arbitration_id,
                        data=bytes(message.data),
                        extended_id=message.is_extended_id,
                        is_fd=message.is_fd,
                    )
        except AdapterFault as fault:
            faults.append(fault)
        wait_for_frames([adapter], _POLL_NS)
        return None

    def send(frame: Any) -> None:
        flags = type_flags(frame.is_extended_id, frame.is_fd)
        try:
            adapter.send(to_message(frame.arbitration_id, flags, frame.data))
        except AdapterFault as fault:
            faults.append(fault)

    modes = isotp.AddressingMode
    mode = modes.Normal_29bits if spec.is_extended else modes.Normal_11bits
    address = isotp.Address(mode, txid=spec.request_id, rxid=spec.reply_id)
    parameters = {"tx_padding": PADDING, "can_fd": spec.fd, "bitrate_switch": spec.fd}
    layer = isotp.TransportLayer(receive, send, address, params=parameters)
    config = {
        "data_identifiers": {identifier: _AllBytes() for identifier in spec.identity},
        "request_timeout": 5 * spec.timeout_s,  # with "response pending" in between
        "p2_timeout": spec.timeout_s,
        "p2_star_timeout": spec.timeout_s,
    }
    with Client(PythonIsoTpConnection(layer), config=config) as client:
        yield client, faults
