"""Hands a campaign's files and trips to the workers, and books what comes back."""

import copy
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from rig import memory
from rig.campaign.folder import Folder
from rig.campaign.ledger import EndedTrip, Ledger, WaitingTrip
from rig.campaign.outline import Outline
from rig.crew import Crew, Done, Task
from rig.crew.parcel import portable
from rig.crew.results import made_in, not_run, settled
from rig.crew.tasks import survey_task
from rig.errors import RigFault
from rig.record.recorder import slug_of
from rig.runner import Result
from rig.sources.folders import FleetFile
from rig.sources.pieces import Piece

MAX_FAULTS_IN_A_ROW = 20
_LEAST_FREE_BYTES = 100 * 2**20


class Coordinator:
    def __init__(self, outline: Outline, folder: Folder, ledger: Ledger, crew: Crew) -> None:
        self._outline, self._folder, self._ledger, self._crew = outline, folder, ledger, crew
        self._faults: list[int] = []
        self._sign: str | None = None

    def survey(self, on_file: Callable[[], None]) -> None:
        """Finds each file's trips, their vehicles and their dates."""
        ledger, last = self._ledger, 0
        taken: dict[int, FleetFile] = {}
        is_whole = "hourly" in self._outline.task["spec"]["source"]
        while True:
            while len(taken) < 4 * self._crew.slots and (found := ledger.next_file(last)):
                last, file = found[0], FleetFile(self._outline.folder, found[1])
                if is_whole:
                    ledger.add_trips(last, file, [vars(Piece())])
                    continue
                taken[last], task = file, survey_task(file.path, self._outline.task["spec"])
                self._crew.submit(last, task, self._folder.pieces(last))
            if not taken:
                break
            done = self._next_done()
            file = taken.pop(done.key)
            trip = ledger.add_trips(done.key, file, done.value or [vars(Piece())])
            if done.error:
                result = self._not_run(portable(file.name), portable(file.vehicle), done.error)
                ledger.end(trip, EndedTrip(None, done.lost_workers, result), has_memory=False)
            ledger.save()
            on_file()
        ledger.set_turns()
        self._sign = ledger.common_sign()

    def play(self) -> Iterator[Result]:
        taken: dict[int, WaitingTrip] = {}
        outline = self._outline
        while True:
            # A second task waits at each worker, but a bench must have its vehicles in turn.
            while len(taken) < (1 if outline.manifest.bench else 2 * self._crew.slots):
                busy = [own.vehicle for own in taken.values() if outline.is_chained]
                if (trip := self._ledger.next_trip(taken, busy)) is None:
                    break
                taken[trip.id] = trip
                self._crew.submit(trip.id, self._task(trip), self._folder.work(trip.id))
            if not taken:
                return
            done = self._next_done()
            yield self._book(taken.pop(done.key), done)

    def _next_done(self) -> Done:
        done = self._crew.wait()
        if done.is_fatal:
            raise RigFault(done.error)
        return done

    def _task(self, trip: WaitingTrip) -> Task:
        task = copy.deepcopy(self._outline.task)
        source, piece = task["spec"]["source"], trip.piece
        whole = (self._outline.folder / trip.file).resolve()
        source["file"] = str(
            self._folder.pieces(trip.file_id) / piece.file if piece.file else whole
        )
        task["warnings"] += piece.warnings
        if trip.copy_of:
            task["warnings"].append(
                f"{trip.name}: the same trip as {trip.copy_of}; what is learnt from it is not "
                "kept, and it does not count over all trips"
            )
        if "fleet" in source:
            discharge = piece.discharge or None
            if piece.discharge == "" and self._sign and "discharge" not in source["fleet"]:
                discharge = self._sign
                problem = f"discharge is taken as {discharge}, as in the other files"
                task["warnings"].append(f"{Path(trip.file).name}: {problem}")
            source["fleet"] = {"vehicle": trip.vehicle, "discharge": discharge} | source["fleet"]
        task["trip"] = {"name": trip.name, "vehicle": trip.vehicle}
        if self._outline.is_chained and (before := self._ledger.last_memory(trip.vehicle)):
            task["memories"] = memory.left_by(self._folder.path / before)
        return task

    def _book(self, trip: WaitingTrip, done: Done) -> Result:
        folder, made = self._folder, self._folder.work(trip.id)
        if shutil.disk_usage(folder.path).free < _LEAST_FREE_BYTES:
            raise RigFault(f"{folder.path}: the disk is nearly full")
        if done.error:
            name, result = None, self._not_run(trip.name, trip.vehicle, done.error)
        else:
            name = f"runs/{trip.id:05}-{slug_of(Path(trip.name).name)}"
            shutil.rmtree(folder.path / name, ignore_errors=True)  # of a try that was not booked
            result = settled(done.value, made_in(made).rename(folder.path / name), made)
        has_memory = name is not None and result["cause"] is None and not trip.copy_of
        ended = EndedTrip(name, done.lost_workers, result)
        self._ledger.end(trip.id, ended, has_memory=has_memory)
        self._require_sound_rig(trip, done, result)
        return result

    def _require_sound_rig(self, trip: WaitingTrip, done: Done, result: Result) -> None:
        """An unplugged bench must not use up the night's trips."""
        if result["verdict"] != "error":
            self._faults.clear()
        elif not done.is_bad_input:
            self._faults.append(trip.id)
        if len(self._faults) >= MAX_FAULTS_IN_A_ROW:
            self._ledger.reopen(self._faults)
            cause = result["cause"] or "a check could not be judged"
            raise RigFault(
                f"{len(self._faults)} trips in a row ended in an error; the last: {cause}"
            )

    def _not_run(self, name: str, vehicle: str, cause: str) -> Result:
        manifest = self._outline.manifest
        result = not_run(manifest.scenario, manifest.ecu, manifest.clock, cause)
        return result | {"trip": name, "vehicle": vehicle}
