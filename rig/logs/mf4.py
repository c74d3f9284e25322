"""ASAM MDF 4 with CAN bus logging, through asammdf."""

import gc
import logging
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stdout
from functools import reduce
from io import StringIO
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.frames import (
    ERROR,
    EXTENDED,
    FD,
    FD_LENGTHS,
    NO_RATE_SWITCH,
    NS_PER_S,
    REMOTE,
    Frames,
    frame_dtype,
)
from rig.logs.mf4_blocks import damaged, require_sound_blocks
from rig.logs.reading import MAX_TIME_NS, Reading, joined, narrowed
from rig.logs.stream import byte_blocks

MAGICS = (b"MDF     ", b"UnFinMF ")

_KINDS = {"CAN_DataFrame": 0, "CAN_RemoteFrame": REMOTE, "CAN_ErrorFrame": ERROR}
_CHUNK_RECORDS = 1 << 17
_LENGTH_OF_DLC = np.array(sorted(FD_LENGTHS))


def read(reading: Reading) -> Iterator[Frames]:
    path = reading.path
    try:
        from asammdf import MDF
    except ImportError:
        raise InputError(
            f"{path}: MF4 files need the asammdf package; pip install 'hilrig[mf4]'"
        ) from None
    logging.getLogger("asammdf").disabled = True
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if file.read(8) != MAGICS[0] or any(file.read(56)[52:]):
            # It is gzipped; or a logger left it unfinished, and asammdf finishes it in place.
            file = stack.enter_context(tempfile.TemporaryFile())
            file.writelines(byte_blocks(reading))
        require_sound_blocks(file, path)
        try:
            yield from _merged(_groups(stack.enter_context(_opened(MDF, file, path)), reading))
        except InputError:
            raise
        except Exception as error:  # asammdf has no error type of its own for damage
            raise damaged(path, _cause(error)) from None


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"


def _opened(reader: Any, file: IO[bytes], path: Path) -> Any:
    """asammdf prints what it finds wrong, and a half-built reader fails again when it is freed."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            with redirect_stdout(StringIO()), warnings.catch_warnings(action="ignore"):
                return reader(file, process_bus_logging=False)
        except Exception as error:
            cause = _cause(error)
        gc.collect()
        raise damaged(path, cause)
    finally:
        sys.unraisablehook = hook


def _groups(mdf: Any, reading: Reading) -> list[Iterator[Frames]]:
    groups = []
    for index, group in enumerate(mdf.groups):
        count = group.channel_group.cycles_nr
        kind = next((channel.name for channel in group.channels if channel.name in _KINDS), None)
        if kind:
            groups.append(_chunks(mdf, index, kind, count, reading))
        elif group.channels:
            reading.other_events += count
    if not groups:
        raise InputError(
            f"{reading.path}: it holds measured signals, and no CAN frames; export the signals as "
            "CSV and use that as a trip table"
        )
    return groups


def _chunks(mdf: Any, index: int, kind: str, count: int, reading: Reading) -> Iterator[Frames]:
    for offset in range(0, count, _CHUNK_RECORDS):
        with redirect_stdout(StringIO()):
            signal = mdf.get(
                kind, index, raw=True, record_offset=offset, record_count=_CHUNK_RECORDS
            )
        missing = min(count - offset, _CHUNK_RECORDS) - len(signal.timestamps)
        names = signal.samples.dtype.names or ()
        fields = {name.rpartition(".")[2]: signal.samples[name] for name in names}
        if len(signal.timestamps) and len(
            frames := _frames(signal.timestamps, fields, _KINDS[kind], reading)
        ):
            yield frames
        if missing > 0:
            missing = count - offset - len(signal.timestamps)
            reading.warn(f"{missing:,} of the {count:,} records of {kind} are missing or invalid")
            return


def _frames(
    time_s: NDArray[Any], fields: dict[str, NDArray[Any]], kind: int, reading: Reading
) -> Frames:
    def number(name: str, default: Any = 0) -> NDArray[np.int64]:
        return np.broadcast_to(fields.get(name, default), len(time_s)).astype(np.int64)

    frames = np.zeros(len(time_s), frame_dtype(64))
    is_valid = np.abs(time_s) < MAX_TIME_NS / NS_PER_S
    # Whole seconds apart, so that the product does not round away the nanoseconds.
    fraction_s, whole_s = np.modf(np.where(is_valid, time_s, 0))
    frames["time_ns"] = whole_s.astype(np.int64) * NS_PER_S + np.rint(fraction_s * 1e9).astype("i8")
    channels, places = np.unique(number("BusChannel", 1), return_inverse=True)
    frames["bus"] = np.array([reading.channel(str(name)) for name in channels])[places]
    flags = np.full(len(frames), kind)
    if kind != ERROR:
        can_id = fields["ID"].astype(np.int64)
        frames["can_id"] = can_id & 0x1FFF_FFFF
        # Vector's files have the mark of an extended ID in its top bit.
        is_extended = (number("IDE") != 0) | (can_id >> 31 != 0)
        is_unmarked = ~is_extended & (frames["can_id"] >= 1 << 11)
        reading.unmarked += int(is_unmarked.sum())
        flags |= EXTENDED * (is_extended | is_unmarked)
        length = np.minimum(number("DLC"), 8)
        if kind != REMOTE:
            by_code = np.where(number("EDL"), _LENGTH_OF_DLC[number("DLC") % 16], length)
            length = number("DataLength", by_code)
            is_fd = (number("EDL") != 0) | (length > 8)
            flags |= is_fd * (FD | NO_RATE_SWITCH * (number("BRS", 1) == 0))
            data = np.ascontiguousarray(fields["DataBytes"]).view(np.uint8)
            data = data.reshape(len(frames), -1)[:, :64]
            is_valid &= np.isin(length, _LENGTH_OF_DLC) & (length <= data.shape[1])
            frames["data"][:, : data.shape[1]] = data * (np.arange(data.shape[1]) < length[:, None])
        frames["length"] = length
    frames["flags"] = flags
    for row in np.flatnonzero(~is_valid):
        reading.skip(0, f"a frame with the ID {frames['can_id'][row]:#x}, which no bus could carry")
    return narrowed(frames.compress(is_valid))


def _merged(groups: list[Iterator[Frames]]) -> Iterator[Frames]:
    """Each channel and type of frame may have a group of its own."""
    heads = {group: head for group in groups if (head := next(group, None)) is not None}
    while heads:
        until_ns = min(head["time_ns"].max() for head in heads.values())
        due = []
        for group, head in list(heads.items()):
            end = np.searchsorted(np.maximum.accumulate(head["time_ns"]), until_ns, side="right")
            due += [head[:end]] if end else []
            if (rest := head[end:] if end < len(head) else next(group, None)) is None:
                del heads[group]
            else:
                heads[group] = rest
        frames = reduce(joined, due)
        yield frames.take(np.argsort(frames["time_ns"], kind="stable")) if due[1:] else frames
