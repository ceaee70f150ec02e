"""From a day's last reading to its forecast, as a consumer of committed messages sees it."""

import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from statistics import median

import numpy as np
from confluent_kafka import Consumer

from benchmarks.stream import load
from benchmarks.stream.installation import Bench, Site
from benchmarks.stream.measure import spread, table
from benchmarks.stream.throughput import ROUND_DAYS
from core.arrays import HOURS, Doubles
from core.errors import OperationError

_TICK_SECONDS = 0.005


def latency(bench: Bench, homes: int) -> str:
    site, hours = Site(bench, homes), load.hourly_messages(homes)
    with site.worker() as worker:

        def clear(count: int) -> tuple[float, float]:
            """The rate and the seconds of a backlog of `count` hours that ends a day."""
            closed = -(-count // HOURS) * homes
            result = site.time_backlog(worker, islice(hours, count), count * homes, closed)
            return result.rate, result.seconds

        clear(HOURS)
        top = median(clear(ROUND_DAYS * HOURS)[0] for _ in range(bench.rounds))
        bursts = []
        for _ in range(bench.rounds):
            site.time_backlog(worker, islice(hours, HOURS - 1), (HOURS - 1) * homes, 0)
            bursts.append(clear(1)[1])
        rows = []
        for title, stagger in (("All at once", False), ("Spread round the clock", True)):
            waits = _paced(site, _in_order(hours, homes, stagger), top / 2)
            figures = np.percentile(waits, [50, 99, 100])
            rows.append([title, f"{len(waits):,}", *(f"{wait:.2f} s" for wait in figures)])
    title = (
        f"{homes:,} homes. The midnight burst clears in {spread(bursts, '.2f')} s. At "
        f"{top / 2:,.0f} readings a second, half the top rate, from last reading to forecast:"
    )
    return table(title, ["Homes' days end", "Forecasts", "Median", "99th percentile", "Most"], rows)


def _in_order(
    hours: Iterator[load.Messages], homes: int, stagger: bool
) -> tuple[load.Messages, np.ndarray]:
    """Some days of messages in the order to send, and the places of those that end a day."""
    keys, values = (
        np.array(column, object).ravel()
        for column in zip(*islice(hours, ROUND_DAYS * HOURS), strict=True)
    )
    hour, home = np.divmod(np.arange(len(keys)), homes)
    turn = hour + stagger * (home % HOURS)
    # It ends as the first homes run out of readings, since the rest would then bunch up.
    order = np.argsort(turn, kind="stable")[: np.count_nonzero(turn <= hour[-1])]
    last_hours = np.flatnonzero(hour[order] % HOURS == HOURS - 1)
    return (keys[order].tolist(), values[order].tolist()), last_hours


def _paced(site: Site, plan: tuple[load.Messages, np.ndarray], rate: float) -> Doubles:
    """Each wait counts from when the reading was due, so a generator that lags hides nothing."""
    (keys, values), last_hours = plan
    producer = load.make_producer(site.kafka.broker, {"linger.ms": 5})
    producer.list_topics(site.topics.readings, timeout=30)
    tick = max(1, int(rate * _TICK_SECONDS))
    with (
        site.forecasts_from(site.ends(site.topics.forecasts)) as consumer,
        ThreadPoolExecutor() as pool,
    ):
        listening = pool.submit(_arrivals, consumer, len(last_hours))
        time.sleep(1)
        started = time.perf_counter()
        for first in range(0, len(keys), tick):
            time.sleep(max(0, started + (first + tick) / rate - time.perf_counter()))
            piece = slice(first, first + tick)
            load.send(producer, site.topics.readings, (keys[piece], values[piece]))
        producer.flush()
        arrived = listening.result()
    return np.array(
        [arrived[keys[at]].pop(0) - (started + at / rate) for at in last_hours.tolist()]
    )


def _arrivals(consumer: Consumer, expected: int) -> dict[bytes | None, list[float]]:
    """When each meter's forecasts came."""
    arrived: dict[bytes | None, list[float]] = defaultdict(list)
    last = time.perf_counter()
    while expected:
        if messages := consumer.consume(min(expected, 1000), 0.01):
            last = time.perf_counter()
        elif time.perf_counter() - last > 120:
            raise OperationError(f"{expected:,} forecasts never came")
        for message in messages:
            arrived[message.key()].append(last)
        expected -= len(messages)
    return arrived
