"""The method of Teeraratkul, O'Neill and Lall: the likeliest prototypes, scaled."""

from core.forecast.interface import Curves, Windows
from core.forecast.markov import likeliest_paths
from core.forecast.model import Model
from core.forecast.profile import recent_profile
from core.forecast.scaling import BETA, scaled_prototypes
from core.forecast.windows import for_kernels


class PaperForecaster:
    """The paper gives no quantiles, so they are those of the home's recent days."""

    method = "paper"

    def __init__(self, model: Model, beta: float = BETA) -> None:
        self._model, self._beta = model, beta

    def forecast(self, windows: Windows) -> Curves:
        windows = for_kernels(windows)
        load, codes, rest_days = windows.load, windows.codes, windows.rest_days
        predicted, chance = likeliest_paths(codes, rest_days, self._model.frequencies)
        kwh = scaled_prototypes(load, predicted, self._model.codebook.prototypes, self._beta)
        _, quantiles = recent_profile(windows)
        days = load.shape[1]
        return Curves(kwh, quantiles, kwh, predicted[:, days:].copy(), chance[:, days:].copy())
