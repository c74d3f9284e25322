"""candump logs, Vector ASC and SavvyCAN's CSV.

python-can's writers are not used: they move the first frame to time 0 (ASC), lose the length of
remote frames (candump), and know neither buses nor directions (CSV).
"""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from rig.export.traffic import DLC_OF_LENGTH, Traffic, rows
from rig.frames import ERROR, EXTENDED, FD, NO_RATE_SWITCH, NS_PER_S, RECEIVED, REMOTE

_INTERFACE = re.compile(r"[A-Za-z][\w.-]*", re.ASCII)
_SOCKETCAN_BUS_ERROR = 0x20000080
_ASC_FD, _ASC_RATE_SWITCH = 0x1000, 0x2000


def write_candump(path: Path, traffic: Traffic) -> None:
    # From the epoch, as candump writes it: can-utils takes a time under 1 s for "not yet set".
    start_ns = round(traffic.started.timestamp() * 1e6) * 1000
    if traffic.replay and traffic.replay.speed == 1 and traffic.replay.start_ns >= NS_PER_S:
        start_ns = traffic.replay.start_ns  # so that the export can be compared with the log
    names = _interface_names(traffic)
    with path.open("w", encoding="ascii", newline="\n") as file:
        for frames in traffic.batches():
            file.writelines(
                f"({_seconds(start_ns + time_ns)}) {names[bus]} "
                f"{_candump_frame(can_id, flags, data)}\n"
                for time_ns, bus, can_id, flags, data in rows(frames)
            )


def _interface_names(traffic: Traffic) -> list[str]:
    """Those of the candump log that was replayed, or else can0, can1 and so on."""
    own = traffic.replay.channels if traffic.replay else []
    if len(own) == len(traffic.bus_names) and all(map(_INTERFACE.fullmatch, own)):
        return own
    return [f"can{bus}" for bus in range(len(traffic.bus_names))]


def _candump_frame(can_id: int, flags: int, data: bytes) -> str:
    if flags & ERROR:
        return f"{_SOCKETCAN_BUS_ERROR:08X}#{data[:8].hex().upper():0<16}"
    name = f"{can_id:08X}" if flags & EXTENDED else f"{can_id:03X}"
    if flags & REMOTE:
        return f"{name}#R{len(data) or ''}"
    mark = "#" if not flags & FD else "##0" if flags & NO_RATE_SWITCH else "##1"
    return name + mark + data.hex().upper()


def write_asc(path: Path, traffic: Traffic) -> None:
    date = _asc_date(traffic.started)
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        file.write(
            f"date {date}\nbase hex  timestamps absolute\ninternal events logged\n"
            f"// version 9.0.0\nBegin Triggerblock {date}\n   0.000000 Start of measurement\n"
        )
        for frames in traffic.batches():
            file.writelines(
                f"{_seconds(time_ns):>11} {_asc_frame(bus + 1, can_id, flags, data)}\n"
                for time_ns, bus, can_id, flags, data in rows(frames)
            )
        file.write("End TriggerBlock\n")


def _asc_frame(channel: int, can_id: int, flags: int, data: bytes) -> str:
    if flags & ERROR:
        return f"{channel}  ErrorFrame"
    name = f"{can_id:X}x" if flags & EXTENDED else f"{can_id:X}"
    direction = "Rx" if flags & RECEIVED else "Tx"
    if flags & REMOTE:
        return f"{channel}  {name:<15} {direction}   r {len(data)}"
    payload = data.hex(" ").upper()
    if not flags & FD:
        return f"{channel}  {name:<15} {direction}   d {len(data)} {payload}".rstrip()
    switches = not flags & NO_RATE_SWITCH
    # The zeros are the duration, bit count, CRC and bit timings, which the rig does not record.
    return (
        f"CANFD {channel:>3} {direction} {name:>10} {'':32} {switches:d} 0 "
        f"{DLC_OF_LENGTH[len(data)]:x} {len(data):>2} {payload} 0 0 "
        f"{_ASC_FD | _ASC_RATE_SWITCH * switches:X} 0 0 0 0 0"
    )


def _asc_date(moment: datetime) -> str:
    weekday, month = moment.ctime().split()[:2]  # in English, whatever the locale
    clock = (
        f"{moment:%I:%M:%S}.{moment.microsecond // 1000:03} {'pm' if moment.hour > 11 else 'am'}"
    )
    return f"{weekday} {month} {moment.day} {clock} {moment.year}"


def write_savvycan(path: Path, traffic: Traffic) -> None:
    width = traffic.frame_width
    left_out = fd_count = 0
    with path.open("w", encoding="ascii", newline="\n") as file:
        byte_names = ",".join(f"D{number + 1}" for number in range(width))
        file.write(f"Time Stamp,ID,Extended,Dir,Bus,LEN,{byte_names}\n")
        for batch in traffic.batches():
            frames = batch.compress(batch["flags"] & (REMOTE | ERROR) == 0)
            left_out += len(batch) - len(frames)
            fd_count += int(np.count_nonzero(frames["flags"] & FD))
            # SavvyCAN makes up a time for a stamp of fewer than four digits.
            file.writelines(
                f"{_microseconds(time_ns):04},{can_id:08X},"
                f"{'true' if flags & EXTENDED else 'false'},{'Rx' if flags & RECEIVED else 'Tx'},"
                f"{bus},{len(data)},{data.ljust(width, bytes(1)).hex(',').upper()}\n"
                for time_ns, bus, can_id, flags, data in rows(frames)
            )
    traffic.frames -= left_out
    if left_out:
        traffic.warnings.append(
            f"{left_out} remote or error frame(s) are left out, since SavvyCAN's CSV has no place "
            "for them; the other formats keep them"
        )
    if fd_count:
        traffic.warnings.append(
            f"{fd_count} CAN FD frame(s) have all their bytes, but SavvyCAN's CSV cannot mark them "
            "as FD, and SavvyCAN reads only the first 8; the other formats keep them"
        )


def _microseconds(time_ns: int) -> int:
    return (time_ns + 500) // 1000


def _seconds(time_ns: int) -> str:
    whole, fraction = divmod(_microseconds(time_ns), 1_000_000)
    return f"{whole}.{fraction:06}"
