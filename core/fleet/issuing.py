"""Turns homes' histories into their standing forecasts."""

import numpy as np

from core.arrays import NO_SHAPE, Codes, Flags, Floats, Ints, Mask
from core.fleet.histories import Histories
from core.fleet.history_records import UNENCODED, RecordSizes
from core.fleet.scoring import baseline_errors, score_newest
from core.fleet.settings import EngineSettings
from core.forecast.interface import Windows
from core.forecast.methods import make_forecaster
from core.forecast.model import Model
from core.meters.calendar import rest_days
from core.meters.clock import clock_changes
from core.meters.days import FILLED, UNUSABLE, WHOLE, model_windows
from core.meters.results import Scores
from core.response.events import EventDays

SHORT_HISTORY_DAYS = 7


def event_days(homes: Histories, called: EventDays) -> Mask:
    """Homes x days: which days of each window were event days."""
    marks = np.zeros((len(homes), homes.days), np.bool_)
    for day, meters in called.items():
        index = day - homes.first_day
        for home in np.flatnonzero((index >= 0) & (index < homes.days)).tolist():
            if homes.meters[home] in meters:
                marks[home, index[home]] = True
    return marks


class Issuer:
    """Forecasts with one model. Nothing but a home's window and the calendar goes in."""

    def __init__(self, settings: EngineSettings, model: Model | None) -> None:
        self._settings, self._model = settings, model
        self._model_id = model.model_id.encode() if model else b""
        self._forecaster = make_forecaster(settings.method, model)
        periods = len(model.codebook.prototypes) if model else 0
        self.sizes = RecordSizes(settings.history_days, settings.horizon_days, periods)

    def issue(self, homes: Histories, called: EventDays, due: Mask | None = None) -> Scores | None:
        """Replace the standing forecasts; first score those `due`, which were for the last day."""
        calendars, calendar_of = homes.by_calendar()
        load, state = self._model_days(homes, called, calendars, calendar_of)
        codes = self._encode(homes, load, state)
        baseline, homes["recent_error"][:] = baseline_errors(load)
        scores = None
        if due is not None:
            forecast = homes["expected"][:, 0], homes["quantiles"][:, 0]
            whole = due & (state[:, -1] == WHOLE)
            scores = score_newest(homes.last_day, load[:, -1], *forecast, baseline, whole)

        known = (state != UNUSABLE).any(1)
        homes["issued_days"][:] = np.where(known, self.sizes.horizon, 0)
        if not known.any():
            return scores
        chosen = slice(None) if known.all() else known
        span, region = homes.days + self.sizes.horizon, self._settings.holidays
        rest = np.stack([rest_days(last - homes.days + 1, span, region) for _, last in calendars])
        windows = Windows(
            load[chosen], codes[chosen], homes.last_day[chosen], rest[calendar_of[chosen]]
        )
        curves = self._forecaster.forecast(windows)
        periods = curves.clusters.shape[2]
        homes["expected"][chosen], homes["quantiles"][chosen] = curves.kwh, curves.quantiles
        homes["shape"][chosen], homes["issued_periods"][:] = curves.shape_kwh, periods
        homes["clusters"][chosen, :, :periods] = curves.clusters
        homes["probabilities"][chosen, :, :periods] = curves.probabilities
        homes["method"][:], homes["model_id"][:] = self._forecaster.method, self._model_id
        age = np.argmax(state[:, ::-1] != UNUSABLE, axis=1)
        homes["data_through"][:] = homes.last_day - age
        homes["warnings"][:] = _warnings(load, state, age)
        return scores

    def codes(self, homes: Histories, called: EventDays) -> Codes:
        """The codes that a forecast made now would count."""
        return self._encode(homes, *self._model_days(homes, called, *homes.by_calendar()))

    def _model_days(
        self,
        homes: Histories,
        called: EventDays,
        calendars: list[tuple[str, int]],
        calendar_of: Ints,
    ) -> tuple[Floats, Flags]:
        stored = homes["kwh"]
        homes["called"][:] = event_days(homes, called)
        if homes["called"].any():
            stored = np.where(homes["called"][:, :, None], np.float32(np.nan), stored)
        changes = [clock_changes(z, last - homes.days + 1, homes.days) for z, last in calendars]
        return model_windows(stored, np.stack(changes), calendar_of)

    def _encode(self, homes: Histories, load: Floats, state: Flags) -> Codes:
        """Encode only what is new: the window of codes is the home's Markov counts."""
        if self._model is None:
            return np.empty((*state.shape, 0), np.int16)
        codes = homes["codes"]
        codes[homes["codes_model_id"] != self._model_id] = UNENCODED
        homes["codes_model_id"][:] = self._model_id
        # What fills a day's holes moves with the window, so such a day is encoded every time.
        due = (state == FILLED) | ((state == WHOLE) & (codes[:, :, 0] == UNENCODED))
        if due.any():
            codes[due] = self._model.codebook.encode(load[due])
        return np.where((state == UNUSABLE)[:, :, None], np.int16(NO_SHAPE), codes)


def _warnings(load: Floats, state: Flags, age: Ints) -> Flags:
    """Bits in the order of `results.WARNINGS`. `age` points at each home's newest usable day."""
    newest = np.arange(len(load)), state.shape[1] - 1 - age
    short_history = (state != UNUSABLE).sum(1) < SHORT_HISTORY_DAYS
    filled_hours = state[newest] == FILLED
    flat_meter = np.ptp(load[newest], axis=1) == 0
    raised = np.stack([short_history, filled_hours, age > 0, flat_meter], axis=1)
    return np.packbits(raised, axis=1, bitorder="little")[:, 0]
