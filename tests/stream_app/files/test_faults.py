"""Faults that people in the field report, each as a CSV file and as messages to an engine."""

import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import orjson
import pytest

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import tabulate_days
from core.forecast.train_settings import TrainSettings
from core.forecast.training import train
from core.meters.clock import day_date, format_instant, local_day
from core.meters.results import warning_codes
from stream_app.files.hours import read_hours
from stream_app.local.simulator import simulate
from stream_app.messages.readings.parser import ReadingParser


def stamps(first, count, minutes=60, zone="UTC"):
    """Wall-clock stamps of consecutive real intervals."""
    start = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    moments = (start + timedelta(minutes=minutes * step) for step in range(count))
    return [f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%dT%H:%M}" for moment in moments]


class Stream:
    def __init__(self, zone="UTC"):
        self.engine, self.parser = Engine(EngineSettings(timezone=zone)), ReadingParser(zone)
        self.days, self.forecasts = [], []

    def send(self, rows, **fields):
        for stamp, kwh, *quality in rows:
            reading = {"meter_id": "home", "timestamp": stamp, "kwh": kwh, **fields}
            reading |= {"quality": quality[0]} if quality else {}
            readings, refusals = self.parser.parse([orjson.dumps(reading)], math.inf)
            assert not refusals
            self.take(self.engine.ingest(readings))
        return self

    def take(self, steps):
        for step in steps:
            assert not step.refusals
            self.days += step.days
            self.forecasts += step.forecasts

    def stored(self):
        history, found = self.engine.history("home"), {}
        for index, (kwh, estimated) in enumerate(zip(history.kwh, history.estimated, strict=True)):
            day = local_day(history.timezone, history.first_day + index)
            for start, slot in zip(day.starts, day.slots, strict=True):
                if not np.isnan(kwh[slot]):
                    found[format_instant(start)[:16]] = round(float(kwh[slot]), 5), estimated[slot]
        return found


@pytest.fixture(params=["file", "stream"])
def hours_of(request, convert):
    """Rows of stamp, kWh and perhaps quality, as {UTC stamp: (kWh, is estimated)}."""

    def run(rows, zone="UTC", minutes=60, register=False):
        if request.param == "stream":
            return Stream(zone).send(rows, interval_minutes=minutes, register=register).stored()
        lines = [",".join("null" if cell is None else str(cell) for cell in row) for row in rows]
        flags = ["--timezone", zone] + ["--register"] * register
        result = convert("\n".join(["timestamp,kwh,quality", *lines]), *flags)
        return {stamp[:16]: (kwh, said == "estimated") for _, stamp, kwh, said in result.rows}

    return run


def total(hours):
    return pytest.approx(sum(kwh for kwh, _ in hours.values()))


