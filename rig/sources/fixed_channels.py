"""A source whose few channels are all worked out beforehand."""

from dataclasses import dataclass
from pathlib import Path

from rig.sources.trip import Channel


@dataclass
class FixedChannels:
    path: Path
    duration_s: float
    channels: dict[str, Channel]
    warnings: list[str]

    def channel(self, name: str) -> Channel | None:
        return self.channels.get(name)

    def channel_names(self) -> list[str]:
        return list(self.channels)

    def unused_columns(self) -> list[str]:
        return []

    def lacks(self, name: str) -> str:
        return f"this source has the channels {', '.join(self.channels)}, and no {name}"
