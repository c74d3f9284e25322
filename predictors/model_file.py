"""Trained models on disk: an .npz file of plain numbers with a JSON header, for every kind.

`numpy.load` opens one too. The array `header` holds the JSON text as UTF-8 bytes.
"""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

MODEL_FORMAT = 1
MAX_MODEL_BYTES = 64 * 2**20
"""Of the file, and of its arrays when unpacked."""
MAX_ARRAYS = 1000

_HEADER = "header"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError),
    *(RuntimeError, SyntaxError, TokenError),
)


class ModelError(ValueError):
    """A model file cannot be used. The message names the file, the cause and the mend."""


@dataclass(frozen=True)
class Model:
    predictor: str
    arrays: Mapping[str, NDArray[Any]]
    settings: Mapping[str, Any]
    """What the predictor needs besides its arrays."""
    training: Mapping[str, Any] = field(default_factory=dict)
    """How it was made. No forecast depends on this."""
    path: Path | None = None

    def array(self, name: str, *shape: int | None) -> NDArray[Any]:
        """The array, if it has this shape. None stands for any length from 1."""
        found = self.arrays.get(name)
        if found is None:
            raise self.damaged(f"it has no array {name}")
        if found.ndim != len(shape) or any(
            length < 1 or wanted not in (None, length)
            for wanted, length in zip(shape, found.shape, strict=True)
        ):
            raise self.damaged(f"{name} has the shape {found.shape}")
        return found

    def damaged(self, cause: str) -> ModelError:
        return _damaged(self.path or "the model", cause)


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """The same model always gives the same bytes. An older file stays until the new is whole."""
    header = {
        "format": MODEL_FORMAT,
        "predictor": model.predictor,
        "settings": dict(model.settings),
        "training": dict(model.training),
    }
    text = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    target = Path(path)
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with zipfile.ZipFile(draft, "w") as archive:
            for name, array in {_HEADER: text, **model.arrays}.items():
                content = io.BytesIO()
                np.save(content, np.asarray(array, order="C"), allow_pickle=False)
                member = zipfile.ZipInfo(f"{name}.npy")  # dated 1980, not today
                archive.writestr(member, content.getvalue(), zipfile.ZIP_DEFLATED)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read_model(path: str | os.PathLike[str]) -> Model:
    path = Path(path)
    try:
        if not path.is_file():
            raise ModelError(f"there is no model file {path}; 'rig train' makes one")
        _require_small(path, path.stat().st_size, 0)
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            _require_small(path, sum(member.file_size for member in members), len(members))
            if f"{_HEADER}.npy" not in archive.namelist():
                raise ValueError("it has no header")
            header = json.loads(_read_array(archive, archive.getinfo(f"{_HEADER}.npy")).tobytes())
            _require_known(path, header)
            arrays = {m.filename.removesuffix(".npy"): _read_array(archive, m) for m in members}
    except ModelError:
        raise
    except OSError as error:
        raise ModelError(f"{path}: cannot be read ({error.strerror or error})") from None
    except _DAMAGE as error:
        raise _damaged(path, str(error)[:200]) from None
    del arrays[_HEADER]
    return Model(header["predictor"], arrays, header["settings"], header["training"], path)


def _require_small(path: Path, size_bytes: int, arrays: int) -> None:
    if size_bytes > MAX_MODEL_BYTES or arrays > MAX_ARRAYS:
        raise ModelError(
            f"{path}: too large for a model; the limits are {MAX_MODEL_BYTES // 2**20} MB "
            f"unpacked and {MAX_ARRAYS} arrays"
        )


def _require_known(path: Path, header: Any) -> None:
    if not isinstance(header, dict) or not isinstance(header.get("format"), int):
        raise ValueError("its header gives no format")
    if header["format"] != MODEL_FORMAT:
        raise ModelError(
            f"{path}: the model has format {header['format']}, and this release reads up to "
            f"{MODEL_FORMAT}; upgrade hilrig"
        )
    for key, kind in (("predictor", str), ("settings", dict), ("training", dict)):
        if not isinstance(header.get(key), kind):
            raise ValueError(f"its header gives no {key}")


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    """Not `numpy.load`, which would set aside whatever memory the array's own header claims."""
    name = member.filename
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is not packed as numpy packs it")
    with archive.open(member) as stream:
        if np.lib.format.read_magic(stream) != (1, 0):
            raise ValueError(f"{name} is not a plain array")
        shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.kind not in "fiu":
            raise ValueError(f"{name} holds something other than numbers")
        content = stream.read(member.file_size)
    if len(content) != math.prod(shape) * dtype.itemsize:
        raise ValueError(f"{name} is not as long as it says")
    array = np.frombuffer(content, dtype).reshape(shape, order="F" if is_fortran else "C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return array


def _damaged(source: Path | str, cause: str) -> ModelError:
    return ModelError(f"{source}: damaged, or not a model from 'rig train' ({cause})")
