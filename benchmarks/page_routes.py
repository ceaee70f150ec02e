"""The CPU time of the page's routes, on simulated homes in one process, with no Kafka.

python -m benchmarks.page_routes [HOMES]
"""

import asyncio
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast
from urllib.parse import urlencode

import numpy as np
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from core.fleet.settings import EngineSettings
from core.meters.clock import day_date, day_number
from core.meters.master_data import MasterData, MeterRecord
from core.pld.decomposer import Decomposer
from core.response.events import Event, Window, event_days_of
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.partitioning import partitions_of
from stream_app.local.simulator import LAST_DAY, fleet_runs, meter_ids
from stream_app.messages.member_sums import decode_sums
from stream_app.messages.readings.parser import ReadingParser
from stream_app.web.access import guard
from stream_app.web.routing import Router
from stream_app.web.scatter_gather import ScatterGather
from stream_app.web.server import all_routes
from stream_app.worker.context import WorkerContext
from stream_app.worker.metrics import Metrics
from stream_app.worker.processor import Processor, ProcessorConfig
from stream_app.worker.settings import WorkerSettings

PARTITIONS, FEEDER_HOMES = 12, 50
DAY = day_number(LAST_DAY) + 1


@dataclass
class _Task:
    processor: Processor

    async def work(self, job: Callable[[Processor], Any]) -> Any:
        return job(self.processor)


def lone_worker(homes: int, settings: EngineSettings, events: Iterable[Event] = ()) -> Router:
    """Holds every partition. Its homes have a full history, up to the day before DAY."""
    meters, kafka = meter_ids(homes), Kafka("127.0.0.1:1", "ami")
    feeders = [f"feeder/F{home // FEEDER_HOMES}" for home in range(homes)]
    records = (MeterRecord((feeder,)) for feeder in feeders)
    master = MasterData(zip(meters, records, strict=True), dict.fromkeys(feeders, 60.0))
    counts = defaultdict[str, int](lambda: PARTITIONS)
    config = ProcessorConfig(
        kafka.topics, counts, PARTITIONS, ReadingParser(), Decomposer(), master=master
    )
    context = WorkerContext(kafka, config, settings, Path(), Metrics(), None)
    context.events = list(events)
    context.called = event_days_of(context.events, settings.timezone)
    processors = [Processor.open(number, settings, None, config) for number in range(PARTITIONS)]
    for processor in processors:
        processor.engine.set_called(context.called)
    for run in fleet_runs(homes):
        kwh = np.stack([run.day(day) for day in range(DAY - settings.history_days, DAY)], axis=1)
        owners = partitions_of(ids := meters[run.homes.start : run.homes.stop], PARTITIONS)
        for owner in np.unique(owners).tolist():
            owned = np.flatnonzero(owners == owner)
            processors[owner].engine.preload([ids[row] for row in owned], DAY - 1, kwh[owned])
    for processor in processors:
        processor.publish([])
        for (_, owner), sums in processor.take_outbox().records.items():
            processors[owner].groups.engine.add(decode_sums(value or b"") for _, value in sums)
    for processor in processors:
        list(processor.groups.engine.work_backlog())
        while processor.summary.unread:
            processor.summary.fill()
    held = {each.partition: SimpleNamespace(task=_Task(each)) for each in processors}
    assignment = cast(Any, SimpleNamespace(held=held))
    return Router(
        context, WorkerSettings(operator_token="operator"), assignment, dict, cast(Any, None)
    )


async def ask(router: Router, route: str, body: object = None, **query: object) -> tuple[int, Any]:
    """The status and the JSON of a route under /api. A `body` is posted, as the operator."""
    app = web.Application(middlewares=[guard(router.settings)])
    app.add_routes(all_routes(router, ScatterGather(router), lambda: True))
    async with TestClient(TestServer(app)) as client:
        method, url = "GET" if body is None else "POST", f"/api/{route}?{urlencode(query)}"
        headers = {"Authorization": f"Bearer {router.settings.operator_token}"}
        answer = await client.request(method, url, json=body, headers=headers)
        return answer.status, await answer.json()


def main(homes: int) -> None:
    called = tuple(meter_ids(homes)[:: max(homes // 2000, 2)])
    event = Event("peak", day_date(DAY - 1), Window(17, 20), called)
    router = lone_worker(homes, EngineSettings(), [event])
    plan = {"date": day_date(DAY), "hours": "17-20"}
    print(f"{homes:,} homes in {len(router.context.config.master.limits):,} groups")
    requests: list[tuple[str, dict[str, Any]]] = [
        ("fleet", {}),
        ("health", {}),
        ("groups", {}),
        ("group", {"group": "feeder/F0"}),
        ("meters", {"contains": "777"}),
        ("meters", {"status": "no_readings"}),
        ("meters", {"group": "feeder/F0"}),
        ("target", plan | {"need_kw": 3, "group": "feeder/F0"}),
        ("target", plan | {"need_kwh": homes // 20}),
        ("assessment", {"event_id": event.id}),
    ]
    for route, query in requests:
        for _ in range(2):  # The first time imports and compiles.
            started = time.process_time()
            status, answer = asyncio.run(ask(router, route, **query))
        assert status == web.HTTPOk.status_code, answer
        print(f"{time.process_time() - started:6.3f} s  /api/{route}?{urlencode(query)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
