"""Quix Streams, keeping days in its changelogged RocksDB store, which it writes at checkpoints."""

from typing import Any

from quixstreams import Application, State

from benchmarks.stream.peers import Job, add_reading


def main(job: Job) -> None:
    def keep_day(reading: dict[str, Any], state: State) -> None:
        state.set("day", add_reading(state.get("day"), reading))
        job.count()

    app = Application(
        broker_address=job.broker,
        consumer_group=job.group,
        auto_offset_reset="earliest",
        state_dir=job.folder,
        loglevel="WARNING",
        # By default librdkafka rests for a second whenever its queue of fetched messages is full.
        consumer_extra_config={"fetch.queue.backoff.ms": 10, "isolation.level": "read_committed"},
        producer_extra_config={"linger.ms": 50, "compression.type": "lz4"},
    )
    app.dataframe(app.topic(job.topic)).update(keep_day, stateful=True)
    app.run()


if __name__ == "__main__":
    main(Job.from_arguments())
