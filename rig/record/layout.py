"""Where things are in a run folder, and the records of its tables."""

import hashlib
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rig.discovery import RUN_MANIFEST, RUN_SCENARIO

STALL_DTYPE = np.dtype([("start_ns", "<i8"), ("end_ns", "<i8")])
STALL_WATCHERS = ("player", "ecu-host")


def reference_dtype(outputs: int) -> np.dtype[Any]:
    return np.dtype([("time_ns", "<i8"), *((f"output_{k + 1}", "<f8") for k in range(outputs))])


@dataclass(frozen=True)
class Layout:
    path: Path

    @property
    def manifest(self) -> Path:
        return self.path / RUN_MANIFEST

    @property
    def scenario(self) -> Path:
        return self.path / RUN_SCENARIO

    @property
    def frames(self) -> Path:
        return self.path / "frames.journal"

    @property
    def baseline(self) -> Path:
        """The frames that a raw replay held back, or those of the ECU in a stored baseline."""
        return self.path / "baseline.journal"

    @property
    def checksums(self) -> Path:
        """Exists only where a user's function makes a checksum."""
        return self.path / "checksums.journal"

    @property
    def plan(self) -> Path:
        """Exists only while a real-clock run plays."""
        return self.path / "plan.pending"

    @property
    def bench_log(self) -> Path:
        return self.path / "bench.log"

    def reference(self, name: str) -> Path:
        return self.path / "references" / f"{name}.journal"

    def stalls(self, watcher: str) -> Path:
        return self.path / "stalls" / f"{watcher}.journal"


def write_atomically(path: Path, text: str) -> None:
    partial = path.with_name(f"{path.name}.partial")
    partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")
    patiently(lambda: partial.replace(path))


def patiently(change: Callable[[], object]) -> None:
    """Windows refuses to replace or remove a file while a mirror has it open for a moment."""
    for _ in range(40 if os.name == "nt" else 0):
        with suppress(PermissionError):
            change()
            return
        time.sleep(0.05)
    change()


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
