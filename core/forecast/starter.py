"""The model that comes with Shapecast. It was trained on simulated homes alone."""

from functools import cache
from pathlib import Path

from core.forecast.model import Model

STARTER_PATH = Path(__file__).with_name("starter.model")


@cache
def starter_model() -> Model:
    return Model.load(STARTER_PATH)
