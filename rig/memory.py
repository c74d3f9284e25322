"""What an ECU or a reference keeps from one run to the next, as an ECU does over a night.

A class that adapts has `save_memory()`, which gives plain JSON values, and
`restore_memory(memory)`. The run folder holds what each began with and what it ended with.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rig import user_code
from rig.errors import InputError, RigFault

ECU = "ecu"
MAX_MEMORY_BYTES = 16 * 2**20

Memories = Mapping[str, str]
"""The JSON text of each owner's."""


def of_reference(name: str) -> str:
    return f"reference-{name}"


def adapts(owner: object) -> bool:
    return all(callable(getattr(owner, name, None)) for name in ("save_memory", "restore_memory"))


def left_by(run: Path) -> dict[str, str]:
    try:
        files = sorted(_path(run, "after", "*").parent.glob("*.json"))
        if any(file.stat().st_size > MAX_MEMORY_BYTES for file in files):
            raise ValueError(f"over {MAX_MEMORY_BYTES // 2**20} MiB")
        memories = {file.stem: file.read_text(encoding="utf-8") for file in files}
        for text in memories.values():
            json.loads(text)
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{run}: its memory cannot be read ({error})") from None
    return memories


def hand_over(run: Path, memories: Memories) -> None:
    for name, text in memories.items():
        _write(_path(run, "before", name), text)


def wake(run: Path, name: str, owner: Any) -> None:
    path = _path(run, "before", name)
    if path.exists():
        memory = json.loads(path.read_bytes())
        try:
            owner.restore_memory(memory)
        except (Exception, SystemExit) as error:
            raise RigFault(
                f"{name} cannot restore its memory: {user_code.describe(error)}"
            ) from None


def put_to_sleep(run: Path, name: str, owner: Any) -> None:
    if not adapts(owner):
        return
    try:
        text = json.dumps(owner.save_memory())
    except (Exception, SystemExit) as error:
        raise RigFault(f"{name} gave no memory as JSON: {user_code.describe(error)}") from None
    if len(text) > MAX_MEMORY_BYTES:
        raise RigFault(f"the memory of {name} is over the limit of {MAX_MEMORY_BYTES // 2**20} MiB")
    _write(_path(run, "after", name), text)


def _path(run: Path, when: str, name: str) -> Path:
    return run / "memory" / when / f"{name}.json"


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
