"""The process that publishes one run. It ends with the rig, and the broker then sends its will."""

import itertools
import math
from pathlib import Path

from rig.mirrors.follow_identity import run_id
from rig.mirrors.mqtt.broker import read_broker
from rig.mirrors.mqtt.connection import Connection, Fields, Outgoing, run_loop
from rig.mirrors.mqtt.tally import Tally
from rig.mirrors.mqtt.topics import Topics
from rig.play.child import Link, serve
from rig.record.layout import Layout
from rig.record.manifest import read_manifest

PATIENCE_S = 20.0
"""How long the end of a run waits for a broker that has gone away."""
_SHORT_RUN_S = 2.0
_TICK_S = 0.25
_TICKS_PER_PROGRESS = 4


class _Publisher:
    def __init__(self, link: Link, url: str, run: str) -> None:
        self._link = link
        self._broker = read_broker(url)
        self._layout = Layout(Path(run))
        self._manifest = read_manifest(self._layout.manifest)
        self._topics = Topics(self._broker, self._manifest.bench)
        self._run = run_id(self._manifest)
        self._tally = Tally()
        self._state = self._state_message("running")
        self._connection = Connection(
            self._broker, will=self._state_message("lost"), on_connect=self._restate
        )

    async def publish(self) -> list[str]:
        connection = self._connection
        async with connection:
            if faults := [fault.fields() for fault in self._manifest.faults]:
                connection.publish(self._message("faults", {"faults": faults}, retain=True))
            await self._follow()
            result = self._link.receive()["result"]
            for fields in [*self._tally.take(), *(self._tally.rest(result) if result else [])]:
                connection.publish(self._message("violations", fields))
            if result is not None:
                connection.publish(self._message("verdict", result, retain=True))
            self._state = self._state_message("finished", result["verdict"] if result else "error")
            connection.publish(self._state)
            failures = connection.failures

            def is_over() -> bool:
                # A suite must not wait at every run for a broker that was never there.
                is_absent = not connection.connections and connection.failures > failures
                return not connection.outbox or is_absent

            await connection.until(is_over, PATIENCE_S)
        return self._warnings()

    async def _follow(self) -> None:
        connection, tally, has_ended = self._connection, self._tally, self._link.has_message
        # Most runs on the virtual clock are over before the follower's libraries would be loaded.
        if not await connection.until(has_ended, _SHORT_RUN_S * (self._manifest.clock != "real")):
            tally.follow(self._layout.path)
        await connection.until(lambda: tally.is_ready or has_ended(), math.inf)
        self._link.send(ready=True)
        duration_s = self._state.fields["duration_s"]
        for tick in itertools.count():
            if has_ended():
                return
            if connection.is_up and not connection.outbox:
                if tick % _TICKS_PER_PROGRESS == 0:
                    fields = {"played_s": min(tally.played_s, duration_s), "duration_s": duration_s}
                    connection.publish(self._message("progress", fields, qos=0))
                for fields in tally.take():
                    connection.publish(self._message("violations", fields))
            await connection.until(has_ended, _TICK_S)

    def _restate(self) -> None:
        """The will may have replaced the state, or a restart of the broker have lost it."""
        if self._state not in self._connection.outbox:
            self._connection.publish(self._state)

    def _message(self, leaf: str, fields: Fields, retain: bool = False, qos: int = 1) -> Outgoing:
        names = {"bench": self._topics.bench, "run": self._run}
        return Outgoing(self._topics.of_run(self._run, leaf), fields | names, retain, qos)

    def _state_message(self, state: str, verdict: str | None = None) -> Outgoing:
        manifest = self._manifest
        fields = {"state": state, "verdict": verdict, "duration_s": manifest.duration_ns / 1e9}
        known = manifest.model_dump(include={"scenario", "ecu", "clock", "started_utc"})
        return self._message("state", fields | known, retain=True)

    def _warnings(self) -> list[str]:
        connection = self._connection
        unsent = [*connection.refused, *((m, connection.problem) for m in connection.outbox)]
        unsent = [(message, cause) for message, cause in unsent if message.qos]
        if not unsent:
            failure = self._tally.failure
            return [f"MQTT: progress and live violations stopped: {failure}"] if failure else []
        has_verdict = any(message.topic.endswith("/verdict") for message, _ in unsent)
        what = f"{len(unsent)} message(s){', the verdict among them,' * has_verdict}"
        return [f"MQTT: {what} did not reach {self._broker.url}: {unsent[-1][1]}"]


def _main(link: Link) -> None:
    async def publish() -> None:
        link.send(warnings=await _Publisher(link, **link.receive()).publish())

    run_loop(publish())


if __name__ == "__main__":
    serve(_main)
