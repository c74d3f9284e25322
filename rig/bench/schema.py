"""The keys of a bench file. Their docstrings become the JSON Schema's descriptions."""

import re
import shlex
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rig.frames import MAX_BUSES
from rig.scenario.fields import Label, Spec, Switch, Text

Timeout = Annotated[float, Field(gt=0, le=86_400)]
Wait = Annotated[float, Field(ge=0, le=86_400)]
CanId = Annotated[int, Field(ge=0, lt=1 << 29)]

_SHELL_OPERATORS = frozenset(["|", "||", "&", "&&", ";", "<", ">", ">>", "2>&1"])


def _as_words(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    lexer = shlex.shlex(value, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    lexer.escape = ""  # a backslash is part of a Windows path
    try:
        words = list(lexer)
    except ValueError:
        raise ValueError("a quotation mark in it is not closed") from None
    if operator := next((word for word in words if word in _SHELL_OPERATORS), None):
        raise ValueError(f"no shell runs it, so '{operator}' would not work; put it in a script")
    return words


Words = Annotated[
    list[Text],
    BeforeValidator(_as_words, json_schema_input_type=str | list[str]),
    Field(min_length=1),
]


class CommandSpec(Spec):
    run: Words
    """A program and its arguments. No shell is involved."""
    timeout_s: Timeout = 60


def _as_command(value: Any) -> Any:
    return {"run": value} if isinstance(value, str | list) else value


Command = Annotated[
    CommandSpec | None,
    BeforeValidator(_as_command, json_schema_input_type=str | list[str] | CommandSpec),
]


class AdapterSpec(Spec):
    interface: str
    """A python-can interface, or file.py:Class for a can.BusABC of your own."""
    channel: int | str
    bitrate: int = Field(ge=1000, le=1_000_000)
    """In bit/s."""
    data_bitrate: int | None = Field(default=None, ge=1000, le=20_000_000)
    """Makes it a CAN FD bus."""
    sample_point: float = Field(default=80, ge=50, le=95)
    """In percent, of both phases of CAN FD, on adapters that need to be told."""
    options: dict[str, Any] = {}
    """Further keyword arguments for the interface."""
    dbc: str | None = None
    """What is on this bus: a file relative to this one, or a bundled DBC."""
    timestamps: Literal["adapter", "host"] | None = None
    """Whose clock stamps received frames. By default the adapter's, if it is known to have one."""
    latency_s: float = Field(default=0, ge=0, le=1)
    """What the adapter adds to a round trip. So much is never held against the ECU."""
    max_error_frames: int = Field(default=0, ge=0)
    """One more ends the run as a rig error."""

    @property
    def label(self) -> str:
        """Without the password that a URL may hold."""
        channel = re.sub(r"://[^/]*@", "://", str(self.channel))
        return f"{PurePath(self.interface).name} {channel}"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in ("interface", "channel", "bitrate", "data_bitrate"):
            if key in self.options:
                raise ValueError(f"give {key} beside options, not inside them")
        if "fd" in self.options:
            raise ValueError("instead of the option fd, give data_bitrate")
        if self.data_bitrate is not None and self.data_bitrate < self.bitrate:
            raise ValueError("data_bitrate cannot be lower than bitrate")
        return self


class ReadySpec(Spec):
    when: Literal["sends", "answers", "now"] = "sends"
    """The ECU is up once it sends a frame, once it answers over UDS, or at once."""
    message: str | None = None
    """The message that it must send. By default any message of the scenario's ecu_node."""
    timeout_s: Timeout = 10
    settle_s: Wait = 0
    """A further wait after that."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.message is not None and self.when != "sends":
            raise ValueError("message goes only with when: sends")
        return self


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, int) else value


class UdsSpec(Spec):
    bus: Label | None = None
    """By default the one that carries the scenario's DBC."""
    request_id: CanId = 0x7E0
    reply_id: CanId = 0x7E8
    """IDs above 0x7FF have 29 bits."""
    identity: Annotated[
        list[Annotated[int, Field(ge=0, le=0xFFFF)]],
        BeforeValidator(_listed, json_schema_input_type=int | list[int]),
        Field(max_length=16),
    ] = [0xF189]
    """The data identifiers that name the build."""
    fd: Switch = False
    """Whether requests are CAN FD frames."""
    timeout_s: Timeout = 2

    @property
    def is_extended(self) -> bool:
        return max(self.request_id, self.reply_id) > 0x7FF


class BenchSpec(Spec):
    """A hilrig bench: where a scenario runs."""

    hilrig_bench: Literal[1] = 1
    """The version of this format."""
    name: Text | None = None
    """By default the file's name."""
    description: Text = ""
    buses: dict[Label, AdapterSpec] = Field(min_length=1, max_length=MAX_BUSES)
    power_on: Command = None
    flash: Command = None
    """Runs only when --ecu names a build."""
    reset: Command = None
    emulator: Words | None = None
    """A program on this host that is the ECU, for as long as the run lasts."""
    ready: ReadySpec = ReadySpec()
    uds: UdsSpec | None = None
    power_off: Command = None
    teardown: Command = None
    lock_timeout_s: Wait = 3600
    """How long to wait for another run to leave the bench."""
    influx: str | None = None
    """The URL of an InfluxDB server that mirrors this bench's runs."""
    mqtt: str | None = None
    """The URL of an MQTT broker, likewise."""

    def command_words(self) -> dict[str, list[str]]:
        """Of each command that the bench has, by its key."""
        keys = ("power_on", "flash", "reset", "power_off", "teardown")
        words = {key: getattr(self, key).run for key in keys if getattr(self, key)}
        return words | ({"emulator": self.emulator} if self.emulator else {})
