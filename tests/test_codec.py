"""The array codec against cantools, bit for bit."""

import math

import cantools
import numpy as np
import pytest
from cantools.database.can import Message, Signal
from cantools.database.conversion import BaseConversion
from hypothesis import given
from hypothesis import strategies as st
from support import write

from rig import bundled
from rig.codec.database import Database
from rig.codec.message import MessageCodec
from rig.errors import InputError

ROWS = 12


def same(ours, theirs):
    return ours == theirs or (math.isnan(ours) and math.isnan(theirs))


def assert_agrees(codec, payloads):
    """Decodes the payloads both ways, and encodes what came out both ways, raw and scaled."""
    peer = codec.definition
    raw = codec.decode_raw(payloads, list(codec.signals))
    physical = codec.decode(payloads)
    from_raw = codec.encode_raw(raw, len(payloads))
    for row, payload in enumerate(map(bytes, payloads)):
        their_raw = peer.decode(payload, decode_choices=False, scaling=False)
        theirs = peer.decode(payload, decode_choices=False)
        for name in codec.signals:
            if name not in theirs:
                assert math.isnan(physical[name][row])
                continue
            assert same(raw[name][row].item(), their_raw[name]), (peer.name, name)
            if abs(their_raw[name]) < 2**40 or peer.get_signal_by_name(name).is_float:
                assert same(physical[name][row], float(theirs[name])), (peer.name, name)
        if not any(math.isnan(value) for value in their_raw.values()):
            assert bytes(from_raw[row]) == peer.encode(their_raw, scaling=False, strict=False)


def assert_rounds_alike(codec, page, random):
    """Physical values between two raw ones, exact halves included."""
    values = {}
    for name, signal in codec.signals.items():
        low, high = (min(max(limit, -(2**40)), 2**40) for limit in signal.raw_limits)
        raw = random.uniform(low, high, ROWS)
        raw[::2] = np.clip(np.floor(raw[::2]) + 0.5, low, high)
        if name in page:
            raw[:] = page[name]
        values[name] = raw * signal.definition.scale + signal.definition.offset
    for row, ours in enumerate(codec.encode(values, ROWS)):
        scalars = {name: column[row].item() for name, column in values.items()}
        assert bytes(ours) == codec.definition.encode(scalars, strict=False), codec.name


def exercise(database, seed):
    random = np.random.default_rng(seed)
    sound = [codec for codec in database.messages.values() if not codec.defect and codec.signals]
    for codec in sound:
        for page in codec.pages:
            noise = random.integers(0, 256, (ROWS, codec.length), dtype=np.uint8)
            noise[0], noise[1] = 0, 255
            if page:
                raw = codec.decode_raw(noise, list(codec.signals))
                for name, value in page.items():
                    raw[name][:] = value
                noise = codec.encode_raw(raw, ROWS)
            assert_agrees(codec, noise)
            assert_rounds_alike(codec, page, random)
    return len(sound)


@pytest.mark.parametrize("name", ["pems", "pems-fd"])
def test_bundled_dbc_is_strictly_valid_and_agrees(name):
    path = bundled.files("dbc")[name]
    assert all(message.comment for message in cantools.database.load_file(path).messages)
    assert exercise(Database(path), seed=1) == 10


@pytest.mark.parametrize("seed", range(2))
def test_every_real_dbc_agrees(data, seed):
    exercised = 0
    for path in sorted((data / "dbc").glob("*.dbc")):
        try:
            peer = cantools.database.load_file(path, strict=False)
        except cantools.database.UnsupportedDatabaseFormatError:
            exercised += exercise(Database(path), seed)
            continue
        database = Database(path)
        exercised += exercise(database, seed)
        for message in peer.messages:
            if database.messages[message.name].defect:
                with pytest.raises(cantools.database.Error):
                    message.refresh(strict=True)
    assert exercised > 730


@st.composite
def messages(draw):
    """Signals side by side in one byte order, up to 64 bits each, in up to 64 bytes."""
    length = draw(st.sampled_from([1, 3, 8, 12, 20, 64]))
    big_endian = draw(st.booleans())
    signals, bit = [], draw(st.integers(0, 7))
    while bit < 8 * length and len(signals) < 14:
        bits = min(draw(st.integers(1, 64) | st.sampled_from([32, 64])), 8 * length - bit)
        conversion = BaseConversion.factory(
            scale=draw(st.sampled_from([1, 2, 0.1, -0.25, 0.003])),
            offset=draw(st.sampled_from([0, -40, 1.5])),
            is_float=bits in (32, 64) and draw(st.booleans()),
        )
        start, order = (bit ^ 7, "big_endian") if big_endian else (bit, "little_endian")
        signals.append(
            Signal(f"S{bit}", start, bits, order, draw(st.booleans()), conversion=conversion)
        )
        bit += bits + draw(st.integers(0, 9))
    return MessageCodec(Message(1, "Drawn", length, signals))


@given(messages(), st.data())
def test_any_layout_agrees(codec, data):
    payload = data.draw(st.binary(min_size=codec.length, max_size=codec.length))
    assert codec.defect is None
    assert_agrees(codec, np.frombuffer(payload, np.uint8)[None])
    assert_rounds_alike(codec, {}, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("bits", "signed", "value"),
    [(8, False, 256), (8, False, -1), (8, True, 128), (64, False, 2.0**64), (8, True, math.nan)],
)
def test_a_value_that_does_not_fit_is_refused_and_not_wrapped(bits, signed, value):
    codec = MessageCodec(Message(1, "M", 8, [Signal("S", 0, bits, is_signed=signed)]))
    with pytest.raises(ValueError, match="cannot hold"):
        codec.encode({"S": np.array([value], dtype=float)}, 1)


def test_a_defect_spoils_only_its_own_message():
    path = write(
        "d.dbc",
        """
        VERSION ""
        BO_ 1 Good: 1 A
         SG_ X : 0|8@1+ (1,0) [0|0] "" B
        BO_ 2 Bad: 1 A
         SG_ X : 0|5@1+ (1,0) [0|0] "" B
         SG_ Y : 4|4@1+ (1,0) [0|0] "" B
        """,
    )
    database = Database(path)
    assert database.signal("Good.X").name == "Good.X"
    with pytest.raises(InputError, match="X and Y overlap"):
        database.signal("Bad.X")
