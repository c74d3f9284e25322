"""`rig doctor`: what this host has, and what it can be trusted with."""

import json
import math
from pathlib import Path
from typing import Any

from rig.bench.finding import find_adapters
from rig.bench.fitting import Fitting, anchored_firmware, require_runnable
from rig.bench.load import Bench, load_bench
from rig.bench.schema import UdsSpec
from rig.bench.setup import Setup
from rig.cli.output import prints_to_stderr, warn
from rig.ecu.builds import anchored_build
from rig.errors import InputError
from rig.play.examination import judge, measure
from rig.scenario.load import locate
from rig.wire import Wire

_MAX_DURATION_S = 3600
_NEGLIGIBLE_MS = 1.0
"""Of an adapter's latency, which the rig's own resolution covers."""
_MEANINGS = {
    "yes": "can be judged",
    "roughly": "only a gross miss fails",
    "no": "cannot be judged",
}


def run_doctor(name: str | None, build: str | None, duration_s: float, as_json: bool) -> None:
    if not (math.isfinite(duration_s) and 0 < duration_s <= _MAX_DURATION_S):
        raise InputError(f"--duration must be above 0 and at most {_MAX_DURATION_S} s")
    if build and not name:
        raise InputError("--ecu needs a bench to load it on; add --bench")
    with prints_to_stderr():
        bench = load_bench(name) if name else None
        setup = _setup(bench, build) if bench else None
        warnings = list(bench.warnings) if bench else []
        adapters = find_adapters()
        try:
            measured = measure(setup, duration_s, warnings)
        except BaseException:
            warn(warnings)
            raise
    transport_ms = _transport_ms(bench, measured, warnings) if bench else 0
    found = {
        "adapters": adapters,
        "bench": bench and bench.name,
        "ecu_identity": measured["identity"],
        "real_time_priority": measured["has_priority"],
        "lateness_us": measured["lateness_us"],
        "round_trip_us": measured["round_trip_us"],
        **judge(measured["lateness_us"]["max"] / 1000, transport_ms),
        "warnings": warnings,
    }
    warn(warnings)
    print(json.dumps(found) if as_json else "\n".join(_lines(found, duration_s)))


def _setup(bench: Bench, build: str | None) -> Setup:
    firmware = build and anchored_firmware(build, anchored_build(build), bench)
    require_runnable(bench, firmware)
    buses = bench.spec.buses
    dbc = next(iter(buses.values())).dbc or str(locate("dbc", "pems", Path()))
    return Setup.of(Fitting(bench, firmware, dbc, list(buses), signs_of_life=[]))


def _transport_ms(bench: Bench, measured: dict[str, Any], warnings: list[str]) -> float:
    """The most that the way to the ECU and back adds: as declared, or as measured if more."""
    uds, buses = bench.spec.uds or UdsSpec(), bench.spec.buses
    bus = uds.bus or next(iter(buses))
    declared_ms = 1000 * max(adapter.latency_s for adapter in buses.values())
    if measured["round_trip_us"] is None:
        warnings.append(
            f"the round trip is not measured, since TesterPresent on {uds.request_id:#x} got no "
            f"answer on {uds.reply_id:#x}; give the ECU's IDs under uds in the bench file"
        )
        return declared_ms
    if measured["unanswered"]:
        warnings.append(
            f"{measured['unanswered']} of {measured['requests']} requests got no answer"
        )
    wire = Wire(buses[bus].bitrate, buses[bus].bitrate)
    on_wire_ms = 2 * wire.duration_ns(0, 8) / 1e6
    beyond_ms = {
        key: max(value / 1000 - on_wire_ms, 0) for key, value in measured["round_trip_us"].items()
    }
    if beyond_ms["min"] > declared_ms + _NEGLIGIBLE_MS:
        warnings.append(
            f"even the quickest round trip took {beyond_ms['min']:.1f} ms more than its frames "
            f"need; if that is the adapter's doing, give the bus {bus} latency_s: "
            f"{math.ceil(beyond_ms['min']) / 1000:g}, or it counts against the ECU"
        )
    return max(declared_ms, float(beyond_ms["p99"]))


def _lines(found: dict[str, Any], duration_s: float) -> list[str]:
    lines = ["Adapters"]
    lines += [
        f"  {each['interface']:<11}{each['channel']}  {each['options'] or each['note']}".rstrip()
        for each in found["adapters"]
    ] or ["  None found. Is the vendor's driver installed, or the SocketCAN interface up?"]
    priority = "with" if found["real_time_priority"] else "without"
    lines += [f"Timer, at 1 kHz for {duration_s:g} s, {priority} real-time priority"]
    lines += [f"  late by {_spread(found['lateness_us'])}"]
    if found["bench"]:
        lines += [f"Bench {found['bench']}: the ECU is up"]
        lines += [f"  {found['ecu_identity']}"] if found["ecu_identity"] else []
        trips = found["round_trip_us"]
        lines += [f"  round trip {_spread(trips) if trips else 'not measured'}"]
    lines += [f"Deadlines: a reply that misses by under {found['margin_ms']:g} ms may not fail"]
    for grade, meaning in _MEANINGS.items():
        if own := [str(d["deadline_ms"]) for d in found["deadlines"] if d["judged"] == grade]:
            lines.append(f"  {', '.join(own)} ms: {meaning}")
    if not found["bench"]:
        lines += ["  An adapter adds to that; 'rig doctor --bench FILE' measures it."]
        lines += ["A bench file to start from", *_starter(found["adapters"])]
    return lines


def _spread(values_us: dict[str, float]) -> str:
    return ", ".join(f"{key} {values_us[key]:,.0f} us" for key in ("p50", "p99", "max"))


def _starter(adapters: list[dict[str, Any]]) -> list[str]:
    first = adapters[0] if adapters else {"interface": "socketcan", "channel": "can0"}
    channel = json.dumps(first["channel"])
    if first.get("options"):
        channel += f", options: {json.dumps(first['options'])}"
    return [
        "  hilrig_bench: 1",
        "  buses:",
        f"    main: {{interface: {first['interface']}, channel: {channel}, bitrate: 500000}}",
    ]
