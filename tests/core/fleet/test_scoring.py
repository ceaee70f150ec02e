"""A forecast is scored once, as it was published, however late its day's readings come."""

import numpy as np
import pytest

from core.fleet.engine import Engine
from core.fleet.scoring import UNSCORED_PREFIX
from core.fleet.store import MemoryStore
from tests.core.fleet.homes import MONDAY, day_of, days_of, forecasts, hour_of, run


def close_by_the_clock(engine, day):
    for _ in range(2):  # The first look only notes the silence.
        engine.find_silent((day + 1) * 86_400 + 4 * 3600)
    return list(engine.work_backlog())


def scores(steps):
    return [step.scores for step in steps if step.scores]


@pytest.mark.parametrize("days_late", [0, 3])
def test_an_always_late_feed_is_scored_against_what_was_published(days_late):
    store, scored, standing = MemoryStore(), [], {}
    engine = Engine(store=store)
    steps = run(engine, days_of(MONDAY, 10))
    for day in range(MONDAY + 10, MONDAY + 20):
        standing |= {batch.day: batch.kwh[0] for batch in forecasts(steps)}
        steps = close_by_the_clock(engine, day)
        engine.flush()
        engine = Engine(store=store)
        steps += run(engine, day_of(day - days_late))
        scored += scores(steps)
    assert [int(each.day[0]) for each in scored] == list(range(MONDAY + 10, day + 1 - days_late))
    for each in scored:
        miss = standing[each.day[0]] - day_of(int(each.day[0])).kwh
        assert each.squared_error[0] == pytest.approx(np.square(miss).sum(), rel=1e-5)
    assert len(list(store.scan(UNSCORED_PREFIX))) == bool(days_late)


def test_the_baseline_knows_no_more_than_the_forecast_did():
    engine = Engine()
    run(engine, days_of(MONDAY, 10, kwh=1))
    close_by_the_clock(engine, MONDAY + 10)
    close_by_the_clock(engine, MONDAY + 11)
    late = scores(run(engine, day_of(MONDAY + 10, 3), day_of(MONDAY + 11, 2)))
    assert [each.baseline_squared_error[0] for each in late] == [24 * 4, 24 * 1]


def test_a_correction_is_not_scored_again_and_a_hole_waits_only_a_week():
    store = MemoryStore()
    engine = Engine(store=store)
    run(engine, days_of(MONDAY, 3), day_of(MONDAY + 3, without=[5]), days_of(MONDAY + 4, 6))
    assert not scores(run(engine, hour_of(MONDAY + 8, 0, 5)))
    assert list(store.scan(UNSCORED_PREFIX))
    run(engine, day_of(MONDAY + 10))
    assert not list(store.scan(UNSCORED_PREFIX))
    assert not scores(run(engine, hour_of(MONDAY + 3, 5, 1)))
