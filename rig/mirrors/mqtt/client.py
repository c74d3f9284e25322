"""One connection to the broker: aiomqtt's client, and what it leaves out of MQTT 5."""

import logging
import socket
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from rig.mirrors.mqtt.broker import Broker

MAX_INCOMING_BYTES = 2**20
"""The broker drops a larger packet in place of sending it here."""
_KEEPALIVE_S = 10
_TIMEOUT_S = 10.0
_LOGIN_REFUSALS = (134, 135)

_LOG = logging.getLogger(__name__)
_LOG.addHandler(logging.NullHandler())  # its users report each failure once, in their own words


class Client(aiomqtt.Client):
    """aiomqtt discards the broker's size limit and its refusals, so that a loss would be silent."""

    def __init__(
        self, broker: Broker, identifier: str, will: aiomqtt.Will | None, session_s: int
    ) -> None:
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            identifier=identifier,
            will=will,
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=not session_s,
            properties=properties(
                PacketTypes.CONNECT,
                SessionExpiryInterval=session_s,
                MaximumPacketSize=MAX_INCOMING_BYTES,
                # Mosquitto counts each packet that it drops as in flight, and stops at 20.
                ReceiveMaximum=2**16 - 1,
            ),
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            logger=_LOG,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.max_packet_bytes = 2**28
        self.refusal: str | None = None
        """Why the broker did not take the last message, if it did not."""
        # A connection may also fail while nothing waits for it, which asyncio would log.
        self._disconnected.add_done_callback(lambda end: end.cancelled() or end.exception())

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self.max_packet_bytes = getattr(properties, "MaximumPacketSize", self.max_packet_bytes)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if not self._connected.done():  # aiomqtt would wait out its timeout
            cause = "it closed the connection; check the port, mqtt:// or mqtts://, and TLS files"
            self._connected.set_exception(aiomqtt.MqttError(cause))
        super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any
    ) -> None:
        self.refusal = str(reason_code) if reason_code.is_failure else None
        super()._on_publish(client, userdata, mid, reason_code, properties)


def properties(packet_type: int, **values: int) -> Properties:
    made = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(made, name, value)
    return made


def explain(error: Exception, variables: str) -> tuple[str, bool]:
    """The cause of a failed connection, and whether it lies in the settings."""
    if getattr(getattr(error, "rc", None), "value", None) in _LOGIN_REFUSALS:
        return f"the login was refused; check {variables}_USERNAME and {variables}_PASSWORD", True
    text = str(error)
    if "CERTIFICATE_VERIFY_FAILED" in text:
        cause = text.partition("verify failed: ")[2].partition(" (_ssl")[0].rstrip(".")
        return f"its certificate is not trusted: {cause}; check {variables}_CA_FILE", True
    if text.startswith("Disconnected"):
        return "the connection was lost", False
    return text, False
