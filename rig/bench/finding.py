"""Finds the CAN adapters of this host."""

import logging
import threading
import time
from contextlib import suppress
from typing import Any

import can
from serial.tools.list_ports import comports

# Not `socketcand` or `udp_multicast`, which would look on the network, nor `virtual`.
_LOCAL_INTERFACES = (
    *("socketcan", "pcan", "vector", "kvaser", "ixxat", "neovi", "nixnet"),
    *("systec", "usb2can", "cantact", "etas", "neousys"),
)
_TIMEOUT_S = 10.0


def find_adapters() -> list[dict[str, Any]]:
    """With every USB serial port, which may or may not speak SLCAN."""
    logging.getLogger("can").setLevel(logging.CRITICAL)  # it warns of each missing driver
    found: dict[str, list[dict[str, Any]]] = {}
    # A thread each, since a vendor's driver can hang.
    threads = [
        threading.Thread(target=_look, args=(name, found), daemon=True)
        for name in _LOCAL_INTERFACES
    ]
    give_up_s = time.monotonic() + _TIMEOUT_S
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(give_up_s - time.monotonic(), 0))
    adapters = [adapter for name in _LOCAL_INTERFACES for adapter in found.get(name, [])]
    return adapters + [
        _entry("slcan", {"channel": port.device, "device_name": port.description})
        for port in comports()
        if port.vid is not None
    ]


def _look(interface: str, found: dict[str, list[dict[str, Any]]]) -> None:
    with suppress(Exception):  # drivers raise anything when their library is missing
        configs = can.detect_available_configs([interface])
        found[interface] = [_entry(interface, dict(config)) for config in configs]


def _entry(interface: str, config: dict[str, Any]) -> dict[str, Any]:
    # Channels are counted on each device, which these options name.
    naming = {"vector": "serial", "neovi": "serial", "ixxat": "unique_hardware_id"}.get(interface)
    return {
        "interface": interface,
        "channel": config["channel"],
        "options": {naming: config[naming]} if naming and naming in config else {},
        "note": str(config.get("device_name", "")),
    }
