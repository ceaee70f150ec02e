"""From a day's last reading to its forecast, as a consumer of committed messages sees it."""

import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
from confluent_kafka import Consumer

from benchmarks.stream import load
from benchmarks.stream.installation import Bench, Site
from benchmarks.stream.measure import Round, spread, table
from benchmarks.stream.throughput import ROUND_DAYS
from core.arrays import HOURS, Doubles, Ints
from core.errors import OperationError

_TICK_SECONDS = 0.005
_LOADS = (
    ("Spread round the clock", True, 1 / 2),
    ("Spread round the clock", True, 1 / 3),
    ("All at once", False, 1 / 2),
)
"""When homes' days end, whether that staggers them, and the share of the top rate."""


def latency(bench: Bench, homes: int) -> str:
    site, hours = Site(bench, homes), load.hourly_messages(homes)
    with site.worker() as worker:

        def clear(count: int, days_closed: int) -> Round:
            """A backlog of the next `count` hours."""
            backlog = islice(hours, count)
            return site.time_backlog(worker, backlog, count * homes, days_closed * homes)

        def at_share(share: float, stagger: bool) -> list[float]:
            """The rate and the waits. The top rate is found afresh, since the machine drifts."""
            rate = clear(ROUND_DAYS * HOURS, ROUND_DAYS).rate * share
            paced, last_hours, rest = _in_order(hours, homes, stagger)
            waits = _paced(site, paced, last_hours, rate)
            if rest[0]:
                site.time_backlog(worker, [rest], len(rest[0]), ROUND_DAYS * homes - len(waits))
            return [rate, *np.percentile(waits, [50, 99, 100])]

        clear(HOURS, 1)
        bursts, rows = [], []
        for _ in range(bench.rounds):
            clear(HOURS - 1, 0)
            bursts.append(clear(1, 1).seconds)
        for title, stagger, share in _LOADS:
            rounds = [at_share(share, stagger) for _ in range(bench.rounds)]
            rates, *waits = zip(*rounds, strict=True)
            rows.append([title, f"{share:.0%}", spread(rates), *(spread(w, ".2f") for w in waits)])
    title = (
        f"{homes:,} homes. The midnight burst clears in {spread(bursts, '.2f')} s. "
        "Seconds from a day's last reading to its forecast:"
    )
    header = ["Days end", "Of top rate", "Readings a second", "Median", "99th percentile", "Most"]
    return table(title, header, rows)


def _in_order(
    hours: Iterator[load.Messages], homes: int, stagger: bool
) -> tuple[load.Messages, Ints, load.Messages]:
    """Some days of messages in the order to send, the places of those that end a day, and the rest.

    The rest come after the first homes run out of readings, and would bunch up if they were paced.
    """
    keys, values = (
        np.array(column, object).ravel()
        for column in zip(*islice(hours, ROUND_DAYS * HOURS), strict=True)
    )
    hour, home = np.divmod(np.arange(len(keys)), homes)
    turn = hour + stagger * (home % HOURS)
    orders = np.split(np.argsort(turn, kind="stable"), [np.count_nonzero(turn <= hour[-1])])
    paced, rest = ((keys[order].tolist(), values[order].tolist()) for order in orders)
    return paced, np.flatnonzero(hour[orders[0]] % HOURS == HOURS - 1), rest


def _paced(site: Site, messages: load.Messages, last_hours: Ints, rate: float) -> Doubles:
    """Each wait counts from when the reading was due, so a generator that lags hides nothing."""
    keys, values = messages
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
