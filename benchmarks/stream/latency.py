"""From a day's last reading to its forecast, as a consumer of committed messages sees it."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
from confluent_kafka import Consumer

from benchmarks.stream import load
from benchmarks.stream.fleets import FIRST_DAY, Fleet
from benchmarks.stream.installation import Bench, Site
from benchmarks.stream.measure import spread, table
from benchmarks.stream.throughput import ROUND_STEPS
from benchmarks.stream.traffic import Batch, batches
from core.arrays import Doubles
from core.errors import OperationError
from core.meters.clock import day_date

_TICK_SECONDS = 0.005
SHARE_OF_TOP_RATE = 1 / 3


def latency(bench: Bench, homes: int, fleet: Fleet) -> str:
    site, traffic = Site(bench, fleet, homes), batches(fleet, homes)
    day = FIRST_DAY
    with site.settled_worker() as worker:

        def top_rate() -> float:
            nonlocal day
            day += ROUND_STEPS // fleet.steps
            backlog = islice(traffic, ROUND_STEPS)
            return site.time_backlog(worker, backlog, ROUND_STEPS / fleet.steps).rate

        def paced_round(stagger: bool) -> list[float]:
            """The rate and the waits. The top rate is found afresh, since the machine drifts."""
            nonlocal day
            rate = top_rate() * SHARE_OF_TOP_RATE
            paced, rest = _in_order(list(islice(traffic, 2 * fleet.steps)), fleet.steps * stagger)
            waits = _paced(site, paced, str(day_date(day + 1)), rate)
            day += 2
            if rest.keys:
                site.time_backlog(worker, [rest], 0)
            return [rate, *np.percentile(waits, [50, 99, 100])]

        top_rate()
        rows = []
        for title, stagger in (("Spread round the clock", True), ("All at once", False)):
            rounds = [paced_round(stagger) for _ in range(bench.rounds)]
            rates, *waits = zip(*rounds, strict=True)
            rows.append([title, spread(rates), *(spread(each, ".2f") for each in waits)])
    title = (
        f"{fleet.title}, {homes:,} homes, at {SHARE_OF_TOP_RATE:.0%} of the top rate. "
        "Seconds from a day's last reading to its forecast:"
    )
    header = ["Days end", "Readings a second", "Median", "99th percentile", "Most"]
    return table(title, header, rows)


def _in_order(steps: list[Batch], stagger: int) -> tuple[Batch, Batch]:
    """Two days' messages, with homes up to `stagger` intervals apart: those to pace, and the rest.

    The rest come after the first homes run out of readings, and would bunch up if they were paced.
    Only the first day's ends are marked.
    """
    keys = np.array([key for batch in steps for key in batch.keys], object)
    values = np.array([value for batch in steps for value in batch.values], object)
    sizes = [len(batch.keys) for batch in steps]
    homes = np.concatenate([batch.homes for batch in steps])
    turn = np.arange(len(steps)).repeat(sizes) + homes % max(stagger, 1)
    last = len(steps) // 2 - 1
    ends_day = np.zeros(len(keys), np.bool_)
    ends_day[sum(sizes[:last]) + steps[last].ends_day] = True
    orders = np.split(np.argsort(turn, kind="stable"), [np.count_nonzero(turn < len(steps))])
    paced, rest = (
        Batch(
            keys[at].tolist(), values[at].tolist(), len(at), homes[at], np.flatnonzero(ends_day[at])
        )
        for at in orders
    )
    return paced, rest


def _paced(site: Site, batch: Batch, date: str, rate: float) -> Doubles:
    """Each wait counts from when the reading was due, so a generator that lags hides nothing."""
    keys, values, topics = batch.keys, batch.values, site.topics
    settings = {"linger.ms": 5, "partitioner": site.fleet.partitioner}
    producer = load.make_producer(site.kafka.broker, settings)
    producer.list_topics(topics.readings, timeout=30)
    tick, ends = max(1, int(rate * _TICK_SECONDS)), batch.ends_day.tolist()
    counted = site.readings_counted()
    with (
        site.reading(topics.forecasts, dict(enumerate(site.ends(topics.forecasts)))) as consumer,
        ThreadPoolExecutor() as pool,
    ):
        listening = pool.submit(_arrivals, consumer, {keys[at] for at in ends}, date)
        time.sleep(1)
        started = time.perf_counter()
        for first in range(0, len(keys), tick):
            time.sleep(max(0, started + (first + tick) / rate - time.perf_counter()))
            piece = slice(first, first + tick)
            load.send(producer, topics.readings, (keys[piece], values[piece]))
        producer.flush()
        arrived = listening.result()
    site.contender.wait_until(lambda: site.readings_counted() >= counted + batch.readings)
    return np.array([arrived[keys[at]] - (started + at / rate) for at in ends])


def _arrivals(consumer: Consumer, meters: set[bytes], date: str) -> dict[bytes, float]:
    """When each of those meters' first forecast for the date came."""
    arrived: dict[bytes, float] = {}
    last, dated = time.perf_counter(), f'"date":"{date}"'.encode()
    while missing := len(meters) - len(arrived):
        if messages := consumer.consume(1000, 0.01):
            last = time.perf_counter()
        elif time.perf_counter() - last > 120:
            raise OperationError(f"{missing:,} forecasts never came")
        for message in messages:
            if message.key() in meters and dated in message.value():
                arrived.setdefault(message.key(), last)
    return arrived
