"""`rig ecu`: an emulated build or a library on any python-can bus."""

import math
import signal
import sys
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rig.bench import placeholders
from rig.bench.adapter import Adapter
from rig.bench.load import anchored_interface
from rig.bench.schema import AdapterSpec
from rig.cli.output import warn
from rig.codec.database import Database
from rig.ecu.builds import anchored_build, check_build, create_ecu, is_library
from rig.ecu.interface import Ecu
from rig.errors import EXIT_STATUS, EcuFailure, InputError, shown
from rig.frames import to_ns
from rig.play.alone import Reachable, run_alone
from rig.play.child import prepare_for_timing
from rig.scenario.document import scalar
from rig.scenario.load import locate
from rig.wire import WIRING_HINT


def adapter_from_flags(
    interface: str, channel: str, bitrate: int, data_bitrate: int | None, options: list[str]
) -> AdapterSpec:
    """Values are typed as they would be in a bench file."""
    own: dict[str, Any] = {}
    for text in options:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise InputError(f"--option {shown(text)}: write it as KEY=VALUE")
        own[key] = scalar(value)
    placeholders.require_known([channel, own])
    try:
        return AdapterSpec(
            interface=anchored_interface(interface, Path.cwd()),
            channel=int(channel) if channel.isdecimal() else placeholders.Values().fill(channel),
            bitrate=bitrate,
            data_bitrate=data_bitrate,
            options=placeholders.Values().fill(own),
        )
    except ValidationError as error:
        first = error.errors()[0]
        flag = f"--{str(first['loc'][0]).replace('_', '-')}: " if first["loc"] else ""
        raise InputError(flag + first["msg"].removeprefix("Value error, ")) from None


def serve_ecu(
    given: str,
    spec: AdapterSpec,
    dbc: str,
    seed: int,
    duration_s: float | None,
    restart_after_s: float | None,
) -> int:
    for flag, value in (("--duration", duration_s), ("--restart-after", restart_after_s)):
        if value is not None and not (math.isfinite(value) and value > 0):
            raise InputError(f"{flag} must be a number of seconds above 0")
    build, database = anchored_build(given), Database(locate("dbc", dbc, Path()))
    if is_library(build) and restart_after_s:
        raise InputError(
            "a library keeps its state for as long as its process lives; instead of "
            "--restart-after, make this command the bench's emulator"
        )
    if database.frame_width > 8 and spec.data_bitrate is None:
        raise InputError(f"{database.path.name} has CAN FD messages; give --data-bitrate")
    warn(database.warnings)
    check_build(build, database.definition, seed)

    def power_on() -> Ecu:
        ecu = create_ecu(build, database.definition, seed)
        used_ids = [message.can_id for message in database.messages.values()]
        return Reachable(ecu) if not is_library(build) and Reachable.suits(used_ids) else ecu

    end_s = math.inf

    def stop(*_: object) -> None:
        nonlocal end_s
        if end_s < 0:
            raise KeyboardInterrupt  # the second time, for an ECU whose code does not return
        end_s = -1

    quiet_ns = None if restart_after_s is None else to_ns(restart_after_s)
    received = refused = 0
    try:
        ecu = power_on()
        with closing(Adapter.open("main", spec)) as adapter:
            prepare_for_timing()
            end_s = time.monotonic() + (duration_s or math.inf)
            signal.signal(signal.SIGINT, stop)
            _say(f"{given} runs on {spec.label}; Ctrl-C stops it")
            while True:
                loop = run_alone(ecu, adapter, quiet_ns, lambda: time.monotonic() < end_s)
                received, refused = received + loop.received, refused + loop.refused
                if time.monotonic() >= end_s:
                    break
                ecu = power_on()
                _say("the bus fell quiet, and the ECU started afresh")
    except EcuFailure as failure:
        _say(f"error: {failure}")
        return EXIT_STATUS["fail"]
    _say(f"it received {received:,} frames")
    if refused:
        warn([f"the adapter had no room for {refused:,} of its own; {WIRING_HINT}"])
    return EXIT_STATUS["pass"]


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
