"""`traffic` beside last week repeated, on the I-94 counts."""

from collections.abc import Iterator

from benchmarks.drives import DATA
from benchmarks.measure import Figure
from predictors.traffic.base import LastWeek
from predictors.traffic.evaluation import origins_of
from predictors.traffic.weekly import Weekly
from rig.cli.families.traffic.evaluation import EVERY_H, measure
from rig.sources.counts import Selection, read_counts

_WHOLE = "Metro_Interstate_Traffic_Volume.csv"
_PARTS = {
    "the whole file": (_WHOLE, Selection()),
    "2017 and 2018": (_WHOLE, Selection(start="2017-01-01")),
    "the gap-free stretch": ("i94_longest_gap_free.csv", Selection()),
}


def figures() -> Iterator[Figure]:
    for name, (file, selection) in _PARTS.items():
        counts = read_counts([DATA / "traffic" / file], {}, {}, selection).values
        origins = origins_of(counts, Weekly().window_h, EVERY_H)
        own, last_week = (measure(kind(), counts, origins)[0] for kind in (Weekly, LastWeek))
        detail = (
            f"{own['rmse']:.0f} against {last_week['rmse']:.0f} vehicles/h, {len(origins):,} "
            f"origins; the interval covers {own['coverage']:.1%}"
        )
        ratio = own["rmse"] / last_week["rmse"]
        yield Figure(f"traffic on {name}", ratio, "x last week's RMSE", detail, at_most=0.9)
