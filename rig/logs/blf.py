"""Vector BLF. Containers are unpacked and objects counted here; python-can reads the frames.

By itself, python-can unpacks without limit, loops for ever on an object of size zero, and says
nothing of a file that is cut off or of the objects that it passes over.
"""

import io
import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain

from can import BLFReader

from rig.errors import InputError
from rig.frames import ERROR, FD, FD_LENGTHS, REMOTE, Frames
from rig.logs.reading import Reading, Row, batched, frame_flags
from rig.logs.stream import byte_blocks, require_plausible

MAGIC = b"LOGG"
MAX_OBJECT_BYTES = 16 * 2**20
"""Vector's tools write containers of 128 KiB."""

_OBJECT = struct.Struct("<4sHHLL")
"""Signature, size of the header, its version, size of the object, its type."""
_STAMP = struct.Struct("<L4xQ")
_CONTAINER_HEADER_BYTES = 32
_FILE_HEADER = struct.pack("<4sL", MAGIC, 144).ljust(144, b"\0")
_CONTAINER, _RESTORE_POINT = 10, 115
_FRAME_BYTES = {1: 16, 86: 16, 100: 84, 101: 40}
"""The least that follows the header, for the classic and the CAN FD types of object."""
_ERROR_CHANNEL_BYTES = {2: 2, 73: 2, 104: 1}
_HEADER_BYTES = {1: 32, 2: 40}
_GROUP = 4096


def read(reading: Reading) -> Iterator[Frames]:
    return batched(_rows(reading))


def _rows(reading: Reading) -> Iterator[Row]:
    group: list[bytes] = []
    for kind, entry in _objects(_contents(reading), reading):
        _, header_bytes, version, size, _ = _OBJECT.unpack_from(entry)
        needed = _FRAME_BYTES.get(kind) or _ERROR_CHANNEL_BYTES.get(kind)
        if needed is None:
            reading.other_events += kind != _RESTORE_POINT
        elif header_bytes != _HEADER_BYTES.get(version) or not needed <= size - header_bytes < 999:
            reading.skip(0, f"an object of type {kind} with a damaged header")
        else:
            group.append(entry)
            if len(group) == _GROUP:
                yield from _converted(group, reading)
                group = []
    yield from _converted(group, reading)


def _converted(group: list[bytes], reading: Reading) -> Iterator[Row]:
    body = b"".join(entry for entry in group if _OBJECT.unpack_from(entry)[4] in _FRAME_BYTES)
    header = _OBJECT.pack(b"LOBJ", 16, 1, _CONTAINER_HEADER_BYTES + len(body), _CONTAINER)
    container = header.ljust(_CONTAINER_HEADER_BYTES, b"\0") + body
    messages = iter(BLFReader(io.BytesIO(_FILE_HEADER + container)))
    for entry in group:
        _, header_bytes, _, _, kind = _OBJECT.unpack_from(entry)
        unit, ticks = _STAMP.unpack_from(entry, _OBJECT.size)
        time_ns = ticks * (10_000 if unit == 1 else 1)
        if kind in _ERROR_CHANNEL_BYTES:
            channel = int.from_bytes(entry[header_bytes:][: _ERROR_CHANNEL_BYTES[kind]], "little")
            can_id, flags, length, data = 0, ERROR, 0, b""
        else:
            message = next(messages)
            channel, can_id = int(str(message.channel)) + 1, message.arbitration_id
            flags = frame_flags(
                message.is_extended_id,
                message.is_fd,
                message.is_remote_frame,
                message.bitrate_switch,
            )
            data = bytes(message.data[: 64 if flags & FD else 8])
            if flags & FD and len(data) not in FD_LENGTHS:
                data = data.ljust(message.dlc, b"\0")
            length = min(message.dlc, 8) if flags & REMOTE else len(data)
        try:
            yield reading.row(time_ns, can_id, flags, length, str(channel), data)
        except ValueError as error:
            reading.skip(0, f"a frame with the ID {can_id:#x}: {error}")


def _contents(reading: Reading) -> Iterator[bytes]:
    """The stream of objects, which runs on from one container into the next."""
    blocks = byte_blocks(reading)
    first = next(blocks)
    header_bytes = max(int.from_bytes(first[4:8], "little"), 8)
    unpacked, file_bytes = 0, reading.path.stat().st_size
    for kind, entry in _objects(chain([first[header_bytes:]], blocks), reading, keeps_cut=True):
        if kind == _CONTAINER:
            entry = _unpacked(entry, reading)
            unpacked += len(entry)
            require_plausible(reading.path, file_bytes, unpacked)
        yield entry


def _unpacked(container: bytes, reading: Reading) -> bytes:
    method, body = container[16:18], container[_CONTAINER_HEADER_BYTES:]
    if method == b"\0\0":
        return body
    try:
        content = zlib.decompressobj().decompress(body, MAX_OBJECT_BYTES + 1)
    except zlib.error as error:
        raise InputError(
            f"{reading.path}: a container is damaged or encrypted ({error}); export the log again"
        ) from None
    if len(content) > MAX_OBJECT_BYTES:
        raise InputError(
            f"{reading.path}: a container unpacks to more than the limit of "
            f"{MAX_OBJECT_BYTES >> 20} MiB; export the log again"
        )
    return content


def _objects(
    blocks: Iterable[bytes], reading: Reading, keeps_cut: bool = False
) -> Iterator[tuple[int, bytes]]:
    """Each object's type and bytes. After damage, reading goes on at the next signature."""
    rest, is_lost = b"", False
    for block in blocks:
        data, end = rest + block, 0
        while (start := data.find(b"LOBJ", end)) >= 0 and start + _OBJECT.size <= len(data):
            _, _, _, size, kind = _OBJECT.unpack_from(data, start)
            is_sound = _OBJECT.size <= size <= MAX_OBJECT_BYTES
            if not is_lost and (start - end >= 8 or not is_sound):  # less is padding
                reading.skip(0, "a stretch of damaged data")
            is_lost = not is_sound
            end = start if is_sound else start + 4
            if is_sound:
                if start + size > len(data):
                    break
                end += size
                yield kind, data[start:end]
        if start < 0 and len(data) - end > 16:
            if not is_lost and data[end:].strip(b"\0"):
                reading.skip(0, "a stretch of damaged data")
            is_lost, end = True, len(data) - 3
        rest = data[end:]
    if (start := rest.find(b"LOBJ")) >= 0:
        warning = "the file is cut off; the frames before the cut were read"
        if not any(earlier.endswith(warning) for earlier in reading.warnings):
            reading.warn(warning)
        if keeps_cut and len(rest) > start + _CONTAINER_HEADER_BYTES:
            yield _OBJECT.unpack_from(rest, start)[4], rest[start:]
