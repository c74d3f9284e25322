"""The ECU must send what it sent in a recording: a replayed log, or a stored run."""

import copy
from dataclasses import dataclass, field

import numpy as np

from rig.errors import InputError, unknown
from rig.frames import Floats, Frames, Mask, Times, matching, to_ns
from rig.logs.census import Address
from rig.logs.matching import Matcher
from rig.logs.selection import select
from rig.record import tables
from rig.scenario.check_specs import BaselineSpec
from rig.score.allowance import Comparison, against_allowance
from rig.score.band import band
from rig.score.context import Context
from rig.score.evidence import Evidence
from rig.score.finding import Finding, Plot, Violations
from rig.score.presence import Reach, count_differs, missing, unexpected
from rig.score.recorded import LATENCY_NS, Field, Recorded, regular_period_ns
from rig.score.references import UnusableReference

_KEPT_SAMPLES = 20_000
"""Of a signal that has more, those inside the band are thinned as soon as they are judged."""


@dataclass
class _Tally:
    samples: int = 0
    frames: int = 0
    comparisons: list[Comparison] = field(default_factory=list)
    absent: list[Violations] = field(default_factory=list)
    extra: list[Violations] = field(default_factory=list)
    other: list[Violations] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


class Baseline:
    def __init__(self, spec: BaselineSpec, context: Context) -> None:
        self._spec, self._from_ns = spec, to_ns(spec.from_s)
        database, replay = context.database, context.manifest.replay
        self._stored = stored = context.manifest.baseline
        if stored:
            self._speed, listed = 1.0, stored.addresses
        elif replay:
            self._speed, listed = replay.speed, replay.held_back
        else:
            with context.at("kind"):
                raise InputError(
                    "only the raw replay of a CAN log has a baseline, or a run whose scenario "
                    "names a stored one, as in baseline: baselines"
                )
        self._states_periods = any(message.period_s for message in database.messages.values())
        matchers = [Matcher(database, bus) for bus in range(len(database.buses))]
        addresses = [Address(own.bus, own.can_id, own.extended) for own in listed]
        held = {address: matchers[address.bus].message(address) for address in addresses}
        with context.at("messages"):
            addresses = sorted(select(spec.messages or (), held, "that is held back") or held)
        recorded = [
            Recorded(own, message if (message := held[own]) and not message.defect else None)
            for own in addresses
        ]
        valid = {name for own in recorded for name in own.field_names}
        self._wanted = _names(spec, "signals", valid, context)
        self._ignored = _names(spec, "ignore", valid, context)
        self._recorded = [r for r in recorded if not self._wanted or self._wanted & r.field_names]

    def examine(self, evidence: Evidence) -> Finding:
        spec, tally = self._spec, _Tally()
        if self._stored and self._stored.stalls_ns:
            evidence = copy.copy(evidence)
            evidence.health = evidence.health.with_stalls(*np.array(self._stored.stalls_ns).T)
        for recorded in self._recorded:
            self._examine_message(recorded, evidence, tally)
        if self._stored and not tally.frames and not tally.extra:
            return Finding(0, "", [])
        if not tally.frames and not tally.extra:
            why = (
                "No held-back frame is in the run"
                if self._recorded
                else ("Nothing was held back (--ecu-node or --hold-back name the ECU's frames)")
            )
            text = f"{evidence.health.sent:,} frames were replayed, but no ECU was judged. {why}"
            return Finding(0, "", [], undecided=("inconclusive", text))
        plots = [comparison.plot for comparison in tally.comparisons]
        if spec.allowed_share and tally.samples:
            kept = sum(len(plot.time_ns) for plot in plots)
            spec = spec.model_copy(
                update={"allowed_share": spec.allowed_share * tally.samples / kept}
            )
        duration_ns = evidence.run.manifest.duration_ns
        outside = against_allowance(tally.comparisons, spec, evidence.end_ns, duration_ns)
        counts = {
            "outside_band": sum(int(plot.outside.sum()) for plot in plots),
            "missing": sum(len(group.time_ns) for group in tally.absent),
            "unexpected": sum(len(group.time_ns) for group in tally.extra),
        }
        summary = (
            f"{counts['outside_band']} of {tally.samples} samples outside the band; "
            f"{counts['missing']} of {tally.frames} recorded frames missing, and "
            f"{counts['unexpected']} unexpected"
        )
        if self._stored:
            summary += f"; the baseline is {self._stored.of or 'this run itself'}"
        if tally.left_out:
            summary += (
                f"; counters and checksums are not compared: {', '.join(tally.left_out[:20])}"
            )
        violations = [*tally.absent, *tally.extra, *tally.other, *outside]
        metrics = {**counts, "recorded_frames": tally.frames, "not_compared": tally.left_out}
        return Finding(tally.samples or tally.frames, summary, violations, metrics, plots)

    def _examine_message(self, recorded: Recorded, evidence: Evidence, tally: _Tally) -> None:
        run, address, message = evidence.run, recorded.address, recorded.message
        batches = tables.read_batches(run.layout.baseline, run.frame_dtype)
        parts = [matching(frames, *address, received=True) for frames in batches]
        old = np.concatenate([np.zeros(0, run.frame_dtype), *parts])
        del parts
        new = evidence.received_at(*address)
        if self._stored and self._stored.of is None:
            old = new  # the run is the new baseline
        fields = recorded.signal_fields()
        decodes = bool(message and fields and (message.page_numbers(old) >= 0).all())
        byte_fields = recorded.byte_fields(int(old["length"].max(initial=0)))
        if self._wanted:
            fields = [own for own in (*fields, *byte_fields) if own.name in self._wanted]
        elif not decodes:
            fields = byte_fields
        old_pages, new_pages = recorded.pages(old, decodes), recorded.pages(new, decodes)
        pages = np.union1d(old_pages, new_pages)
        reach = self._reach(recorded, old["time_ns"], len(np.unique(old_pages)), evidence)
        for page in pages:
            name = recorded.name if len(pages) == 1 else f"a page of {recorded.name}"
            old_ns, new_ns = old["time_ns"][old_pages == page], new["time_ns"][new_pages == page]
            tally.absent.append(missing(name, old_ns, new_ns, reach, evidence))
            if len((extra := unexpected(name, old_ns, new_ns, reach, evidence)).time_ns):
                tally.extra.append(extra)
        old_count, new_count = (int(reach.is_judged(own["time_ns"]).sum()) for own in (old, new))
        tally.frames += old_count
        # At another speed, an ECU's own cycles no longer give as many frames as were recorded.
        if self._speed == 1 or not new_count:
            tally.other.append(count_differs(recorded.name, old_count, new_count, evidence))
        for own in fields:
            if own.name not in self._ignored:
                self._compare(own, old, new, reach, evidence, tally)

    def _reach(self, recorded: Recorded, time_ns: Times, pages: int, evidence: Evidence) -> Reach:
        """A cyclic message may have any phase, so by default a whole cycle is allowed."""
        if recorded.message and self._states_periods:
            period_ns = to_ns(recorded.message.period_s or 0)
        else:
            period_ns = round((regular_period_ns(time_ns) or 0) * self._speed)
        usual_ns = round(pages * period_ns / min(self._speed, 1)) + LATENCY_NS
        lag_ns, lead_ns = (
            usual_ns if given is None else to_ns(given)
            for given in (self._spec.lag_s, self._spec.lead_s)
        )
        return Reach(lag_ns, lead_ns, self._from_ns, evidence.end_ns, is_cyclic=period_ns > 0)

    def _compare(
        self, own: Field, old: Frames, new: Frames, reach: Reach, evidence: Evidence, tally: _Tally
    ) -> None:
        old_ns, recorded = own.samples(old)
        old_ns, recorded = old_ns[np.isfinite(recorded)], recorded[np.isfinite(recorded)]
        # Apart by a nanosecond, since of frames with one time the band would see only the last.
        steps = np.arange(len(old_ns))
        old_ns = np.maximum.accumulate(old_ns - steps) + steps
        if not len(old_ns):
            if own.name in self._wanted and len(old):
                raise UnusableReference(f"The recording gives {own.name} no value")
            return
        if not self._wanted and own.is_bookkeeping(recorded):
            tally.left_out.append(own.name)
            return
        time_ns, values = own.samples(new)
        health, tolerance = evidence.health, (self._spec.absolute, self._spec.relative)

        def band_from(start_ns: Times, end_ns: Times) -> tuple[Floats, Floats]:
            # Only frames in the window count; where it has none, the one before it does.
            first_ns = old_ns[np.minimum(np.searchsorted(old_ns, start_ns), len(old_ns) - 1)]
            end_ns = np.maximum(end_ns, old_ns[0])
            start_ns = np.where(first_ns <= end_ns, np.maximum(first_ns, start_ns), start_ns)
            return band(old_ns, recorded, start_ns, end_ns, *tolerance)

        low, high = band_from(time_ns - reach.lag_ns, time_ns + reach.lead_ns)
        outside = own.is_outside(values, low, high)
        is_judged = reach.is_judged(time_ns) & ~(outside & reach.is_cut(time_ns, old_ns))
        tally.samples += int(is_judged.sum())
        rows = _thinned(np.flatnonzero(is_judged), values, outside)
        time_ns, values, outside = time_ns[rows], values[rows], outside[rows]
        wider = band_from(health.lagged(time_ns, reach.lag_ns), time_ns + reach.lead_ns)
        excused = health.could_disturb(time_ns) | ~own.is_outside(values, *wider)
        nearest = np.searchsorted(old_ns[:-1] + np.diff(old_ns) // 2, time_ns)
        lines = {"ECU": values, "reference": recorded[nearest]}
        plot = Plot(own.name, own.unit, time_ns, lines, low[rows], high[rows], outside, True)
        tally.comparisons.append(Comparison(plot, excused))


def _names(spec: BaselineSpec, key: str, valid: set[str], context: Context) -> set[str]:
    names: set[str] = set()
    with context.at(key):
        for text in getattr(spec, key) or ():
            names |= {s.name for s in context.database.signals([text])} if "{" in text else {text}
        for name in sorted(names - valid):
            raise InputError(unknown("held-back signal", name, sorted(valid)))
    return names


def _thinned(rows: Times, values: Floats, outside: Mask) -> Times:
    """Keeps the extremes, every violation, and the sample that ends each stretch of them."""
    size = len(rows) // (_KEPT_SAMPLES // 2)
    if size <= 2:
        return rows
    whole = len(rows) - len(rows) % size
    is_kept = outside[rows] | np.r_[True, outside[rows[:-1]]]
    buckets = values[rows[:whole]].reshape(-1, size)
    for extreme in (buckets.argmin(axis=1), buckets.argmax(axis=1)):
        is_kept[np.arange(0, whole, size) + extreme] = True
    is_kept[whole:] = True
    return rows.compress(is_kept)
