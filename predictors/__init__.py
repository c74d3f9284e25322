"""Reference predictors. They import nothing from the rig, so they work in a notebook too.

>>> import predictors
>>> predictors.create("persistence").step(12.5)[:2].tolist()
[12.5, 12.5]
"""

from importlib import import_module, metadata
from typing import Any

__all__ = ["create", "names"]

_ENTRY_POINT_GROUP = "hilrig.predictors"

# Imported on first use: listing the names must not load numpy or scipy.
_BUILT_IN = {
    "persistence": "predictors.speed.persistence:Persistence",
    "arima": "predictors.speed.arima:Arima",
    "fs-arima": "predictors.speed.arima:FsArima",
    "markov": "predictors.speed.markov:Markov",
    "bp": "predictors.speed.networks:Bp",
    "rbf": "predictors.speed.networks:Rbf",
    "arbf": "predictors.speed.arbf:Arbf",
    "lstm": "predictors.speed.networks:Lstm",
    "fusion": "predictors.speed.fusion:Fusion",
    "ensemble": "predictors.speed.ensemble:Ensemble",
    "route": "predictors.route.predictor:Route",
    "yesterday": "predictors.traffic.base:Yesterday",
    "last-week": "predictors.traffic.base:LastWeek",
    "sarima": "predictors.traffic.sarima:Sarima",
    "holt-winters": "predictors.traffic.holt_winters:HoltWinters",
    "traffic": "predictors.traffic.weekly:Weekly",
    "distance": "predictors.energy.linear:Distance",
    "physical": "predictors.energy.linear:Physical",
    "physical-regression": "predictors.energy.linear:PhysicalRegression",
    "qr": "predictors.energy.linear:Qr",
    "qrnn": "predictors.energy.network:Qrnn",
    "qegbr": "predictors.energy.boosting:Qegbr",
    "qrf": "predictors.energy.forest:Qrf",
    "qrnn-online": "predictors.energy.network:QrnnOnline",
    "qegbr-online": "predictors.energy.boosting:QegbrOnline",
    "energy": "predictors.energy.adaptive:Energy",
}


def names() -> list[str]:
    """The built-in predictors, then those that other packages register."""
    registered = metadata.entry_points(group=_ENTRY_POINT_GROUP).names
    return [*_BUILT_IN, *sorted(registered - set(_BUILT_IN))]


def family(name: str) -> str:
    """The subpackage of a built-in predictor. Any other name counts as a speed forecaster's."""
    return _BUILT_IN[name].split(".")[1] if name in _BUILT_IN else "speed"


def built_in_class(name: str) -> Any:
    module, _, attribute = _BUILT_IN[name].partition(":")
    return getattr(import_module(module), attribute)


def create(name: str, /, **options: Any) -> Any:
    """A new predictor with no history. An unknown name raises `KeyError`."""
    if name in _BUILT_IN:
        return built_in_class(name)(**options)
    return metadata.entry_points(group=_ENTRY_POINT_GROUP)[name].load()(**options)
