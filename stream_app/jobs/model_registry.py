"""Publishes models to the workers, and takes them back."""

import time
from contextlib import suppress

from core.errors import InputError
from core.forecast.model import Model
from stream_app.kafka.client import publish, read_topic
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import ensure_topics
from stream_app.messages.models import (
    ACTIVE_KEY,
    MAX_ACTIVATIONS,
    RECLUSTER_KEY,
    Activation,
    ReclusterRun,
    Registry,
    encode_activations,
    encode_run,
    model_key,
)


def read_registry(kafka: Kafka) -> Registry:
    """As a worker sees it: a record that cannot be read changes nothing."""
    registry = Registry()
    for record in read_topic(kafka, kafka.topics.models):
        with suppress(InputError):
            registry.apply(record.key, record.value)
    return registry


def publish_model(kafka: Kafka, model: Model, data_through: str | None = None) -> None:
    """Make it the active model. Those too far back to roll back to are deleted."""
    registry = read_registry(kafka)
    others = [each for each in registry.activations if each.model_id != model.model_id]
    activations = [*others, Activation(model.model_id, time.time(), data_through)][
        -MAX_ACTIVATIONS:
    ]
    dropped = registry.files.keys() - {each.model_id for each in activations}
    # The file goes first, so that a worker is never told of a model that it cannot find.
    _write(
        kafka,
        (model_key(model.model_id), model.to_bytes()),
        (ACTIVE_KEY, encode_activations(activations)),
        *((model_key(model_id), None) for model_id in dropped),
    )


def roll_back(kafka: Kafka) -> tuple[Activation, Activation | None]:
    """Returns the model that was active, and the one that now is."""
    activations = read_registry(kafka).activations
    if not activations:
        raise InputError(f"no model is active on {kafka.topics.models}, so none can be rolled back")
    *earlier, withdrawn = activations
    _write(kafka, (ACTIVE_KEY, encode_activations(earlier)))
    return withdrawn, earlier[-1] if earlier else None


def record_run(kafka: Kafka, outcome: str) -> None:
    """Leave word for the workers to export: Prometheus cannot scrape a job that has ended."""
    _write(kafka, (RECLUSTER_KEY, encode_run(ReclusterRun(time.time(), outcome))))


def _write(kafka: Kafka, *records: tuple[bytes, bytes | None]) -> None:
    ensure_topics(kafka, [kafka.topics.models])
    publish(kafka, kafka.topics.models, records)
