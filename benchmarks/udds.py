"""The main job beside the road."""

from collections.abc import Iterator

from benchmarks.measure import Figure, rig_run


def figures() -> Iterator[Figure]:
    cost = sorted((rig_run("udds") for _ in range(3)), key=lambda cost: cost.wall_s)[1]
    detail = f"{cost.played_s:g} s in {cost.wall_s:.1f} s, median of 3"
    yield Figure("rig run udds", cost.played_s / cost.wall_s, "x real time", detail, at_least=200)
