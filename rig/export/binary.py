"""Vector BLF through python-can, MF4 through asammdf, and Parquet through pyarrow."""

from pathlib import Path
from typing import Any

import numpy as np

from rig.errors import InputError
from rig.export.traffic import DLC_OF_LENGTH, Traffic, rows
from rig.frames import (
    ERROR,
    EXTENDED,
    FD,
    NO_RATE_SWITCH,
    NS_PER_S,
    RECEIVED,
    REMOTE,
    Frames,
    frame_dtype,
)

_MF4_GROUPS = {"CAN_DataFrame": 0, "CAN_RemoteFrame": REMOTE, "CAN_ErrorFrame": ERROR}
_MF4_BLOCK_BYTES = 4 * 2**20
_ROW_GROUP_FRAMES = 1 << 17


def write_blf(path: Path, traffic: Traffic) -> None:
    import can

    with can.BLFWriter(path) as writer:
        # Times go in from 0 and the date is set last, since a float of Unix time has no room
        # for nanoseconds.
        writer.start_timestamp = 0.0
        for frames in traffic.batches():
            for time_ns, bus, can_id, flags, data in rows(frames):
                message = can.Message(
                    timestamp=(time_ns + 0.5) / NS_PER_S,  # the writer rounds down
                    channel=bus,
                    arbitration_id=can_id,
                    is_extended_id=bool(flags & EXTENDED),
                    is_remote_frame=bool(flags & REMOTE),
                    is_error_frame=bool(flags & ERROR),
                    is_fd=bool(flags & FD),
                    bitrate_switch=flags & (FD | NO_RATE_SWITCH) == FD,
                    is_rx=bool(flags & RECEIVED),
                    dlc=len(data),
                    data=data,
                )
                writer.on_message_received(message)
        writer.start_timestamp = traffic.started.timestamp()
        writer.stop_timestamp = writer.start_timestamp + (writer.stop_timestamp or 0)


def write_mf4(path: Path, traffic: Traffic) -> None:
    """In the layout of ASAM's bus logging: a group for each kind of frame."""
    try:
        from asammdf import MDF, Signal, Source
    except ImportError:
        raise InputError("MF4 needs asammdf; install it with: pip install 'hilrig[mf4]'") from None

    source = Source("CAN", "CAN", "", Source.SOURCE_BUS, Source.BUS_TYPE_CAN)
    nothing = np.zeros(0, frame_dtype(traffic.frame_width))
    # Its scratch file is as large as the run, and the system's temporary folder may be in memory.
    with MDF(version="4.10", temporary_folder=path.parent) as mdf:
        mdf.configure(write_fragment_size=_MF4_BLOCK_BYTES)
        mdf.header.start_time = traffic.started
        for name in _MF4_GROUPS:
            signal = Signal(_mf4_records(name, nothing), np.zeros(0), name=name, source=source)
            mdf.append(signal, acq_name="CAN", acq_source=source)
        for frames in traffic.batches():
            kinds = np.where(frames["flags"] & ERROR, ERROR, frames["flags"] & REMOTE)
            for group, (name, kind) in enumerate(_MF4_GROUPS.items()):
                if len(own := frames.compress(kinds == kind)):
                    time_s = own["time_ns"] / NS_PER_S
                    mdf.extend(group, [(time_s, None), (_mf4_records(name, own), None)])
        with path.open("w+b") as file:
            mdf.save(file, compression=2)


def _mf4_records(group: str, frames: Frames) -> Any:
    flags = frames["flags"]
    fields = {
        "BusChannel": frames["bus"] + np.uint8(1),
        "ID": frames["can_id"],
        "IDE": flags & EXTENDED != 0,
        "DLC": DLC_OF_LENGTH[frames["length"]],
        "DataLength": frames["length"],
        "Dir": flags & RECEIVED == 0,
    }
    if _MF4_GROUPS[group] != REMOTE:
        fields["DataBytes"] = frames["data"]
        fields["EDL"] = flags & FD != 0
        fields["BRS"] = flags & (FD | NO_RATE_SWITCH) == FD
    layout = [
        (f"{group}.{name}", "<u4" if name == "ID" else "u1", values.shape[1:])
        for name, values in fields.items()
    ]
    records = np.zeros(len(frames), layout)
    for name, values in fields.items():
        records[f"{group}.{name}"] = values
    return records


def write_parquet(path: Path, traffic: Traffic) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    empty = _arrow_table(np.zeros(0, frame_dtype(traffic.frame_width)), traffic)
    schema = empty.schema.with_metadata({"started_utc": traffic.started.isoformat()})
    with pq.ParquetWriter(path, schema, compression="zstd") as writer:
        pending = empty
        for frames in traffic.batches():
            pending = pa.concat_tables([pending, _arrow_table(frames, traffic)])
            if len(pending) >= _ROW_GROUP_FRAMES:
                writer.write_table(pending)
                pending = empty
        writer.write_table(pending)


def _arrow_table(frames: Frames, traffic: Traffic) -> Any:
    import pyarrow as pa

    flags = frames["flags"]
    sizes = np.where(flags & REMOTE, 0, frames["length"])
    data = frames["data"][np.arange(traffic.frame_width) < sizes[:, None]]
    offsets = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.table(
        {
            "time_ns": frames["time_ns"].copy(),
            "bus": pa.array(traffic.bus_names).take(frames["bus"].copy()),
            "can_id": frames["can_id"].copy(),
            "received": flags & RECEIVED != 0,
            "extended": flags & EXTENDED != 0,
            "fd": flags & FD != 0,
            "rate_switch": flags & (FD | NO_RATE_SWITCH) == FD,
            "remote": flags & REMOTE != 0,
            "error": flags & ERROR != 0,
            "length": frames["length"].copy(),
            "data": pa.Array.from_buffers(pa.binary(), len(frames), buffers),
        }
    )