@pytest.mark.parametrize(("day", "rows", "kwh"), [("2025-03-30", 92, 9.2), ("2025-10-26", 100, 10)])
def test_clock_change_days_are_complete(hours_of, day, rows, kwh):
    quarters = [(stamp, 0.1) for stamp in stamps(day, rows, 15, "Europe/Vienna")]
    hours = hours_of(quarters, "Europe/Vienna", 15)
    assert (len(hours), kwh) == (rows // 4, total(hours))
    [closed] = Stream("Europe/Vienna").send(quarters, interval_minutes=15).days
    np.testing.assert_allclose(closed.kwh, np.full((1, rows // 4), 0.4))


def test_a_repeated_clock_hour_is_two_hours(hours_of):
    rows = [("2025-11-02T01:00", 0.4), ("2025-11-02T01:00", 0.3)]
    expected = {"2025-11-02T08:00": (0.4, False), "2025-11-02T09:00": (0.3, False)}
    assert hours_of(rows, "America/Los_Angeles") == expected
    assert hours_of(rows * 2, "America/Los_Angeles") == expected


@pytest.mark.parametrize(
    ("zone", "utc"),
    [("Australia/Adelaide", "13:30"), ("Asia/Kolkata", "18:30"), ("Asia/Kathmandu", "18:15")],
)
def test_hours_follow_the_local_clock(hours_of, zone, utc):
    rows = [(stamp, 0.25) for stamp in stamps("2025-01-02", 5, 15, zone)]
    assert hours_of(rows, zone, 15) == {f"2025-01-01T{utc}": (1.0, False)}


def test_a_summer_night_in_utc_opens_the_next_london_day():
    history = Stream("Europe/London").send([("2025-07-01T23:00Z", 0.5)]).engine.history("home")
    [(day, slot)] = np.argwhere(~np.isnan(history.kwh))
    assert (str(day_date(history.first_day + day)), slot) == ("2025-07-02", 0)


def test_an_end_stamp_at_midnight_belongs_to_the_day_before(convert):
    result = convert("time,kwh\n2025-01-01 23:30,0.1\n2025-01-02 00:00,0.2", "--stamp", "end")
    assert result.hours == {"2025-01-01T23:00": 0.3}


def test_units(convert):
    rows = "time,value,unit\n2025-01-01 00:00,{}\n2025-01-01 00:30,0,kWh"
    for value in ("450,Wh", "0.45,kWh", "900,W", "0.9,kW", "0.00045,MWh"):
        assert convert(rows.format(value)).kwh == [0.45]
    assert "line 2: unknown unit 'therm'" in convert(rows.format("1,therm")).error
    assert "unknown unit" in convert("time,usage (therms)\n2025-01-01 01:00,1").error


def test_null_is_a_gap_and_negatives_are_kept(hours_of):
    for values, kept in (([0.5, None, 0.7], [0.5, 0.7]), ([0.5, -1.2, 0.7], [0.5, -1.2, 0.7])):
        hours = hours_of(list(zip(stamps("2025-01-01", 3), values, strict=True)))
        assert [kwh for kwh, _ in hours.values()] == kept


def test_an_estimate_never_replaces_an_actual(hours_of):
    estimates = [(stamp, 0.4, "estimated") for stamp in stamps("2025-01-01", 24)]
    actual = [("2025-01-01T18:00", 1.0, "actual")]
    assert total(hours_of(estimates)) == 9.6
    assert total(hours_of(estimates + actual)) == 10.2
    assert total(hours_of(estimates + actual + estimates)) == 10.2


def test_a_repeat_does_not_stand_in_for_a_missing_hour(hours_of):
    rows = [(stamp.replace("T06", "T05"), 1.0) for stamp in stamps("2025-01-01", 24)]
    later = [(stamp, 0.0) for stamp in stamps("2025-01-02", 48)]
    assert (len(hours_of(rows)), total(hours_of(rows))) == (23, 23)
    complete = hours_of([*rows, *later, ("2025-01-01T06:00", 1.0), ("2025-01-01T06:00", 1.0)])
    assert (len(complete), total(complete)) == (72, 24)


@pytest.mark.parametrize(
    ("reads", "expected"),
    [
        ([5000, 0, 5001], {0: (0.5, True), 1: (0.5, True)}),
        ([5000, 0, 0, 5003], {0: (1, True), 1: (1, True), 2: (1, True)}),
        ([5000, 5001, 99_999, 5003], {0: (1, False), 1: (1, True), 2: (1, True)}),
        ([500, 5010, 5020, 503], {0: (1, True), 1: (1, True), 2: (1, True)}),
        ([5000, None, 5001], {0: (0.5, True), 1: (0.5, True)}),
        ([8000, 8001, 2, 3], {0: (1, False), 2: (1, False)}),
        ([8000, 8001, 20_000, 20_001], {0: (1, False), 2: (1, False)}),
        ([0, 300, 301], {1: (1, False)}),
        ([0, 1, 1], {0: (1, False), 1: (0, False)}),
    ],
)
def test_registers(hours_of, reads, expected):
    hours = hours_of(list(zip(stamps("2025-01-01", 9), reads, strict=False)), register=True)
    assert hours == {f"2025-01-01T0{hour}:00": value for hour, value in expected.items()}


@pytest.mark.parametrize("day", [[0.0] * 24, [0.5, -1.2, 0.7] * 8], ids=["flat", "zero sum"])
def test_days_that_sum_to_zero_make_no_nan(tmp_path, day):
    rows = list(zip(stamps("2025-01-01", 240), day * 10, strict=True))
    path = tmp_path / "odd.csv"
    path.write_text("time,kwh\n" + "".join(f"{stamp},{kwh}\n" for stamp, kwh in rows))
    fleet = [
        *simulate(4, 10, first_day=datetime(2025, 1, 1, tzinfo=UTC).date()),
        *read_hours([path]),
    ]
    model = train(tabulate_days(fleet, "UTC"), TrainSettings(clusters=3))
    assert np.isfinite(model.codebook.prototypes).all()
    assert np.abs(model.codebook.prototypes).sum(-1).min() > 0
    stream = Stream()
    stream.engine.set_model(model)
    last = stream.send(rows).forecasts[-1]
    assert np.isfinite([last.kwh, last.shape_kwh]).all()
    assert ("flat_meter" in warning_codes(int(last.warnings[0]))) == (not any(day))


def test_on_wednesday_a_meter_silent_since_sunday_gets_a_forecast_for_thursday():
    stream = Stream().send((stamp, 0.5) for stamp in stamps("2025-01-06", 7 * 24))
    for _ in range(2):
        stream.engine.find_silent(datetime(2025, 1, 16, 4, tzinfo=UTC).timestamp())
        stream.take(stream.engine.work_backlog())
    last = stream.forecasts[-1]
    assert [f"{day_date(day):%A}" for day in (last.day, last.data_through[0])] == [
        "Thursday",
        "Sunday",
    ]
