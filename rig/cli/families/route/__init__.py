"""The commands for the fixed-route predictor."""

from rig.cli.families.route.evaluation import evaluate
from rig.cli.families.route.forecasts import predict
from rig.cli.families.route.training import train

__all__ = ["evaluate", "predict", "train"]
