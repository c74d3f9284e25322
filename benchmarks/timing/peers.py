"""python-can's own ways to send on time, as a script of a user's would have them.

python -m benchmarks.timing.peers send_periodic|MessageSync PORT SECONDS [INFLUX_URL]
"""

import queue
import sys
import threading
import time
from collections.abc import Iterator

import can
import cantools
from influxdb_client import InfluxDBClient, Point

from benchmarks.timing.bus import Datagrams
from benchmarks.timing.traffic import FIRST_ID, FORTY, EverySecond

_PERIOD_S = FORTY.period_ns / 1e9
_BATCH_S = 0.25
Sent = queue.SimpleQueue[tuple[int, can.Message]]


class _Logged(Datagrams):
    sent: Sent

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        super().send(msg, timeout)
        self.sent.put((time.time_ns(), msg))


def _predict_and_log(sent: Sent, url: str) -> None:
    """In a thread: decodes each frame, steps two predictors, and writes points in batches."""
    database = cantools.database.load_string(FORTY.dbc())
    assert isinstance(database, cantools.database.can.Database)
    references = {FIRST_ID + n: EverySecond() for n in range(2)}
    client = InfluxDBClient(url, token="", org="-")
    while True:
        time.sleep(_BATCH_S)
        lines = []
        for _ in range(sent.qsize()):
            time_ns, frame = sent.get()
            signals = database.decode_message(frame.arbitration_id, bytes(frame.data))
            assert isinstance(signals, dict)
            point = Point("peer").tag("id", frame.arbitration_id).time(time_ns)
            for name, value in signals.items():
                point.field(name, value)
            if reference := references.get(frame.arbitration_id):
                point.field("forecast", reference.step(float(str(signals["Speed"]))))
            lines.append(point.to_line_protocol())
        if lines:
            body = "\n".join(lines).encode()
            headers = {"Content-Type": "text/plain"}
            client.api_client.call_api(
                "/write", "POST", query_params=[("db", "peer")], body=body, header_params=headers
            )


def _frame(number: int, cycle: int) -> can.Message:
    data = bytes([cycle % 256]) + (cycle * 7 % 3000).to_bytes(7, "little")
    time_s = cycle * _PERIOD_S + FORTY.offset_s(number)
    return can.Message(time_s, FIRST_ID + number, is_extended_id=False, data=data)


def _frames(duration_s: float) -> Iterator[can.Message]:
    for cycle in range(round(duration_s / _PERIOD_S)):
        yield from (_frame(number, cycle) for number in range(len(FORTY.lengths)))


def main(peer: str, port: int, duration_s: float, url: str = "") -> None:
    with (_Logged if url else Datagrams)(port, FORTY.bitrate) as bus:
        if isinstance(bus, _Logged):
            bus.sent = queue.SimpleQueue()
            logger = threading.Thread(target=_predict_and_log, args=(bus.sent, url), daemon=True)
            logger.start()
            time.sleep(1)  # its start-up is not part of the load
        if peer == "MessageSync":
            for frame in can.MessageSync(list(_frames(duration_s))):
                bus.send(frame)
        else:
            cycles = [[_frame(n, cycle) for cycle in range(256)] for n in range(len(FORTY.lengths))]
            start_s = time.perf_counter()
            for number, frames in enumerate(cycles):
                time.sleep(max(start_s + FORTY.offset_s(number) - time.perf_counter(), 0))
                bus.send_periodic(frames, _PERIOD_S)
            time.sleep(duration_s)
            bus.stop_all_periodic_tasks()
            time.sleep(2 * _PERIOD_S)
        if url and not logger.is_alive():
            sys.exit("the logger broke down")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), *sys.argv[4:])
