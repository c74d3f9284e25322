"""Made-up runs of a route, and made-up hourly counts, for the bundled scenarios and for tests.

`python -m benchmarks.synthetic_roads` writes scenarios/synthetic again.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from predictors.model_file import write_model
from predictors.route.runs import Floats, Plane, Points, Run
from predictors.route.training import Settings, Survey

PLANE = Plane(np.radians(48.0), np.radians(11.0))
LENGTH_M = 2400.0
STOPS_M = (450.0, 1000.0, 1500.0, 2050.0)


def figure_of_eight(distance_m: Floats) -> Points:
    """Two circles that touch at the start, so the route meets itself there and ends there."""
    angle, radius_m = 4 * np.pi * distance_m / LENGTH_M, LENGTH_M / (4 * np.pi)
    side = np.where(angle % (4 * np.pi) < 2 * np.pi, 1, -1)
    return np.asarray(radius_m * (np.sin(angle) + 1j * side * (1 - np.cos(angle))))


def drive(seed: int, length_m: float = LENGTH_M) -> tuple[Floats, Floats]:
    """Distance and speed at each second, of a driver with a pace who halts at some stops."""
    random = np.random.default_rng(seed)
    pace_mps = random.normal(12, 1.5)
    stops_m = [own for own in STOPS_M if random.random() < 0.6]
    distance_m, speed_mps, mood_mps, rows = 0.0, 0.0, 0.0, []
    while distance_m < length_m:
        rows.append((distance_m, speed_mps))
        mood_mps = 0.95 * mood_mps + random.normal(0, 0.3)
        if stops_m and distance_m >= stops_m[0] - 1:
            rows += [(distance_m, 0.0)] * int(random.integers(5, 20))
            speed_mps, stops_m = 0.0, stops_m[1:]
        room_m = stops_m[0] - distance_m - speed_mps if stops_m else np.inf
        wanted_mps = min(speed_mps + 1.1, pace_mps + mood_mps, np.sqrt(2 * max(room_m, 0.3)))
        distance_m, speed_mps = distance_m + (speed_mps + wanted_mps) / 2, wanted_mps
    return np.array(rows)[:, 0], np.array(rows)[:, 1]


def recorded(seed: int, points: Points, speed_mps: Floats, elevation_m: Floats | None) -> Run:
    """As a receiver gives it, 2 m and 0.1 m/s off."""
    noise = np.random.default_rng([seed, 1]).normal(size=(4, len(points)))
    return Run(
        str(seed),
        np.arange(len(points), dtype=np.float64),
        PLANE.latitude_rad + (points.imag + 2 * noise[0]) / PLANE.north_m_per_rad,
        PLANE.longitude_rad + (points.real + 2 * noise[1]) / PLANE.east_m_per_rad,
        np.abs(speed_mps + 0.1 * noise[2] * (speed_mps > 0)),
        None if elevation_m is None else elevation_m + noise[3] + seed % 7,
    )


def run(seed: int, length_m: float = LENGTH_M) -> Run:
    distance_m, speed_mps = drive(seed, length_m)
    elevation_m = 500 + 15 * np.sin(2 * np.pi * distance_m / LENGTH_M)
    return recorded(seed, figure_of_eight(distance_m), speed_mps, elevation_m)


def run_rows(own: Run) -> list[str]:
    """Under time_s,lat,lon,speed_mps,elevation_m."""
    assert own.speed_mps is not None
    assert own.elevation_m is not None
    position = np.degrees(own.latitude_rad), np.degrees(own.longitude_rad)
    rows = zip(own.time_s, *position, own.speed_mps, own.elevation_m, strict=True)
    return ["{:g},{:.7f},{:.7f},{:.2f},{:.1f}".format(*row) for row in rows]


def counts(days: int, seed: int = 0) -> Floats:
    """From a Monday on: two rush hours on working days, and one broad hump at weekends."""
    random, (day, hour) = np.random.default_rng(seed), np.divmod(np.arange(24 * days), 24)
    morning, evening, noon = (
        np.exp(-(((hour - middle) / width) ** 2)) for middle, width in ((8, 1.5), (17, 2), (13, 5))
    )
    usual = 60 + np.where(day % 7 < 5, 1100 * morning + 1000 * evening + 700 * noon, 850 * noon)
    return np.asarray(random.poisson(usual * random.normal(1, 0.04, days)[day]), dtype=np.float64)


def main(folder: Path) -> None:
    write_model(
        Survey([run(k) for k in range(1, 41)], Settings()).model().stored, folder / "route.npz"
    )
    lines = ["time_s,lat,lon,speed_mps,elevation_m", *run_rows(run(0))]
    (folder / "route_run.csv").write_text("\n".join(["# synthetic", *lines, ""]), newline="\n")
    monday = datetime(2024, 5, 6)
    lines = [
        f"{monday + timedelta(hours=hour):%Y-%m-%d %H:%M},{count:.0f}"
        for hour, count in enumerate(counts(28))
    ]
    text = "\n".join(["# synthetic", "time,count", *lines, ""])
    (folder / "traffic_counts.csv").write_text(text, newline="\n")


if __name__ == "__main__":
    main(Path(__file__).resolve().parents[1] / "scenarios" / "synthetic")
