"""Protected messages must come intact and in sequence."""

import numpy as np

from rig.codec.message import MessageCodec
from rig.errors import InputError
from rig.frames import Frames, Mask, Times, to_ns
from rig.protection.bits import Numbers
from rig.protection.sequence import classify
from rig.record.checksums import on_bus, read_checksums
from rig.scenario.check_specs import ProtectionCheckSpec
from rig.scenario.protection import protections
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Plot, Violations
from rig.score.silence import GAP_PERIODS, silences

_FAULTS = ("corrupt", "repeated", "lost")


class ProtectionCheck:
    def __init__(self, spec: ProtectionCheckSpec, context: Context) -> None:
        self._spec, self._scenario_files = spec, context.scenario.files
        self._protections = protections(context.scenario, context.database)
        self._sent, node = context.manifest.periods_ns, context.scenario.spec.ecu_node
        is_replay = context.manifest.replay is not None
        with context.at("messages"):
            known = context.database.messages
            names = spec.messages or [
                name for name in self._protections if node in known[name].definition.senders
            ]
            # A recording can be checked too. Anything else that the rig sends, it has signed.
            self._messages = [
                context.message(name, from_rig=is_replay and name in self._sent)
                for name in dict.fromkeys(names)
            ]
            if not names:
                raise InputError("no message of ecu_node is protected; add it under protection")
            for name in names:
                if name not in self._protections:
                    raise InputError(f"{name} is not protected; describe it under protection")

    def examine(self, evidence: Evidence) -> Finding:
        finding = Finding(0, "", [], dict.fromkeys(_FAULTS, 0))
        for message in self._messages:
            self._examine_message(message, evidence, finding)
        counts = ", ".join(f"{finding.metrics[name]} {name}" for name in _FAULTS)
        finding.summary = f"{counts} in {finding.samples} frames"
        return finding

    def _examine_message(self, message: MessageCodec, evidence: Evidence, finding: Finding) -> None:
        spec, name, protection = self._spec, message.name, self._protections[message.name]
        frames, checksums = self._frames(message, evidence), None
        if protection.function and self._scenario_files[0] == evidence.run.layout.scenario:
            checksums = self._stored(message, frames, evidence, finding)
            if checksums is None:
                return
        found, from_ns = classify(protection, frames, checksums), to_ns(spec.from_s)
        time_ns = frames["time_ns"].copy()
        is_judged = time_ns >= from_ns
        finding.samples += int(is_judged.sum())
        for key in _FAULTS:
            finding.metrics[key] += int(getattr(found, key)[is_judged].sum())
        health = evidence.health

        def report(rows: Mask, text: str, excusable: bool, allowed: bool = False) -> None:
            at = np.flatnonzero(rows & is_judged)
            # A host that was held up may have let the adapter's queue run over.
            excused = health.could_disturb(time_ns[at]) & excusable

            def describe(i: int) -> str:
                data = frames["data"][at[i], : frames["length"][at[i]]].tobytes().hex(" ")
                return f"{name} {text.format(lost=found.lost[at[i]], data=data)}"

            finding.violations.append(Violations(time_ns[at], excused, describe, allowed=allowed))

        runs = np.cumsum(found.repeated)
        in_a_row: Times = runs - np.maximum.accumulate(runs * ~(found.repeated | found.corrupt))
        is_stuck, is_gap = (
            found.repeated & (in_a_row > spec.max_repeated),
            found.lost > spec.max_lost,
        )
        repeated, lost = "repeated its counter", "skipped {lost} frame(s), by its counter"
        report(
            found.corrupt, "was corrupt: its length, header or checksum is wrong ({data})", False
        )
        report(is_stuck, repeated, False)
        report(is_gap, lost, True)
        report(found.repeated & ~is_stuck, repeated, False, allowed=True)
        report((found.lost > 0) & ~is_gap, lost, True, allowed=True)
        max_gap_ns = to_ns(spec.max_gap_s or GAP_PERIODS * (message.period_s or 0))
        if max_gap_ns:
            finding.violations.append(
                silences(name, time_ns, from_ns, evidence.end_ns, max_gap_ns, evidence)
            )
        elif not is_judged.any() and evidence.is_complete:
            end_ns, never = np.array([evidence.end_ns]), f"{name} had not come once"
            excused = health.could_disturb(end_ns)
            finding.violations.append(Violations(end_ns, excused, lambda _: never))
        step = np.where(found.corrupt, np.nan, found.lost + 1.0 - found.repeated)[is_judged]
        is_outside = (found.corrupt | is_stuck | is_gap)[is_judged]
        lines = {"counter's step; -1 if corrupt": np.nan_to_num(step, nan=-1)}
        band = (float(not spec.max_repeated), spec.max_lost + 1.0)
        finding.plots.append(Plot(name, "", time_ns[is_judged], lines, *band, is_outside))

    def _frames(self, message: MessageCodec, evidence: Evidence) -> Frames:
        if message.name not in self._sent:
            return evidence.received(message)
        parts = [on_bus(own, message, received=False) for own in evidence.run.frame_batches()]
        return np.concatenate([np.zeros(0, evidence.run.frame_dtype), *parts])

    def _stored(
        self, message: MessageCodec, frames: Frames, evidence: Evidence, finding: Finding
    ) -> Numbers | None:
        stored = read_checksums(
            evidence.run.layout, message, received=message.name not in self._sent
        )
        if stored is not None and len(stored) == len(frames):
            return stored
        finding.undecided = (
            "inconclusive",
            "The run was cut short before its checksums were computed; 'rig score --scenario' "
            "computes them",
        )
        return None
