"""A route's model as constants for a controller."""

import textwrap
from dataclasses import asdict
from typing import Any

from numpy.typing import NDArray

from predictors.model_file import MODEL_FORMAT
from predictors.route.model import TYPES, RouteModel


def c_header(model: RouteModel, prefix: str = "route") -> str:
    """C99. `prefix` starts every name, and must be an identifier."""
    upper = prefix.upper()
    numbers = {
        "latitude_rad": model.plane.latitude_rad,
        "longitude_rad": model.plane.longitude_rad,
        "east_m_per_rad": model.plane.east_m_per_rad,
        "north_m_per_rad": model.plane.north_m_per_rad,
        "spacing_m": model.path.spacing_m,
        **asdict(model.vehicle),
    }
    lines = [
        f"/* A route of {model.path.length_m:.0f} m from {model.runs} runs, made by hilrig.",
        " * An array's values are its whole numbers times its scale. */",
        f"#ifndef {upper}_MODEL_H\n#define {upper}_MODEL_H\n\n#include <stdint.h>\n",
        f"#define {upper}_FORMAT {MODEL_FORMAT}",
        f"#define {upper}_POINTS {len(model.mean_mps)}",
        f"#define {upper}_RUNS {model.runs}",
        *(f"#define {upper}_{name.upper()} ({value!r})" for name, value in numbers.items()),
    ]
    for name, (_, meaning) in TYPES.items():
        if (array := model.stored.arrays.get(name)) is not None:
            shape = "".join(f"[{length}]" for length in array.shape)
            lines += [
                f"\n/* {meaning} */",
                f"#define {upper}_{name.upper()}_SCALE ({model.scale(name)!r})",
                f"static const {array.dtype.name}_t {prefix}_{name}{shape} = {{",
                textwrap.fill(_items(array), 100, initial_indent="  ", subsequent_indent="  "),
                "};",
            ]
    return "\n".join([*lines, "\n#endif\n"])


def _items(array: NDArray[Any]) -> str:
    return ", ".join(map(str, array) if array.ndim == 1 else (f"{{{_items(r)}}}" for r in array))
