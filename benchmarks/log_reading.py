"""Reading a candump log and decoding every signal, against python-can with cantools."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import can
import cantools
import numpy as np

from benchmarks.log_replay import record_log
from benchmarks.measure import Figure, best_seconds
from rig import bundled
from rig.codec.database import Database
from rig.logs.census import by_address
from rig.logs.log import Log
from rig.logs.matching import Matcher

_DATA = Path(os.environ.get("HILRIG_DATA", bundled.root().parent / "shared" / "data"))
_RAV4 = _DATA / "can_logs" / "toyota_rav4"


def _ours(path: Path, matcher: Matcher) -> list[dict[str, Any]]:
    return [
        message.decode(frames["data"])
        for batch in Log(path).batches()
        for address, frames in by_address(batch)
        if (message := matcher.message(address))
    ]


def _theirs(path: Path, messages: dict[int, Any]) -> list[dict[str, Any]]:
    with can.CanutilsLogReader(path) as reader:
        return [
            message.decode(frame.data, decode_choices=False)
            for frame in reader
            if (message := messages.get(frame.arbitration_id))
        ]


def _compare(name: str, path: Path, dbc: Path) -> Figure:
    """Both sides have loaded the DBC before the clock starts."""
    matcher = Matcher(Database(dbc))
    database: Any = cantools.database.load_file(dbc, strict=False)
    messages = {message.frame_id: message for message in database.messages}
    ours = np.concatenate([values for own in _ours(path, matcher) for values in own.values()])
    theirs = [value for own in _theirs(path, messages) for value in own.values()]
    np.testing.assert_allclose(np.sort(ours[~np.isnan(ours)]), np.sort(theirs), atol=1e-9)
    ours_s = best_seconds(lambda: _ours(path, matcher))
    theirs_s = best_seconds(lambda: _theirs(path, messages))
    count = Log(path).census.frames
    detail = f"{count / ours_s:,.0f} against {count / theirs_s:,.0f} frames/s"
    return Figure(f"Read and decode {name}", theirs_s / ours_s, "x python-can", detail, at_least=5)


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        path = record_log(Path(folder))
        yield _compare("a synthetic log", path, bundled.files("dbc")["pems"])
    if _RAV4.is_dir():
        yield _compare("the RAV4 log", next(_RAV4.glob("*.log")), next(_RAV4.glob("*.dbc")))
