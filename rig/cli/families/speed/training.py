"""`rig train` for speed and grade."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec

from rich.console import Console
from rich.progress import Progress as ProgressBar

import predictors
import rig
from predictors.speed import training
from predictors.speed.base import QUANTITIES
from predictors.speed.training import TRAINABLE, Course, Progress
from rig.cli.families.common import save_model
from rig.cli.families.requests import Training
from rig.cli.families.speed.series import Reader, Series
from rig.errors import InputError, unknown
from rig.frames import Floats
from rig.record.layout import sha256_of


def train(request: Training) -> None:
    reader, quantity = Reader(request.reading), request.reading.quantity
    _check(request)
    first = reader.read_all(request.data)
    second = reader.read_all(request.combiner_data)
    try:
        with _progress() as on_progress:
            course = Course(
                _trips(first, quantity),
                quantity,
                request.seed,
                request.epochs,
                _trips(second, quantity),
                request.genetic,
                on_progress,
            )
            model = training.train(request.predictor, course)
    except ValueError as error:
        raise InputError(f"{request.predictor} cannot be trained: {error}") from None
    files = [{"name": own.path.name, "sha256": sha256_of(own.path)} for own in first + second]
    origin = {**model.training, "hilrig": rig.__version__, "files": files}
    save_model(replace(model, training=origin), request.out)
    size_kb = request.out.stat().st_size / 1000
    print(
        f"Wrote {request.out} ({size_kb:.0f} kB): {request.predictor} for "
        f"{quantity}, from {origin['seconds']:,} s in {len(files)} file(s)."
    )


def _check(request: Training) -> None:
    """Everything that can be wrong is found before the minutes of training, not after."""
    name = request.predictor
    if name not in TRAINABLE:
        if name in predictors.names() or ":" in name:
            raise InputError(f"{name} has no model to train; these do: {', '.join(TRAINABLE)}")
        raise InputError(unknown("predictor", name, TRAINABLE))
    try:
        TRAINABLE[name].require_quantity(request.reading.quantity)
    except ValueError as error:
        raise InputError(str(error)) from None
    if name != "fusion" and (request.combiner_data or not request.genetic):
        raise InputError(f"--combiner-data and --no-genetic are for fusion, not for {name}")
    if request.options or request.add_to or request.header:
        raise InputError(f"--option, --add-to and --header are not for training {name}")
    if name == "markov" and request.epochs is not None:
        raise InputError("markov counts transitions in one pass; leave out --epochs")
    if name != "markov" and find_spec("torch") is None:
        raise InputError(f"training {name} needs torch: pip install 'hilrig[train]'")
    # The ending also keeps a slip of the hand from replacing a trip.
    if request.out.suffix.lower() != ".npz" or request.out.is_dir():
        raise InputError(f"--out {request.out}: give the name of a file that ends in .npz")
    if not request.out.parent.is_dir():
        raise InputError(f"--out {request.out}: there is no folder {request.out.parent}")


def _trips(data: list[Series], quantity: str) -> list[Floats]:
    limits = QUANTITIES[quantity]
    for series in data:
        second = int(abs(series.values).argmax())
        if abs(series.values[second]) > 2 * limits.high:
            raise InputError(
                f"{series.path}: the {quantity} at {second} s is "
                f"{series.values[second]:g} {limits.unit}, which no road vehicle has; check "
                "the unit, or remove the sample"
            )
    return [stretch for series in data for stretch in series.stretches()]


@contextmanager
def _progress() -> Iterator[Progress]:
    """A bar on a terminal; in a CI log, a line for each stage that is done."""
    screen = Console(stderr=True)
    with ProgressBar(console=screen, transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task("Preparing", total=1.0)

        def show(stage: str, share: float) -> None:
            # At its total a task would count as finished for good.
            bar.update(task, description=stage, completed=min(share, 0.999))
            if share == 1 and not screen.is_terminal:
                print(f"{stage}: done", file=sys.stderr)

        yield show
