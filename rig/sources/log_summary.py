"""What the rig understood of a CAN log, for `rig inspect`."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rig.codec.database import Database
from rig.errors import InputError, unknown
from rig.frames import NS_PER_S
from rig.logs.census import Address, by_address
from rig.logs.log import Log
from rig.logs.matching import Matcher, decodes, no_match
from rig.logs.selection import Described
from rig.logs.window import Window
from rig.sources.mapped_log import MappedLog


def describe_log(
    path: Path, dbc: Path | None, mapping: Mapping[str, str], units: Mapping[str, str]
) -> dict[str, Any]:
    if mapping and not dbc:
        raise InputError("--map names signals of a DBC; give the car's with --dbc FILE")
    database = Database(dbc) if dbc else None
    log = Log(path)
    census, buses = log.census, log.channel_numbers()
    matcher = Matcher(database) if database else None
    addresses = sorted(census.traffic, key=lambda address: (buses.index(address.bus), address))
    messages = {address: matcher.message(address) if matcher else None for address in addresses}
    if database and not any(messages.values()):
        raise no_match(log, addresses, database)
    undecoded = _count_undecoded(log, messages) if database else Counter()
    duration_s = log.duration_ns / NS_PER_S
    summary: dict[str, Any] = {
        "kind": "log",
        "format": log.format,
        "duration_s": duration_s,
        "warnings": list(log.warnings),
        "frames": census.frames,
        "messages": len(addresses),
        "rate_hz": (census.frames - 1) / duration_s if duration_s else None,
        "channels": {log.channels[bus]: int(census.frames_by_bus[bus]) for bus in buses},
        "fd_frames": census.fd_frames,
        "remote_frames": census.remote_frames,
        "error_frames": census.error_frames,
        "unreadable": log.unreadable,
        "other_events": log.other_events,
        "gap_count": log.gap_count,
        "gaps": [
            {"start_s": start_ns / NS_PER_S, "duration_s": length_ns / NS_PER_S}
            for start_ns, length_ns in log.gaps_ns
        ],
    }
    rows = [_describe_id(log, address) for address in addresses]
    if database:
        for row, (address, message) in zip(rows, messages.items(), strict=True):
            row["name"] = message.name if message else None
            row["undecodable_frames"] = undecoded[address]
        unknown_ids = [address.can_id for address, message in messages.items() if not message]
        summary |= {"unknown_ids": unknown_ids, "undecodable_frames": undecoded.total()}
        summary["warnings"] += database.warnings + _against_dbc(log, database, messages, undecoded)
        if mapping:
            trip = MappedLog(Window(log), database, addresses, mapping, units)
            summary |= _describe_mapped(trip, mapping)
            summary["warnings"] += trip.warnings
    for name in units.keys() - {*mapping, *mapping.values()}:
        raise InputError(f"--unit: {unknown('mapped channel', name, mapping)}")
    return summary | {"message_list": rows}


def _describe_id(log: Log, address: Address) -> dict[str, Any]:
    traffic = log.census.traffic[address]
    return {
        "channel": log.channels[address.bus],
        "id": address.can_id,
        "extended": address.extended,
        "frames": traffic.frames,
        "length": traffic.longest,
        "period_s": traffic.period_ns and traffic.period_ns / NS_PER_S,
        "longest_gap_s": traffic.longest_gap_ns / NS_PER_S if traffic.frames > 1 else None,
    }


def _count_undecoded(log: Log, messages: Described) -> Counter[Address]:
    counts: Counter[Address] = Counter()
    for batch in log.batches():
        for address, frames in by_address(batch):
            if message := messages[address]:
                counts[address] += int(np.count_nonzero(~decodes(message, frames)))
    return +counts


def _against_dbc(
    log: Log, database: Database, messages: Described, undecoded: Counter[Address]
) -> list[str]:
    warnings = []
    if count := list(messages.values()).count(None):
        warnings.append(f"{count:,} of {len(messages):,} IDs are not in {database.path.name}")
    causes = []
    for address, _ in undecoded.most_common(5):
        message, shortest = messages[address], log.census.traffic[address].shortest
        assert message is not None
        cause = "the DBC has no signals for its multiplexer value"
        if shortest < message.length:
            cause = f"{shortest} bytes, and {message.length} in the DBC"
        causes.append(f"{message.name} ({message.defect or cause})")
    if causes:
        warnings.append(
            f"{undecoded.total():,} frame(s) of known IDs do not decode: {', '.join(causes)}"
            + ", ..." * (len(undecoded) > len(causes))
        )
    return [f"{log.path.name}: {warning}" for warning in warnings]


def _describe_mapped(trip: MappedLog, mapping: Mapping[str, str]) -> dict[str, Any]:
    channels = {name: channel for name in mapping if (channel := trip.channel(name))}
    described: dict[str, Any] = {
        "mapped": [
            {
                "channel": name,
                "signal": mapping[name],
                "unit": channel.unit,
                "samples": len(channel.values),
                "min": float(channel.values.min()),
                "max": float(channel.values.max()),
            }
            for name, channel in channels.items()
        ]
    }
    if speed := channels.get("speed"):
        described["min_speed_kmh"] = round(float(speed.values.min()) * 3.6, 9)
        described["max_speed_kmh"] = round(float(speed.values.max()) * 3.6, 9)
    if distance := trip.channel("distance"):
        described["distance_km"] = float(np.ptp(distance.values)) / 1000
    return described
