"""A message of the events topic. Its key is the event's id, and a tombstone cancels the event."""

from datetime import date
from typing import Any

import orjson

from core.errors import InputError
from core.response.events import Event, Window

SCHEMA = 1
MAX_EVENT_BYTES = 900_000
"""What fits one message on a broker with Kafka's default limit: about 70,000 short meter ids."""


def event_document(event: Event) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "event_id": event.id,
        "date": event.date.isoformat(),
        "hours": str(event.window),
        "meters": event.meters,
    }


def encode_event(event: Event) -> bytes:
    message = orjson.dumps(event_document(event))
    if len(message) > MAX_EVENT_BYTES:
        fitting = len(event.meters) * (MAX_EVENT_BYTES - 1000) // len(message)
        raise InputError(
            f"event {event.id} with {len(event.meters):,} homes takes {len(message):,} bytes, and "
            f"a message holds {MAX_EVENT_BYTES:,}: announce it as several events of up to about "
            f"{fitting:,} homes"
        )
    return message


def decode_event(message: bytes) -> Event:
    if len(message) > MAX_EVENT_BYTES:
        raise InputError(f"an event may take at most {MAX_EVENT_BYTES:,} bytes")
    try:
        document = orjson.loads(message)
    except orjson.JSONDecodeError as error:
        raise InputError(f"an event must be JSON: {error}") from None
    return event_from_document(document)


def event_from_document(document: object) -> Event:
    """Unknown fields are ignored."""
    if not isinstance(document, dict):
        raise InputError("an event must be a JSON object")
    if document.get("schema", SCHEMA) != SCHEMA:
        raise InputError(f"this version reads only events of schema {SCHEMA}")
    for field in ("event_id", "date", "hours"):
        if not isinstance(document.get(field), str):
            raise InputError(f"an event needs {field}, as text")
    meters = document.get("meters")
    if not isinstance(meters, list) or not all(isinstance(meter, str) for meter in meters):
        raise InputError("an event needs meters, as a list of ids in quotes")
    try:
        day = date.fromisoformat(document["date"])
    except ValueError:
        raise InputError("an event's date must be a real day, as YYYY-MM-DD") from None
    return Event(document["event_id"], day, Window.parse(document["hours"]), tuple(meters))
