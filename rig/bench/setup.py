"""A bench as it is handed to the processes that keep it and play on it."""

import socket
from pathlib import Path

from pydantic import BaseModel

from rig.bench import placeholders
from rig.bench.fitting import Fitting
from rig.bench.schema import AdapterSpec, BenchSpec

_STOPPING_S = 30.0
"""For ending the processes that do not end by themselves."""


class Setup(BaseModel):
    spec: BenchSpec
    path: Path
    build: str | None
    dbc: str
    port: int
    buses: list[str]
    signs_of_life: list[tuple[int, int, bool]]

    @classmethod
    def of(cls, fitting: Fitting) -> "Setup":
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        return cls(
            spec=fitting.bench.spec,
            path=fitting.bench.path,
            build=fitting.build,
            dbc=fitting.dbc,
            port=port,
            buses=fitting.buses,
            signs_of_life=fitting.signs_of_life,
        )

    @property
    def values(self) -> placeholders.Values:
        used = placeholders.used_in(self.spec.model_dump())
        variables = [name.removeprefix("env:") for name in used if name.startswith("env:")]
        return placeholders.Values(self.build or "", self.dbc, self.port, variables)

    @property
    def bring_up_s(self) -> float:
        """The longest that opening the buses, waiting for the ECU and asking it can take."""
        ready, uds = self.spec.ready, self.spec.uds
        asking_s = 5 * uds.timeout_s * len(uds.identity) if uds else 0
        return 2 * ready.timeout_s + ready.settle_s + asking_s

    @property
    def tear_down_s(self) -> float:
        commands = (self.spec.power_off, self.spec.teardown)
        return _STOPPING_S + sum(command.timeout_s for command in commands if command)

    def adapter(self, name: str) -> AdapterSpec:
        """With its placeholders filled in."""
        own = self.spec.buses[name]
        return own.model_copy(
            update=self.values.fill({"channel": own.channel, "options": own.options})
        )
