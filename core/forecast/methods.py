"""The forecast methods by name."""

from core.errors import InputError
from core.forecast.blend.forecaster import BlendForecaster
from core.forecast.interface import Forecaster
from core.forecast.model import Model
from core.forecast.paper import PaperForecaster
from core.forecast.profile import ProfileForecaster

METHODS = ("blend", "paper")


def make_forecaster(method: str, model: Model | None) -> Forecaster:
    """The forecaster of that name, or `profile` while there is no model."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}: use {' or '.join(METHODS)}")
    if model is None:
        return ProfileForecaster()
    if method == "paper":
        return PaperForecaster(model)
    prototypes = model.codebook.prototypes
    return BlendForecaster(model.network, prototypes, model.frequencies, model.trained_days)
