"""Turns homes' histories into their standing forecasts."""

import numpy as np

from core.arrays import NO_SHAPE, Codes, Flags, Floats, Ints, Mask, number_distinct
from core.fleet.histories import Histories
from core.fleet.history_records import UNENCODED, RecordSizes
from core.fleet.scoring import recent_errors
from core.fleet.settings import EngineSettings
from core.forecast.interface import Windows
from core.forecast.methods import make_forecaster
from core.forecast.model import Model
from core.forecast.weather_correction import correct_for_weather
from core.meters.calendar import rest_days
from core.meters.clock import clock_changes
from core.meters.days import FILLED, UNUSABLE, WHOLE, model_windows
from core.meters.master_data import MasterData
from core.meters.outliers import without
from core.meters.weather import TEMPERATURE, Weather

SHORT_HISTORY_DAYS = 7
OUTLIER_WARNING_DAYS = 7


class Issuer:
    """Forecasts with one model, from nothing but a home's window, the calendar and the weather."""

    def __init__(
        self, settings: EngineSettings, model: Model | None, master: MasterData, weather: Weather
    ) -> None:
        self._settings, self._model, self._master, self._weather = settings, model, master, weather
        self._model_id = model.model_id.encode() if model else b""
        self._forecaster = make_forecaster(settings.method, model)
        periods = len(model.codebook.prototypes) if model else 0
        self.sizes = RecordSizes(settings.history_days, settings.horizon_days, periods)

    def model_days(self, homes: Histories) -> tuple[Floats, Flags]:
        """The windows as forecasters see them: no outliers, no event days, small holes filled."""
        stored = without(homes["kwh"], homes["outliers"])
        if homes["called"].any():
            stored = np.where(homes["called"][:, :, None], np.float32(np.nan), stored)
        calendars, calendar_of = homes.by_calendar()
        changes = [clock_changes(z, last - homes.days + 1, homes.days) for z, last in calendars]
        return model_windows(stored, np.stack(changes), calendar_of)

    def issue(self, homes: Histories, load: Floats, state: Flags) -> None:
        """Replace the standing forecasts, given `model_days`."""
        calendars, calendar_of = homes.by_calendar()
        codes = self._encode(homes, load, state)
        homes["recent_error"][:] = recent_errors(load)
        known = (state != UNUSABLE).any(1)
        homes["issued_days"][:] = np.where(known, self.sizes.horizon, 0)
        if not known.any():
            return
        chosen = slice(None) if known.all() else known
        span, region = homes.days + self.sizes.horizon, self._settings.holidays
        rest = np.stack([rest_days(last - homes.days + 1, span, region) for _, last in calendars])
        windows = Windows(
            load[chosen], codes[chosen], homes.last_day[chosen], rest[calendar_of[chosen]]
        )
        curves = self._forecaster.forecast(windows)
        no_weather = np.zeros(len(homes), np.bool_)
        if self._weather:
            weather, place_of = self._weather_of(homes, calendars, calendar_of)
            curves = correct_for_weather(curves, windows, weather, place_of[chosen])
            no_weather[:] = np.isnan(weather[place_of, homes.days :, TEMPERATURE]).any((1, 2))
        periods = curves.clusters.shape[2]
        homes["expected"][chosen], homes["quantiles"][chosen] = curves.kwh, curves.quantiles
        homes["shape"][chosen], homes["issued_periods"][:] = curves.shape_kwh, periods
        homes["clusters"][chosen, :, :periods] = curves.clusters
        homes["probabilities"][chosen, :, :periods] = curves.probabilities
        homes["method"][:], homes["model_id"][:] = self._forecaster.method, self._model_id
        age = np.argmax(state[:, ::-1] != UNUSABLE, axis=1)
        homes["data_through"][:] = homes.last_day - age
        homes["warnings"][:] = _warnings(homes, load, state, age, no_weather)

    def codes(self, homes: Histories) -> Codes:
        """The codes that a forecast made now would count."""
        return self._encode(homes, *self.model_days(homes))

    def _weather_of(
        self, homes: Histories, calendars: list[tuple[str, int]], calendar_of: Ints
    ) -> tuple[Floats, Ints]:
        """The weather over window and horizon at each distinct place, and each home's place."""
        locations = [record.location for record in self._master.get_many(homes.meters)]
        places, place_of = number_distinct(list(zip(locations, calendar_of.tolist(), strict=True)))
        runs, span = [], homes.days + self.sizes.horizon
        for location, calendar in places:
            zone, last = calendars[calendar]
            first = last - homes.days + 1
            runs.append(self._weather.days(location, zone, first, span, last, hindsight=True))
        return np.stack(runs), place_of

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
        current = np.where((state == UNUSABLE)[:, :, None], np.int16(NO_SHAPE), codes)
        codes[state == FILLED] = UNENCODED  # Its hole may be an outlier that later proves real.
        return current


def _warnings(homes: Histories, load: Floats, state: Flags, age: Ints, no_weather: Mask) -> Flags:
    """Bits in the order of `results.WARNINGS`. `age` is that of each home's newest usable day."""
    newest = np.arange(len(load)), state.shape[1] - 1 - age
    short_history = (state != UNUSABLE).sum(1) < SHORT_HISTORY_DAYS
    filled_hours = state[newest] == FILLED
    flat_meter = np.ptp(load[newest], axis=1) == 0
    outlier = homes["outliers"][:, -OUTLIER_WARNING_DAYS:].any(1)
    raised = np.stack(
        [short_history, filled_hours, age > 0, flat_meter, outlier, no_weather], axis=1
    )
    return np.packbits(raised, axis=1, bitorder="little")[:, 0]
