"""The one place where users' files become text."""

import codecs
import gzip
import zlib
from pathlib import Path

from rig.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = {
    b"PK\x03\x04": "zip",
    b"7z\xbc\xaf": "7z",
    b"Rar!\x1a": "RAR",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"BZh91AY": "bzip2",
}
_END_OF_FILE_MARK = "\x1a"
_ESCAPED_AS_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}


def read_text(
    path: Path, max_bytes: int, warnings: list[str], *, usual_cp1252: bool = False
) -> str:
    """The file's text with plain line ends, unpacked if it is gzipped."""
    return as_text(path, read_bytes(path, max_bytes), warnings, usual_cp1252=usual_cp1252)


def as_text(path: Path, data: bytes, warnings: list[str], *, usual_cp1252: bool = False) -> str:
    """Windows-1252 is a guess that gets a warning, unless it is the format's usual encoding."""
    require_no_archive(path, data)
    text = _decode(path, data, [] if usual_cp1252 else warnings)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}:{line}: a NUL byte, so this is not a text file; save it as one")
    text = text.replace("\u00a0", " ")  # comes with text that is copied from a web page
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip(_END_OF_FILE_MARK)


def require_no_archive(path: Path, start: bytes) -> None:
    for mark, name in _ARCHIVES.items():
        if start.startswith(mark):
            raise InputError(
                f"{path}: not a text file, but packed with {name}; unpack it, since the rig reads "
                "only gzip"
            )


def require_short_lines(path: Path, text: str, max_length: int) -> None:
    start = 0
    while len(text) - start > max_length:
        end = text.rfind("\n", start, start + max_length + 1)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"{path}:{line}: the line is longer than the limit of {max_length:,} characters"
            )
        start = end + 1


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Unpacked if the file is gzipped, and then the limit is on what comes out."""
    try:
        with path.open("rb") as file:
            if file.peek(2)[:2] == b"\x1f\x8b":
                data = gzip.GzipFile(fileobj=file).read(max_bytes + 1)
            else:
                data = file.read(max_bytes + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    return data


def _decode(path: Path, data: bytes, warnings: list[str]) -> str:
    marked = marked_encoding(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if marked:
            raise InputError(f"{path}:{line}: not valid {marked}; save it as UTF-8") from None
    warnings.append(f"{path.name}:{line}: bytes that are not UTF-8 were read as Windows-1252")
    # Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
    return data.decode("utf-8", errors="surrogateescape").translate(_ESCAPED_AS_CP1252)


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself by a zero in every other byte of mostly-ASCII text.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def spreadsheet_text(text: str) -> str:
    """For a cell of a CSV file, which a spreadsheet must not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
