"""run.json: what was run, with what, and how it ended."""

import json
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from rig.errors import InputError
from rig.frames import MAX_BUSES
from rig.logs.replay_info import HeldBack, ReplayInfo
from rig.scenario.fault_info import FaultInfo

RUN_FORMAT = 2
MAIN_BUS = "main"
PYTHON_CHECK = "test"
AS_FOUND = "as found"
"""The name of whatever build a bench's ECU already had."""

Clock = Literal["virtual", "real"]
Role = Literal["scenario", "dbc", "source", "reference", "ecu", "bench", "checksum", "plant"]
State = Literal["running", "complete", "interrupted", "ecu_failed", "error"]


class InputFile(BaseModel):
    role: Role
    name: str
    sha256: str
    copy_path: str | None = Field(None, pattern=r"^inputs/[^/\\]+$")


class ReferenceInfo(BaseModel):
    outputs: int = Field(ge=1)
    unit: str | None
    """None where the reference works in the units of the signals that it is compared with."""


class BusInfo(BaseModel):
    name: str
    bitrate: int = Field(gt=0)
    data_bitrate: int = Field(gt=0)
    adapter: str | None = None
    """On a bench: the interface and the channel."""
    timestamps: Literal["adapter", "host"] | None = None
    """On the real clock: whose clock stamped the received frames."""
    drift_ppm: float | None = None
    """By how much the adapter's clock ran faster than the host's."""


class BaselineInfo(BaseModel):
    path: str
    of: str | None = None
    """Its build and its start. None where this run was made to be accepted, and is its own."""
    addresses: list[HeldBack]
    stalls_ns: list[tuple[int, int]] = []
    """When the rig was held up in that run."""


class PythonTest(BaseModel):
    name: str
    steps: list[tuple[float, str]] = []
    """What it did, each with its time."""
    verdict: Literal["pass", "inconclusive", "fail", "error"] | None = None
    """Of its own code. None if it did not get to its end."""
    message: str = ""
    ended_ns: int = 0


class CampaignTrip(BaseModel):
    name: str
    vehicle: str


class Manifest(BaseModel):
    format: int = RUN_FORMAT
    id: str | None = None
    """Unique to the run, wherever its folder is copied."""
    scenario: str
    scenario_sha256: str = ""
    """Of scenario.yaml, the scenario as it was run."""
    parameters: dict[str, str] = {}
    """Which case of the scenario's matrix was run."""
    state: State = "running"
    """A run that was killed stays at `running`."""
    cause: str | None = None
    started_utc: str
    origin_ns: int | None = None
    """On the real clock: the Unix time of the run's time 0."""
    clock: Clock
    bench: str | None = None
    ecu: str
    ecu_identity: str | None = None
    """What the ECU said of itself over UDS, else the hash of the build's file."""
    ecu_shares_host: bool = True
    """False for hardware, which runs on whatever the host does."""
    seed: int
    duration_ns: int = Field(gt=0)
    bitrate: int = Field(gt=0)
    data_bitrate: int = Field(gt=0)
    """Both of the main bus."""
    buses: list[BusInfo] = Field(min_length=1, max_length=MAX_BUSES)
    """By the number that frames carry."""
    frame_width: int = Field(ge=8, le=64)
    planned_frames: int
    undelivered_frames: int = 0
    """Taken by the bus, but never seen by an ECU that can tell."""
    timing_resolution_ns: int
    """The longest hold-up of the rig that would not show among its stalls."""
    periods_ns: dict[str, int]
    """Of every message that the rig sends."""
    signal_origins: dict[str, str]
    references: dict[str, ReferenceInfo]
    inputs: list[InputFile]
    versions: dict[str, str]
    warnings: list[str]
    replay: ReplayInfo | None = None
    """Of a raw replay of a log."""
    baseline: BaselineInfo | None = None
    """Where a stored run is the baseline."""
    test: PythonTest | None = None
    """Where a test led the run, through the rig fixture."""
    trip: CampaignTrip | None = None
    """Where the run is one of a campaign."""
    cut_ns: int = 0
    """The time of the scenario at which the run begins."""
    faults: list[FaultInfo] = []


def read_manifest(path: Path) -> Manifest:
    try:
        fields = json.loads(path.read_bytes())
        if fields["format"] == 1:
            rates = {key: fields[key] for key in ("bitrate", "data_bitrate")}
            fields["buses"] = [{"name": MAIN_BUS, **rates}]
        elif fields["format"] != RUN_FORMAT:
            raise InputError(
                f"{path}: the run has format {fields['format']}, and this release reads up to "
                f"{RUN_FORMAT}; upgrade hilrig"
            )
        return Manifest.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f"{type(error).__name__}: {error}"
    raise InputError(f"{path}: damaged, or not a run's manifest ({cause})")
