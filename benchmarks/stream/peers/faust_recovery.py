"""Faust's own recovery of a changelog into RocksDB. Says when it is done, and its size."""

from collections.abc import AsyncIterable
from typing import Any

from benchmarks.stream.peers import Job
from benchmarks.stream.peers.plain_faust import make_app, run


def main(job: Job) -> None:
    app = make_app(job)
    raw: dict[str, Any] = {"key_type": bytes, "value_type": bytes}
    changelog = app.topic(job.topic, key_serializer="raw", value_serializer="raw", **raw)
    table = app.Table("state", changelog_topic=changelog, **raw)

    # Faust hands out a table's partitions along with those of a topic that an agent reads.
    @app.agent(app.topic(f"{job.group}.readings"))
    async def idle(readings: AsyncIterable[Any]) -> None:
        async for _ in readings:
            pass

    @app.on_rebalance_complete.connect
    async def report(*_: object, **__: object) -> None:
        print("restored", flush=True)
        print(f"records {len(table.data)}", flush=True)

    run(app)


if __name__ == "__main__":
    main(Job.from_arguments())
