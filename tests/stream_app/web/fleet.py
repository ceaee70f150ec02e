"""The simulated fleet that the page's tests share, and ways to ask its workers."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from urllib.parse import urlencode

import numpy as np

from core.meters.clock import day_number, local_day
from core.meters.master_data import MasterData, MeterRecord
from core.meters.readings import Readings
from core.response.events import Event, Window
from stream_app.local.simulator import meter_ids, simulate
from tests.core.groups.sites import last_of

TOKEN, OPERATOR, ZONE, DATE = "open-sesame", "let-me-act", "Europe/London", "2024-10-27"
DAY, DAYS = day_number(date.fromisoformat(DATE)), 24
HOMES = 24
"""Those that report to the end. One more, SILENT, stops two days before."""
MARKUP, FORMULA = '<img src=x onerror="window.ran=1"><b>&amp;/?#', '=SUM(1,"2")'
_ODD_IDS = {"SIM0000002": MARKUP, "SIM0000003": FORMULA, "SIM0000004": ".."}
METERS = [_ODD_IDS.get(each, each) for each in meter_ids(HOMES + 1)]
GLITCHED, NOT_ENROLLED, SILENT = METERS[4], METERS[5], METERS[-1]
BUSY, QUIET = "feeder/F7", f"feeder/{MARKUP}"
YESTERDAY = Event("yesterday", date(2024, 10, 26), Window(17, 20), tuple(METERS[20:22]))


def readings():
    """Up to DATE, a day of 25 hours; and those of DATE."""
    every = Readings.join(list(simulate(HOMES + 1, DAYS + 1, 0, date(2024, 10, 3), ZONE)))
    every = replace(every, meters=[_ODD_IDS.get(each, each) for each in every.meters])
    meters = np.array(every.meters)
    every.kwh[(meters == GLITCHED) & (every.start == local_day(ZONE, DAY - 3).starts[9])] = 900
    every = every.take((meters != SILENT) | (every.start < local_day(ZONE, DAY - 2).starts[0]))
    is_past = every.start < local_day(ZONE, DAY).starts[0]
    return every.take(is_past), every.take(~is_past)


def master_data(past):
    """BUSY's limit is a little under its usual evening peak."""
    busy = METERS[:18]
    hourly = past.kwh[np.isin(past.meters, busy)].reshape(DAYS, 24, -1).sum(axis=2)
    records = [
        (meter, MeterRecord((BUSY if meter in busy else QUIET,), "", None, may_call, True))
        for meter in METERS
        for may_call in [meter != NOT_ENROLLED]
    ]
    limit = round(0.9 * float(np.median(hourly, axis=0).max()), 1)
    return MasterData(records, {BUSY: limit, QUIET: 500.0})


def get(worker, route, **query):
    status, body = worker.get(f"{route}?{urlencode(query)}", {"Authorization": f"Bearer {TOKEN}"})
    return status, json.loads(body)


def counted_once(worker):
    """What the worker says of the fleet, which must never be more than there is."""
    _, fleet = get(worker, "/api/fleet")
    homes = fleet["outlook"]["homes"] if fleet["outlook"] else 0
    assert homes == HOMES if fleet["coverage"]["complete"] else homes <= HOMES
    return fleet


def is_whole(worker, workers):
    fleet = counted_once(worker)
    return fleet["coverage"]["complete"] and len(fleet["workers"]) == workers


def groups_have_followed(site):
    published = last_of(site.values(site.topics.group_forecasts))
    members = {"all": HOMES, BUSY: 18, QUIET: HOMES - 18}
    return all(published.get((g, DATE), {}).get("forecast_homes") == n for g, n in members.items())


def off_the_loop(job, *arguments):
    """Playwright runs an event loop in this thread, and Kafka's client wants its own."""
    with ThreadPoolExecutor() as pool:
        return pool.submit(job, *arguments).result()
