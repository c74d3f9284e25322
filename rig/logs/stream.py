"""A log's bytes and lines, a block at a time, within the limits of size."""

import codecs
import gzip
import re
import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rig.errors import InputError
from rig.logs.reading import Reading
from rig.text import marked_encoding

MAX_LOG_BYTES = 16 * 2**30
MAX_LINE_BYTES = 65_536
MAX_EXPANSION = 200
"""Real logs pack to between a fifth and a fiftieth."""
BLOCK_BYTES = 2**20
_ALWAYS_UNPACKED_BYTES = 16 * 2**20


def require_plausible(path: Path, packed: int, unpacked: int) -> None:
    if unpacked > MAX_LOG_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_LOG_BYTES >> 30} GiB; split it")
    if unpacked > max(_ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{path}: it unpacks to more than the limit of {MAX_EXPANSION} times its size, which "
            "no recording does; if it is one, save it without compression"
        )


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def byte_blocks(reading: Reading) -> Iterator[bytes]:
    """Unpacked if the file is gzipped."""
    path = reading.path
    block, total = bytearray(), 0
    try:
        require_plausible(path, path.stat().st_size, path.stat().st_size)
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if is_gzipped(path) else file
            # In single reads, so that the data before a cut in the gzip stream is kept.
            while piece := source.read1(BLOCK_BYTES):
                block += piece
                total += len(piece)
                if len(block) >= BLOCK_BYTES:
                    require_plausible(path, file.tell(), total)
                    yield bytes(block)
                    block.clear()
    except EOFError:
        reading.warn("the gzip data is cut off; what comes before the cut was read")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if block:
        yield bytes(block)


def require_unpacks(path: Path) -> None:
    """Before any frame is read, which takes far longer than unpacking."""
    if is_gzipped(path):
        deque(byte_blocks(Reading(path)), maxlen=0)


def as_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Frames are ASCII, so the code page of an unmarked file does not matter."""
    first = next(blocks, b"")
    encoding = marked_encoding(first)
    if encoding is None:
        yield first
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    yield decoder.decode(first).encode()
    for block in blocks:
        yield decoder.decode(block).encode()


def plain(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\x1b" in block:  # the colours of candump -c
        block = re.sub(rb"\x1b\[[\d;]{0,20}m", b"", block)
    if not block.isascii():  # marks also stand in the middle of files that were joined
        block = block.replace(codecs.BOM_UTF8, b"").replace("\u00a0".encode(), b" ")
    return block


def line_blocks(reading: Reading) -> Iterator[tuple[int, bytes]]:
    """The number of a line, and whole lines from that one on, each ended by a line feed."""
    number, rest, zeros = 1, b"", 0
    for block in as_utf8(byte_blocks(reading)):
        if b"\0" in block:  # what a logger's memory card holds after a loss of power
            zeros += block.count(b"\0")
            block = _without_zeros(block)
        block = rest + block
        # A carriage return at the very end may have its line feed in the next block.
        end = max(block.rfind(b"\n"), block.rstrip(b"\r").rfind(b"\r")) + 1
        whole, rest = plain(block[:end]), block[end:]
        _require_short_lines(reading.path, number, whole + rest)
        if whole:
            yield number, whole
            number += int(np.count_nonzero(np.frombuffer(whole, np.uint8) == ord("\n")))
    if zeros:
        reading.warn(f"{zeros:,} NUL byte(s), as a loss of power leaves them, were passed over")
    rest = plain(rest).rstrip(b"\x1a\0")
    if rest.strip():
        reading.open_line = 0 if rest.endswith(b"\n") else number
        yield number, rest.rstrip(b"\n") + b"\n"


def lines(reading: Reading) -> Iterator[tuple[int, str]]:
    """Those that are not blank, stripped, with their numbers."""
    for first, block in line_blocks(reading):
        for number, line in enumerate(block.decode(errors="replace").split("\n"), first):
            if text := line.strip():
                yield number, text


def _without_zeros(block: bytes) -> bytes:
    """A hole in a line stays as one NUL, so that its two sides never join into a frame."""
    return (
        re.sub(rb"\0+", b"\0", re.sub(rb"(?<=[\r\n])\0+", b"", block))
        if block.strip(b"\0")
        else b""
    )


def _require_short_lines(path: Path, number: int, block: bytes) -> None:
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        end = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            number += block.count(b"\n", 0, start)
            raise InputError(
                f"{path}:{number}: the line is longer than the limit of {MAX_LINE_BYTES:,} "
                "bytes, so this is no CAN log, or a damaged one; remove the line"
            )
        start = end + 1
