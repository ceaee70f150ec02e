import numpy as np

from core.fleet.engine import Engine
from core.fleet.store import MemoryStore
from tests.core.fleet.homes import MONDAY, day_of, days_of, forecasts, run


def called_home():
    store = MemoryStore()
    engine = Engine(store=store)
    engine.set_called({MONDAY + 8: {"a"}})
    run(engine, days_of(MONDAY, 10), day_of(MONDAY + 10, without=[3]), day_of(MONDAY + 11))
    engine.flush()
    return store


def test_an_event_cancelled_while_no_engine_ran_gives_its_day_back():
    engine, never_called = Engine(store=called_home()), Engine()
    engine.set_called({})
    [revised] = forecasts(engine.work_backlog())
    run(never_called, days_of(MONDAY, 10), day_of(MONDAY + 10, without=[3]), day_of(MONDAY + 11))
    assert revised.revision.tolist() == [1]
    np.testing.assert_array_equal(revised.kwh, never_called.forecasts(["a"])[0].kwh)


def test_an_event_that_stands_revises_nothing_after_a_restart():
    engine = Engine(store=called_home())
    engine.set_called({MONDAY + 8: {"a"}})
    assert not forecasts(engine.work_backlog())


def test_forgetting_leaves_no_record_of_the_event_or_of_an_unscored_forecast():
    store = called_home()
    assert {key[:1] for key in store.records} == {b"e", b"h", b"o", b"u"}
    engine = Engine(store=store)
    engine.forget("a")
    engine.flush()
    assert not store.records
