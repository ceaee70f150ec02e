"""Groups' totals: whom they count, and that order, restarts and later data change nothing."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore
from core.groups.engine import LIVE_PATIENCE_SECONDS, GroupEngine
from core.groups.forecasting import GroupForecaster
from core.groups.records import DAY_PREFIX
from core.meters.clock import day_date
from core.meters.master_data import MasterData, MeterRecord
from core.meters.member_sums import FORECAST
from core.meters.readings import Readings
from core.meters.weather import Weather, WeatherRows
from stream_app.local.simulated_inputs import simulated_weather
from stream_app.local.simulator import simulate, simulated_days
from tests.core.fleet.homes import MONDAY, day_of, forecasts, run
from tests.core.fleet.test_engine_properties import METERS, SEEDS, messy_readings
from tests.core.groups.sites import group_messages, largest_difference, last_of, offline_groups

FEW = settings(max_examples=6)


def feeders(**members):
    records = [(m, MeterRecord((f"feeder/{name}",))) for name, ms in members.items() for m in ms]
    return MasterData(records)


def day(number, meters="abcd", kwh=1.0, **options):
    return Readings.join([day_of(MONDAY + number, kwh, meter, **options) for meter in meters])


class Site:
    """One partition that owns every home and group, and can be restarted."""

    def __init__(self, master=None, **chosen):
        self.store, self.master, self.weather = MemoryStore(), master or MasterData(), Weather()
        self.messages, self.now = [], 0
        self.start(**chosen)

    def start(self, **chosen):
        chosen, inputs = EngineSettings(**chosen), {"master": self.master, "weather": self.weather}
        self.homes = Engine(chosen, None, self.store, sum_groups=True, **inputs)
        self.groups = GroupEngine(chosen, store=self.store, live=True, clock=self.clock, **inputs)

    def clock(self):
        return self.now

    def send(self, *batches):
        for batch in batches or [Readings.join([])]:
            run(self.homes, batch)
            self.homes.regroup()
            list(self.homes.work_backlog())
            self.groups.add(self.homes.take_sums())
            self.groups.follow_inputs()
            self.messages += group_messages(self.groups.work_backlog())
            self.homes.flush()
            self.groups.flush()
            self.now += 86_400

    def on(self, number, group="all"):
        return last_of(self.messages).get((group, str(day_date(MONDAY + number))))

    def total(self, number, group="all"):
        forecast = self.on(number, group)
        return forecast["homes"], pytest.approx(np.mean(forecast["kwh"]), abs=0.01)


@given(SEEDS, st.integers(1, 3))
@settings(max_examples=20)
def test_sums_are_those_of_the_members_standing_forecasts(seed, horizon):
    random, master = np.random.default_rng(seed), feeders(x="ab", y="c")
    engine = Engine(EngineSettings(horizon_days=horizon), master=master, sum_groups=True)
    readings, sums = messy_readings(random, wild=False), defaultdict(float)
    for rows in np.array_split(np.arange(len(readings)), 12):
        run(engine, readings.take(rows))
        master.put(random.choice(METERS), MeterRecord((f"feeder/{random.choice(['x', 'y'])}",)))
    engine.regroup()
    list(engine.work_backlog())
    for batch in engine.take_sums():
        for group, values in zip(batch.groups, batch.values, strict=True):
            if batch.kind == FORECAST:
                sums[group, batch.day] += values[2:26]
    standing, expected = engine.forecasts(METERS), defaultdict(float)
    for batch in standing:
        for meter, kwh in zip(batch.meters, batch.kwh, strict=True):
            for group in ("all", *master.get(meter).groups):
                expected[group, batch.day] += kwh
    open_to_all = max(batch.day - batch.days_ahead for batch in standing) + 1
    checked = [key for key in sums if key[1] >= open_to_all]
    assert checked
    for key in checked:
        np.testing.assert_allclose(sums[key], expected[key], atol=1e-4)


def test_a_new_group_is_the_sum_of_its_members():
    site = Site(feeders(x="ab"))
    site.send(Readings.join([day_of(MONDAY, None, meter) for meter in "abc"]))
    [homes] = site.homes.forecasts(["a", "b"])
    np.testing.assert_allclose(site.on(1, "feeder/x")["kwh"], homes.kwh.sum(0), atol=1e-3)
    assert (site.on(1)["homes"], site.on(1)["warnings"]) == (3, ["short_history"])


def test_a_silent_home_is_stood_in_for_during_a_week():
    site = Site()
    site.send(*map(day, range(10)), *(day(number, "abc") for number in range(10, 20)))
    assert [site.total(number) for number in (10, 11, 17, 18)] == [(4, 4), (4, 4), (4, 4), (3, 3)]
    assert (site.on(11)["forecast_homes"], site.on(11)["warnings"]) == (3, ["missing_members"])


def test_no_total_is_made_of_a_few_early_members():
    site = Site()
    site.send(*map(day, range(3)), day(3, "a"))
    assert site.on(4) is None
    site.send(day(3, "b"))
    assert site.total(4) == (4, 4)


def test_homes_that_join_or_are_called_are_no_change_in_load():
    site = Site()
    site.homes.set_called({MONDAY + number: {"a", "b"} for number in range(20, 24)})
    site.send(*map(day, range(15)), *(day(number, "abcdef") for number in range(15, 20)))
    site.send(*(Readings.join([day(n, "ab", 0.1), day(n, "cdef")]) for n in range(20, 24)))
    assert [site.total(number) for number in range(16, 25)] == [(6, 6)] * 9


def test_a_move_counts_at_once_even_if_it_came_while_no_engine_ran():
    site = Site(feeders(x="abc", y="d"))
    site.send(*map(day, range(10)))
    for meter in "ab":
        site.master.put(meter, MeterRecord(("feeder/y",)))
    site.start()
    site.send()
    site.send(day(10))
    for number in (10, 11):
        totals = [site.total(number, group) for group in ("feeder/x", "feeder/y", "all")]
        assert totals == [(1, 1), (3, 3), (4, 4)]
    assert site.on(9, "feeder/x")["homes"] == 3


def test_a_forgotten_home_leaves_its_groups_and_one_that_it_was_alone_in_is_erased():
    site = Site(feeders(alone="a"))
    site.send(*map(day, range(10)))
    assert any(key[:1] == b"g" and key.endswith(b"alone") for key in site.store.records)
    site.homes.forget("a")
    site.send()
    assert site.total(10) == (3, 3)
    assert not any(key.endswith(b"alone") for key in site.store.records)


def test_homes_stored_without_sums_are_counted_once():
    site = Site()
    older = Engine(store=site.store)
    run(older, *map(day, range(5)))
    older.flush()
    site.start()
    site.send()
    site.send(day(4, "a", 1.0))
    assert site.total(5) == (4, 4)


def test_a_shorter_horizon_counts_no_home_twice():
    site = Site(horizon_days=3)
    site.send(*map(day, range(5)))
    site.start(horizon_days=1)
    site.send(*map(day, range(5, 8)))
    assert [site.total(number) for number in (6, 7, 8)] == [(4, 4)] * 3


def test_a_limit_and_weather_revise_only_the_open_date():
    site = Site()
    site.send(*map(day, range(10)))
    before = len(site.messages)
    site.master.limits["all"] = 0.5
    site.send()
    assert min(site.on(10)["over_limit_probability"]) > 0.9
    hours = MONDAY * 86_400 + 3600 * np.arange(24 * 12)
    site.weather.add(WeatherRows.of(hours, 5.0, issued=hours - 2 * 86_400))
    site.send()
    site.send()
    assert len(site.messages) == before + 2
    assert (site.on(9)["limit_kw"], site.on(10)["revision"]) == (None, 2)


def test_missing_weather_is_warned_of():
    site = Site()
    site.weather.add(WeatherRows.of([MONDAY * 86_400], 5.0))
    site.send(*map(day, range(10)))
    assert site.on(10)["warnings"] == ["no_weather"]


def test_members_on_another_clock_are_counted_and_warned_of():
    site = Site()
    berlin = day(0, "d", zone="Europe/Berlin", zones=["Europe/Berlin"] * 24)
    site.send(Readings.join([day(0, "abc"), berlin]))
    assert (site.total(1), site.on(1)["timezone"]) == ((4, 4), "UTC")
    assert "mixed_timezones" in site.on(1)["warnings"]


def test_a_meter_with_a_wrong_clock_does_not_end_its_groups_forecasts():
    site = Site()
    site.send(*map(day, range(5)), day(300, "d"), *(day(number, "abc") for number in range(5, 9)))
    assert site.on(301) is None
    assert site.total(9) == (4, 4)


def test_only_the_last_days_are_held_and_the_page_gets_them_with_what_happened():
    site = Site()
    site.send(*map(day, range(29)), day(29, kwh=2.0))
    assert sum(key.startswith(DAY_PREFIX) for key in site.store.records) == 2
    recent = site.groups.recent("all")
    assert (recent["day"] - MONDAY).tolist() == list(range(22, 31))
    np.testing.assert_allclose(recent["actual_kwh"][-3:, 0], [4, 8, np.nan])


@cache
def simulated(days=24):
    readings = Readings.join(list(simulate(9, days)))
    meters = sorted(set(readings.meters))
    return readings, meters, simulated_weather(simulated_days(days))


def test_a_replay_does_not_learn_its_unsettled_days_again_and_again(monkeypatch):
    site, learnt, learn = Site(), [], GroupForecaster.learn
    monkeypatch.setattr(GroupForecaster, "learn", lambda *all: learnt.append(1) or learn(*all))
    monkeypatch.setattr(site.groups, "follow_inputs", lambda: None)
    for number in range(20):
        site.now = 0
        site.send(day(number))
    assert 19 <= len(learnt) <= 2 * 20


@pytest.mark.parametrize(("restarts", "parts", "wait"), [(True, 4, 0.05), (False, 12, 0.06)])
@given(SEEDS, st.integers(1, 2))
@FEW
def test_partitions_at_any_pace_agree_with_the_file(restarts, parts, wait, seed, horizon):
    random, (readings, meters, rows) = np.random.default_rng(seed), simulated()
    home, date = np.searchsorted(meters, readings.meters), readings.start // 86_400
    silent = (home == 0) & (np.abs(date - date[0] - random.uniform(3, 20)) < 2.5)
    kept = ~silent & (random.random(len(readings)) > 0.01)
    readings, home = readings.take(kept), home[kept]
    inputs = {"master": feeders(x=meters[:4], y=meters[4:]), "weather": Weather(rows)}
    chosen, store, messages, now = EngineSettings(horizon_days=horizon), MemoryStore(), [], 0
    engines = [Engine(chosen, sum_groups=True, **inputs) for _ in range(3)]
    queues = [np.array_split(np.flatnonzero(home % 3 == number), parts) for number in range(3)]
    # Without restarts, days settle along the way, so partitions must stay within the patience.
    turns = np.repeat(range(3), 4)
    groups = None
    for number in np.concatenate([random.permutation(turns) for _ in range(parts // 4)]):
        now += LIVE_PATIENCE_SECONDS * wait
        if restarts or groups is None:
            groups = GroupEngine(chosen, store=store, live=True, clock=lambda: now, **inputs)  # noqa: B023
        run(engines[number], readings.take(queues[number].pop(0)))
        groups.add(engines[number].take_sums())
        messages += group_messages(groups.work_backlog())
        groups.flush()
    expected = offline_groups([readings], horizon_days=horizon, **inputs)
    assert len(expected) >= 3 * 22
    assert largest_difference(last_of(messages), expected) < 1e-3


@given(SEEDS)
@FEW
def test_later_readings_and_later_weather_never_change_an_earlier_forecast(seed):
    random, (readings, meters, rows) = np.random.default_rng(seed), simulated(45)
    cut = int(readings.start[0]) // 86_400 + int(random.integers(30, 44))
    date, is_later = str(day_date(cut)), readings.start >= cut * 86_400
    holes = random.random(len(readings)) < 0.005

    def outcome(readings, rows):
        inputs = {"master": feeders(x=meters[:4]), "weather": Weather(rows)}
        groups = offline_groups([readings.take(~holes)], **inputs)
        homes = forecasts(run(Engine(**inputs), readings.take(~holes)))
        return groups, [batch.kwh.tolist() for batch in homes if batch.day <= cut]

    groups, homes = outcome(readings, rows)
    warmer = rows.temperature + random.normal(0, 8, len(rows)) * (rows.issued >= cut * 86_400)
    other_groups, other_homes = outcome(
        replace(readings, kwh=np.where(is_later, readings.kwh * 2, readings.kwh)),
        replace(rows, temperature=warmer),
    )
    assert homes == other_homes
    assert [key[1] <= date for key in groups] == [groups[k] == other_groups[k] for k in groups]
