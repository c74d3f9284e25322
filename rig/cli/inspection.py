"""`rig inspect`."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table

from rig import bundled
from rig.cli.output import prints_to_stderr, warn
from rig.codec.summary import describe_database, is_database_file
from rig.errors import InputError
from rig.logs.census import Address
from rig.logs.formats import is_log
from rig.report.terminal import console
from rig.scenario.load import locate
from rig.sources.log_summary import describe_log
from rig.sources.summary import describe_table

Summary = dict[str, Any]

_TITLES = {"log": "CAN log", "table": "trip table", "dbc": "CAN database", "fleet": "telematics"}
_FACTS = {
    "duration_s": ("Duration", "s"),
    "rows": ("Rows", ""),
    "vehicles": ("Vehicles", ""),
    "trips": ("Trips", ""),
    "discharge": ("Discharge", ""),
    "frames": ("Frames", ""),
    "rate_hz": ("Rate", "Hz"),
    "channels": ("Channels", ""),
    "messages": ("Messages", ""),
    "signals": ("Signals", ""),
    "nodes": ("Nodes", ""),
    "bitrate": ("Bitrate", "bit/s"),
    "fd_frames": ("CAN FD frames", ""),
    "remote_frames": ("Remote frames", ""),
    "error_frames": ("Error frames", ""),
    "unreadable": ("Unreadable", ""),
    "other_events": ("Other events", ""),
    "undecodable_frames": ("Do not decode", "frames"),
    "distance_km": ("Distance", "km"),
    "min_speed_kmh": ("Lowest speed", "km/h"),
    "max_speed_kmh": ("Top speed", "km/h"),
    "derived": ("Derived", ""),
}
_LISTS = {
    "columns": ("header", "channel", "unit"),
    "trip_list": ("vehicle", "trip", "duration_s", "distance_km", "energy_kwh"),
    "mapped": ("channel", "signal", "samples", "min", "max", "unit"),
    "message_list": (
        *("channel", "id", "name", "length", "frames", "period_s", "longest_gap_s"),
        *("undecodable_frames", "senders"),
    ),
}
_HEADINGS = {
    "id": "ID",
    "duration_s": "Duration s",
    "distance_km": "Distance km",
    "energy_kwh": "Energy kWh",
    "length": "Bytes",
    "period_s": "Period s",
    "longest_gap_s": "Max gap s",
    "undecodable_frames": "Undecoded",
}
_MAX_ROWS, _MAX_GAPS = 300, 5


def existing(path: Path) -> Path:
    try:
        if path.is_file():
            return path
        cause = "it is a folder, or a device; name a file" if path.exists() else "no such file"
    except (OSError, ValueError) as error:
        cause = f"cannot be read ({getattr(error, 'strerror', error)})"
    raise InputError(f"{path}: {cause}")


def describe(
    file: Path,
    dbc: str | None,
    mapping: Mapping[str, str],
    columns: Mapping[str, str],
    units: Mapping[str, str],
) -> Summary:
    path = bundled.locate("cycle", str(file), Path()) or bundled.locate("dbc", str(file), Path())
    path = existing(path or file)
    given = {"--dbc": dbc, "--map": mapping, "--column": columns, "--unit": units}
    kind = "dbc" if is_database_file(path) else "log" if is_log(path) else "table"
    for flag in {"dbc": given, "log": ["--column"], "table": ["--dbc", "--map"]}[kind]:
        if given[flag]:
            raise InputError(f"{path} is read as a {_TITLES[kind]}, to which {flag} does not apply")
    with prints_to_stderr():
        if kind == "dbc":
            summary = describe_database(path)
        elif kind == "log":
            summary = describe_log(
                path, locate("dbc", dbc, Path()) if dbc else None, mapping, units
            )
        else:
            summary = _describe_trips(path, columns, units)
    return {"path": str(path), **summary}


def _describe_trips(path: Path, columns: Mapping[str, str], units: Mapping[str, str]) -> Summary:
    """As one trip, or else as the telematics of several."""
    try:
        return describe_table(path, columns, units)
    except InputError:
        from rig.sources.fleet_summary import describe_fleet

        if summary := describe_fleet(path, columns, units):
            return summary
        raise


def show(summary: Summary, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary))
    else:
        _print(summary)
    warn(summary["warnings"])


def _print(summary: Summary) -> None:
    screen = console()
    for key, wanted in _LISTS.items():
        if rows := summary.get(key):
            screen.print(_table(rows[:_MAX_ROWS], wanted))
            if len(rows) > _MAX_ROWS:
                screen.print(f"and {len(rows) - _MAX_ROWS:,} more, which --json lists\n")
    # The summary comes last, where a long list does not push it off the screen.
    facts = {
        label: f"{_text(summary[key])} {unit}".strip()
        for key, (label, unit) in _FACTS.items()
        if summary.get(key) or (summary.get(key) == 0 and unit)
    }
    if "unknown_ids" in summary:
        facts["Not in the DBC"] = f"{len(summary['unknown_ids']):,} IDs"
    if "gaps" in summary:
        gaps = [f"{_text(g['duration_s'])} s at {_text(g['start_s'])} s" for g in summary["gaps"]]
        more = summary.get("gap_count", len(gaps)) - _MAX_GAPS
        facts["Gaps"] = ", ".join(gaps[:_MAX_GAPS]) + f", and {more:,} more" * (more > 0) or "none"
    title = f"{summary['path']}: {_TITLES[summary['kind']]} ({summary['format']})"
    for line in (title, *(f"  {label:<16}{text}" for label, text in facts.items())):
        screen.print(_printable(line), soft_wrap=True)


def _table(rows: list[Summary], wanted: Iterable[str]) -> Table:
    keys = [key for key in wanted if any(row.get(key) not in (None, []) for row in rows)]
    if "undecodable_frames" in keys and not any(row["undecodable_frames"] for row in rows):
        keys.remove("undecodable_frames")
    if "id" in keys and "channel" in keys and len({row["channel"] for row in rows}) == 1:
        keys.remove("channel")
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for key in keys:
        is_number = any(isinstance(row.get(key), int | float) for row in rows)
        heading = _HEADINGS.get(key, key.capitalize())
        table.add_column(heading, justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        cells = row | ({"id": Address(0, row["id"], row["extended"]).label} if "id" in row else {})
        table.add_row(*(_printable(_text(cells.get(key), digits=4)) for key in keys))
    return table


def _text(value: Any, digits: int = 6) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} ({_text(own)})" for name, own in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:,.{digits}g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _printable(text: str) -> str:
    """A header or a name must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
