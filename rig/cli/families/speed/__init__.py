"""The commands for forecasters of speed and grade."""

from rig.cli.families.speed.evaluation import evaluate
from rig.cli.families.speed.forecasts import predict
from rig.cli.families.speed.training import train

__all__ = ["evaluate", "predict", "train"]
