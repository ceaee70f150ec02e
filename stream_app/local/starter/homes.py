"""The simulated homes that the starter model learns from.

The blend learns how far to believe a home's recent days, so what matters here is how habits
persist and change: over hours, days and seasons. Each home has a climate and a season of its own.
The sizes are assumptions, set so that such statistics resemble those of real homes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from core.arrays import HOURS, Doubles
from core.meters.calendar import rest_days
from core.meters.days import FleetDays
from stream_app.local.starter.draws import MIDDLES, Draws, bump, squash

FIRST_DAY = 19_723


def varied_days(homes: int, days: int, seed: int = 0) -> FleetDays:
    load = [_Home(random, days).load() for random in np.random.default_rng(seed).spawn(homes)]
    return FleetDays([f"SIM{n}" for n in range(homes)], FIRST_DAY, np.array(load, np.float32))


@dataclass(frozen=True)
class _Climate:
    """Days x 24."""

    temperature: Doubles
    sunshine: Doubles
    dark: Doubles


class _Home:
    """Every array is days x 24, or a column with a value for each day."""

    def __init__(self, random: np.random.Generator, days: int) -> None:
        self._random, self._days = random, days
        self._between, self._draw = random.uniform, Draws(random, days)
        self._rest = rest_days(FIRST_DAY, days)[:, None]
        self._size = self._draw.spread(0.45)
        self._climate = self._draw_climate()
        self._present = self._presence()
        self._awake, self._wakes = self._waking_hours()
        self._at_home = self._awake * self._present * self._indoors()
        self._busy = np.exp(
            self._between(0, 0.15) * self._draw.drift(1.5)
            + self._between(0, 0.15) * self._draw.weekly()
            + self._between(0.05, 0.25) * self._draw.drift(25)
            + self._between(0.1, 0.35) * self._draw.drift(0.08, HOURS)
        )

    def load(self) -> Doubles:
        load = self._standing() + self._lights_and_screens() + self._odd_jobs()
        optional = (
            (self._habit, 0.9), (self._habit, 0.6), (self._habit, 0.3), (self._dinner, 0.8),
            (self._heating, 0.3), (self._cooling, 0.15), (self._water_heating, 0.25),
            (self._hot_water_top_ups, 0.15), (self._timer, 0.12),
            (self._car, 0.06), (self._solar, 0.08),
        )  # fmt: skip
        for appliance, owners in optional:
            if self._random.random() < owners:
                load += appliance()
        load[self._random.random(self._days) < 0.005] = np.nan
        return load.round(3)

    # The household's life.

    def _draw_climate(self) -> _Climate:
        summer = np.cos(2 * np.pi * (np.arange(self._days)[:, None] / 365 + self._between()))
        fronts = lfilter([0.25], [1, -0.75], self._draw.drift(self._between(1, 4), HOURS).ravel())
        temperature = self._between(9, 20) + self._between(5, 9) * summer
        temperature = temperature + self._between(2, 3.5) * fronts.reshape(-1, HOURS)
        temperature += self._between(2, 5) * np.cos(2 * np.pi * (MIDDLES - 15.5) / HOURS)
        daylight = 12 + self._between(2, 4.5) * summer
        from_noon = np.abs(MIDDLES - self._between(12, 13.2))
        sunshine = np.cos(np.pi * np.minimum(from_noon / daylight, 0.5)) ** 1.5
        clear = squash(
            self._between(0, 1.5) + 1.2 * self._draw.drift(1) + self._draw.drift(0.1, HOURS)
        )
        dark = squash(2 * (from_noon - daylight / 2 + 0.7))
        return _Climate(temperature, sunshine * clear * (0.75 + 0.2 * summer), dark)

    def _presence(self) -> Doubles:
        """0 while the household is away: for a night, a weekend or a holiday."""
        present = np.ones(self._days * HOURS)
        for trips_a_year, nights in (
            (4 * self._draw.spread(1), 1.6),
            (1.4 * self._draw.spread(0.6), 8),
        ):
            for _ in range(self._random.poisson(trips_a_year * self._days / 365)):
                day = int(self._random.integers(self._days))
                if self._random.random() < 0.5:
                    day += (int(self._random.choice([1, 2])) - FIRST_DAY - day) % 7  # A weekend.
                leaves = day * HOURS + int(self._between(7, 19))
                back = (day + max(1, round(nights * self._draw.spread(0.7)))) * HOURS
                present[leaves : back + int(self._between(12, 23))] = 0
        return present.reshape(-1, HOURS)

    def _waking_hours(self) -> tuple[Doubles, Doubles]:
        loose = 0.45 * self._draw.spread(0.5)
        wakes = self._random.normal(7, 0.9) + self._between(0, 1.8) * self._rest
        wakes = wakes + loose * (
            self._draw.drift(0.5) + 0.5 * self._draw.drift(15) + 0.4 * self._draw.weekly()
        )
        sleeps = self._random.normal(23, 1.1) + self._between(0, 0.7) * np.roll(self._rest, -1)
        sleeps = sleeps + loose * (1.5 * self._draw.drift(0.7) + 0.7 * self._draw.drift(20))
        return self._draw.runs(wakes, np.maximum(sleeps - wakes, 1)).clip(0, 1), wakes

    def _indoors(self) -> Doubles:
        """Near 0 while everyone is out, at work or on errands."""
        keen = self._random.normal(-0.7, 1.3) + self._between(0.3, 1.5) * self._draw.weekly()
        works = (keen + 0.5 * self._draw.drift(8) + self._draw.drift(0.5) > 0) & ~self._rest
        leaves = self._wakes + self._between(1, 2.2) + 0.3 * self._draw.drift(0.3)
        out = works * self._draw.runs(leaves, self._between(6, 10.5) + self._draw.drift(0.3))
        for usual_hour in (11, 14.5, 19):
            goes = (
                self._random.normal(-0.9, 0.5) + 0.7 * self._draw.weekly() + self._draw.drift(0.3)
                > 0
            )
            out += goes * self._draw.runs(
                usual_hour + 1.5 * self._draw.drift(0.3), 3 * self._draw.spreads(0.5)
            )
        return 1 - self._between(0.6, 1) * out.clip(0, 1)

    # Its appliances.

    def _standing(self) -> Doubles:
        level = 0.12 * self._size * self._draw.spread(0.65) * self._draw.regimes(60, 0.15)
        level = level * np.exp(0.012 * (self._climate.temperature - 15))
        left_on = self._between(0.05, 0.3) * self._draw.drift(self._between(0.2, 1.2), HOURS)
        fridge = self._between(0.05, 0.25) * self._draw.drift(0.01, HOURS)
        return level * np.exp(left_on * self._present + fridge) * (0.8 + 0.2 * self._present)

    def _lights_and_screens(self) -> Doubles:
        evening = bump(self._random.normal(20.5, 1), 2.5)
        use = self._between(0.2, 0.8) + evening + self._between(0.2, 1.2) * self._climate.dark
        return 0.11 * self._size * self._draw.spread(0.5) * use * self._at_home * self._busy

    def _odd_jobs(self) -> Doubles:
        """Kettles, washing and ovens, at hours that the household tends to favour."""
        load = np.zeros((self._days, HOURS))
        for times_a_day, kwh, hours in ((6, 0.09, 0.3), (1.5, 0.6, 0.6), (0.2, 1.6, 1.8)):
            liking = self._draw.liking() + self._rest * 0.5 * self._draw.liking()
            liking = liking + 0.5 * self._draw.drift(30) * self._draw.liking()
            rate = np.exp(
                liking
                + 0.2 * self._rest
                + self._draw.weekly() * self._between(0, 0.8) * min(hours, 1)
            )
            rate *= (self._at_home + 0.02 * self._present) * self._busy
            rate *= times_a_day * self._size * self._draw.spread(0.5) / (HOURS * rate.mean() + 1e-9)
            starts = np.repeat(np.arange(rate.size), self._random.poisson(rate).ravel())
            lengths = hours * self._random.lognormal(0, 0.5, len(starts))
            power = (
                kwh / hours * self._draw.spread(0.3) * self._random.lognormal(0, 0.3, len(starts))
            )
            load += self._draw.energy(starts + self._random.random(len(starts)), lengths, power)
        return load

    def _habit(self) -> Doubles:
        """Something done on most days, or on certain weekdays, at about the same time."""
        mornings = self._random.random() < 0.45
        start = self._wakes + self._between(0, 1) if mornings else self._between(9, 23)
        return self._routine(start, 0.3 if mornings else 0.9, 0.4 * self._draw.spread(0.7))

    def _dinner(self) -> Doubles:
        start = self._random.normal(17.9, 0.9) - self._between(0, 0.8) * self._rest
        return self._routine(start, 0.7, 0.55 * self._draw.spread(0.6))

    def _routine(self, start: Doubles | float, jitter: float, kwh: float) -> Doubles:
        start = start + jitter * self._draw.spread(0.4) * (
            self._draw.drift(0.3) + 0.6 * self._draw.drift(20) + 0.5 * self._draw.weekly()
        )
        keen = self._random.normal(0.4, 0.6) + self._between(0, 1.5) * self._draw.weekly()
        done = keen + 0.6 * self._draw.drift(20) + self._draw.drift(0.3) > 0
        hours = self._between(0.3, 1.1)
        runs = self._draw.runs(start, hours * self._draw.spreads(0.45), done * kwh / hours)
        return runs * self._size**0.5 * self._present

    def _heating(self) -> Doubles:
        cold = np.maximum(self._between(11, 18) - self._climate.temperature, 0) / 8
        return 0.45 * self._draw.spread(0.9) * self._comfort(cold, bump(7.5, 1.3) + bump(20, 2.8))

    def _cooling(self) -> Doubles:
        threshold = max(np.quantile(self._climate.temperature, self._between(0.6, 0.95)), 19)
        heat = np.maximum(self._climate.temperature - threshold, 0) / 4
        return 1.1 * self._draw.spread(0.6) * self._comfort(heat, bump(18, 4))

    def _comfort(self, need: Doubles, favoured: Doubles) -> Doubles:
        """Heating or cooling: left to a thermostat, or switched on by hand when it is felt."""
        if self._random.random() < 0.35:
            steady = self._between(0.05, 0.8)
            setting = (steady + (1 - steady) * favoured * self._awake) * self._draw.regimes(
                25, 0.25
            )
            return need * setting * (0.2 + 0.8 * self._present) * self._busy
        urge = 1.6 * np.minimum(need, 1.5) + 1.2 * favoured + self._random.normal(-2.4, 0.4)
        urge += (
            0.9 * self._draw.drift(0.08, HOURS)
            + 0.25 * self._draw.drift(2)
            + 0.3 * self._draw.drift(15)
        )
        wanted = squash(5 * urge) * np.minimum(4 * need, 1)
        attended = np.maximum(self._at_home, self._between() ** 3 * self._present)
        return 1.8 * wanted * attended * np.exp(0.25 * self._draw.drift(0.05, HOURS))

    def _water_heating(self) -> Doubles:
        """A tank or storage heater on an off-peak circuit makes up for what the day took."""
        used = (self._at_home * self._busy).mean(1, keepdims=True)
        used = 0.3 + 0.7 * used / (used.mean() + 1e-9) * self._draw.spreads(0.3)
        used *= np.exp(-0.03 * (self._climate.temperature.mean(1, keepdims=True) - 15))
        power = self._between(2, 4.8)
        start = self._between(22, 28) + self._between(0, 0.6) * self._draw.drift(0.3)
        start = start + 0.5 * np.log(self._draw.regimes(60, 1))
        load = self._draw.runs(
            start, 5 * self._size * self._draw.spread(0.35) * used / power, power
        )
        if self._random.random() < 0.4:
            midday = self._between(9, 15) + self._draw.drift(0.3)
            load += self._draw.runs(midday, 0.5 * used * self._draw.spreads(0.6), power)
        return load

    def _hot_water_top_ups(self) -> Doubles:
        """A tank that is always on reheats when water is drawn, or when it has cooled."""
        cycle = self._between(5, 14)
        drawn = 1 / cycle + 0.25 * self._at_home * np.exp(self._draw.liking()) * self._draw.drift(
            0.01, HOURS
        ).clip(0)
        starts = np.flatnonzero(np.diff(np.cumsum(drawn) // 1))
        hours = 0.3 * self._draw.spread(0.4) * self._random.lognormal(0, 0.6, len(starts))
        power = np.full(len(starts), self._between(1.8, 3.6))
        return self._draw.energy(starts + self._random.random(len(starts)), hours, power)

    def _timer(self) -> Doubles:
        """A pool pump or the like, whose clock is now and then reset."""
        start = self._between(0, 22) + 1.5 * np.log(self._draw.regimes(70, 1))
        hours = self._between(1, 6) * self._draw.regimes(70, 0.4)
        power = self._between(0.2, 1.1)
        return self._draw.runs(start, hours, np.where(self._draw.drift(5) > -1.3, power, 0.0))

    def _car(self) -> Doubles:
        start = self._between(18, 25) + self._between(0.1, 1.5) * self._draw.drift(0.3)
        charges = (
            self._random.normal(-0.2, 0.4) + 0.4 * self._draw.weekly() + self._draw.drift(0.2) > 0
        )
        power = float(self._random.choice([2.3, 3.6, 7.0]))
        return (
            self._draw.runs(
                start, 8 * self._draw.spreads(0.5) / power, np.where(charges, power, 0.0)
            )
            * self._present
        )

    def _solar(self) -> Doubles:
        return -self._between(1, 5) * self._climate.sunshine
