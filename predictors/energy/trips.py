"""A fleet's trips as a table, each vehicle's in the order in which they were driven."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from predictors.energy.drive import Drive, Floats
from predictors.energy.features import features_of


@dataclass(frozen=True)
class Row:
    vehicle: str
    name: str
    start_s: float
    """Counted from 1970. NaN where the file has no dates."""
    energy_kwh: float
    """NaN where it was not measured."""
    loss: float
    longest_gap_s: float
    mismatch: float
    features: dict[str, float]

    @classmethod
    def of(cls, drive: Drive, vehicle: str, name: str, start_s: float = math.nan) -> "Row":
        energy_kwh = math.nan if drive.power_w is None else drive.energy_kwh()
        quality = drive.loss(), drive.longest_gap_s(), drive.mismatch()
        return cls(vehicle, name, start_s, energy_kwh, *quality, features_of(drive, start_s))


@dataclass(frozen=True)
class Trips:
    """The columns of `Row`. A feature that a trip lacks is NaN."""

    vehicle: NDArray[np.str_]
    name: NDArray[np.str_]
    start_s: Floats
    energy_kwh: Floats
    loss: Floats
    longest_gap_s: Floats
    mismatch: Floats
    features: dict[str, Floats]

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "Trips":
        """Trips without dates stay in the order given."""
        own = sorted(rows, key=lambda row: (row.vehicle, np.nan_to_num(row.start_s)))
        names = dict.fromkeys(name for row in own for name in row.features)
        features = {k: np.array([row.features.get(k, math.nan) for row in own]) for k in names}
        columns = {key: np.array([getattr(row, key) for row in own]) for key in _COLUMNS}
        return cls(**columns, features=features)

    def __len__(self) -> int:
        return len(self.name)

    def __getitem__(self, rows: NDArray[Any]) -> "Trips":
        columns = {key: getattr(self, key)[rows] for key in _COLUMNS}
        return Trips(**columns, features={k: own[rows] for k, own in self.features.items()})

    @property
    def vehicles(self) -> list[str]:
        return list(dict.fromkeys(self.vehicle.tolist()))

    def by_vehicle(self) -> Iterator["Trips"]:
        starts = np.flatnonzero(self.vehicle[1:] != self.vehicle[:-1]) + 1
        return (self[rows] for rows in np.split(np.arange(len(self)), starts))

    def table(self, names: Sequence[str]) -> Floats:
        lacking = np.full(len(self), math.nan)
        return np.column_stack([self.features.get(name, lacking) for name in names])


_COLUMNS = [own.name for own in fields(Row) if own.name != "features"]
