"""The keys of a message's end-to-end protection."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rig.scenario.fields import Spec, Switch

_COUNTED = {"counter", "counter_max"}
_NIBBLES = {"data_id_mode", "crc_offset", "counter_offset", "nibble_offset"}
_KEYS = {
    # What each profile needs, and what else it takes.
    "autosar1": ({"data_id"}, _NIBBLES),
    "autosar2": ({"data_ids"}, set()),
    "autosar4": ({"data_id"}, {"offset"}),
    "autosar5": ({"data_id"}, {"offset"}),
    "autosar11": ({"data_id"}, _NIBBLES),
    "sum": ({"checksum"}, {*_COUNTED, "include", "start"}),
    "xor": ({"checksum"}, {*_COUNTED, "include", "start"}),
    "function": ({"checksum", "function"}, _COUNTED),
    "counter": ({"counter"}, _COUNTED),
    "none": (set(), set()),
}

Byte = Annotated[int, Field(ge=0, le=255)]
ByteOffset = Annotated[int, Field(ge=0, lt=512, multiple_of=8)]
NibbleOffset = Annotated[int, Field(ge=0, lt=512, multiple_of=4)]


class ProtectionSpec(Spec):
    profile: Literal[
        "autosar1",
        "autosar2",
        "autosar4",
        "autosar5",
        "autosar11",
        "sum",
        "xor",
        "function",
        "counter",
        "none",
    ]
    data_id: int | None = Field(default=None, ge=0, lt=2**32)
    data_ids: list[Byte] | None = None
    """Profile 2's sixteen, by the counter."""
    data_id_mode: Literal["both", "alternating", "low", "nibble"] | None = None
    """Of profiles 1 and 11. By default both."""
    crc_offset: ByteOffset | None = None
    counter_offset: NibbleOffset | None = None
    nibble_offset: NibbleOffset | None = None
    """Of profiles 1 and 11, in bits. By default 0, 8 and 12."""
    offset: ByteOffset | None = None
    """Of the header of profiles 4 and 5, in bits. By default 0."""
    checksum: str | None = None
    """The signal that holds it."""
    counter: str | None = None
    """The signal that holds it."""
    counter_max: int | None = Field(default=None, ge=1)
    """By default the largest value that the DBC allows."""
    include: list[Literal["id", "length"]] | None = None
    """What goes into a sum or XOR beside the data: the ID's bytes, the frame's length."""
    start: int | None = Field(default=None, ge=0, lt=2**32)
    """Of a sum or XOR. By default 0."""
    function: str | None = Field(default=None, pattern=r".:\w+$")
    """file.py:name or module:name, called with the ID and the payload."""
    fills_counter: Switch = True
    """False leaves a counter that is a signal of the DBC to `signals`, even if it is not listed."""

    @model_validator(mode="after")
    def _fits_profile(self) -> Self:
        needed, optional = _KEYS[self.profile]
        given = {key for key, value in self if value is not None} - {"profile", "fills_counter"}
        if wrong := sorted(given - needed - optional):
            takes = ", ".join(sorted(needed | optional)) or "no other key"
            raise ValueError(f"{wrong[0]} does not go with {self.profile}, which takes {takes}")
        if missing := sorted(needed - given):
            raise ValueError(f"the profile {self.profile} needs {missing[0]}")
        if self.data_ids is not None and len(self.data_ids) != 16:
            raise ValueError(f"data_ids needs 16 bytes, not {len(self.data_ids)}")
        if self.profile == "autosar11" and self.data_id_mode in ("alternating", "low"):
            raise ValueError("profile 11 has only the modes both and nibble")
        if self.counter_max is not None and self.counter is None:
            raise ValueError("counter_max needs counter")
        bits = 32 if self.profile == "autosar4" else 12 if self.data_id_mode == "nibble" else 16
        if (self.data_id or 0) >> bits:
            raise ValueError(f"data_id has more than {bits} bits")
        return self
