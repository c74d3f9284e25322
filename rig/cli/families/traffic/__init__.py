"""The commands for forecasters of traffic volume."""

from rig.cli.families.requests import Training
from rig.cli.families.traffic.evaluation import evaluate
from rig.cli.families.traffic.forecasts import predict
from rig.errors import InputError

__all__ = ["evaluate", "predict", "train"]


def train(request: Training) -> None:
    raise InputError(
        f"{request.predictor} has no model to train, since it is fitted to the counts before each "
        "forecast; use 'rig predict' or 'rig evaluate'"
    )
