"""`rig train` for a trip's energy."""

from dataclasses import asdict, replace

import rig
from predictors.energy.base import Recipe
from predictors.energy.cleaning import Limits, clean
from predictors.energy.selection import select
from rig.cli.families import common
from rig.cli.families.energy.data import Logging, account, fleet_in, print_account
from rig.cli.families.energy.entrants import Cleaning, class_of, entrant
from rig.cli.families.requests import Training


def train(request: Training) -> None:
    name = request.predictor
    flags: dict[str, object] = {"--epochs": request.epochs, "--no-genetic": not request.genetic}
    flags |= {"--combiner-data": request.combiner_data, "--add-to": request.add_to}
    common.refuse(
        name, flags | {"--header": request.header} | common.reading_flags(request.reading)
    )
    common.require_target("--out", request.out, ".npz")
    logging, limits, cleaning, recipe = common.split_options(
        request.options, Logging, Limits, Cleaning, class_of(name).recipe
    )
    with common.as_input_error(f"{name} cannot be trained"):
        own, bounds = entrant(name, recipe, cleaning), Limits(**limits)
        fleet = fleet_in(request.data, request.reading, logging)
        sieve = clean(fleet.trips, bounds, own.cleaning)
        selects = isinstance(own.recipe, Recipe) and own.recipe.feature_set > 2
        selection = select(sieve.trips) if selects and len(sieve.trips) > 2 else None
        print_account(fleet, sieve, selection, "Cleaning")
        model = own.kind.train(sieve.trips, own.recipe, request.seed)
    training = {
        "hilrig": rig.__version__,
        "seed": request.seed,
        "recipe": asdict(own.recipe),
        "vehicles": sieve.trips.vehicles,
        "trips": len(sieve.trips),
        "dropped": {step["step"]: step["dropped"] for step in account(fleet, sieve)["steps"]},
    }
    common.save_model(replace(model, training=training), request.out)
    print(
        f"Wrote {request.out} ({request.out.stat().st_size / 1000:,.0f} kB): {model.predictor}, "
        f"from {len(sieve.trips):,} trips of {len(sieve.trips.vehicles):,} vehicle(s)."
    )
