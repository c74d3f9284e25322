"""Synthetic traffic: messages of one period, evenly spread, as a DBC, a scenario and a bench."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import predictors

FIRST_ID, HEARTBEAT_ID = 0x100, 0x700


class EverySecond:
    """FS-ARIMA on each 50th value of a 20 ms message."""

    def __init__(self) -> None:
        self._predictor, self._seen, self._forecast = predictors.create("fs-arima"), 0, 0.0

    def step(self, speed_mps: float) -> float:
        if self._seen % 50 == 0:
            self._forecast = float(self._predictor.step(speed_mps)[-1])
        self._seen += 1
        return self._forecast


@dataclass(frozen=True)
class Traffic:
    lengths: tuple[int, ...]
    period_ns: int
    bitrate: int

    def offset_s(self, number: int) -> float:
        return number * self.period_ns // len(self.lengths) / 1e9

    def dbc(self) -> str:
        lines = ['VERSION ""', "BS_:", "BU_: RIG ECU"]
        for n, length in enumerate(self.lengths):
            lines.append(f"BO_ {FIRST_ID + n} M{n}: {length} RIG")
            lines.append(' SG_ Count : 0|8@1+ (1,0) [0|255] "" ECU')
            lines.append(' SG_ Speed : 8|16@1+ (0.01,0) [0|100] "m/s" ECU')
        lines += [f"BO_ {HEARTBEAT_ID} Beat: 1 ECU", ' SG_ Up : 0|8@1+ (1,0) [0|1] "" RIG']
        return "\n".join(lines) + "\n"

    def rig_command(
        self, folder: Path, port: int, duration_s: float, influx: str = "", queue: int = 0
    ) -> list[str]:
        """With `influx`, two references run too."""
        numbers = range(len(self.lengths))
        speed = {"source": "speed", "resample": "linear"}
        predictor = f"{Path(__file__).resolve()}:EverySecond"
        scenario: dict[str, Any] = {
            "source": "udds",
            "dbc": "traffic.dbc",
            "ecu_node": "ECU",
            "messages": {
                f"M{n}": {"period_s": self.period_ns / 1e9, "offset_s": self.offset_s(n)}
                for n in numbers
            },
            "signals": {f"M{n}.Speed": speed for n in numbers}
            | {f"M{n}.Count": {"counter": True} for n in numbers},
            "references": {
                f"r{n}": {"predictor": predictor, "trigger": f"M{n}", "inputs": f"M{n}.Speed"}
                for n in range(2 if influx else 0)
            },
            "checks": {"up": {"kind": "range", "signals": "Beat.Up", "min": 1, "max_gap_s": 2}},
        }
        bus = {
            "interface": f"{Path(__file__).with_name('bus.py').resolve()}:Datagrams",
            "channel": port,
            "bitrate": self.bitrate,
            "options": {"queue": queue},
        }
        (folder / "traffic.dbc").write_text(self.dbc())
        (folder / "s.yaml").write_text(json.dumps(scenario))
        (folder / "b.yaml").write_text(
            json.dumps({"buses": {"main": bus}, "ready": {"when": "now"}})
        )
        command = [sys.executable, "-m", "rig", "run", str(folder / "s.yaml"), "--json"]
        command += ["--bench", str(folder / "b.yaml"), "--duration", str(duration_s)]
        return [*command, "--out", str(folder / "runs"), "--influx", influx or "off"]


FORTY = Traffic((8,) * 40, 20_000_000, 500_000)
SATURATING = Traffic((6, 5, 6, 5, 6) * 18, 10_000_000, 1_000_000)
"""9,000 frames/s of 111 bits on average, stuffing included: 99.9% of the bus."""
