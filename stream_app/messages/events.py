"""The events topic. A message's key is its event's id, and a tombstone cancels the event.

An event too large for one message goes in parts, each a sound event with some of the homes. The
part under the event's own id is sent last and names the rest, so a change takes effect at once.
"""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import chain, count
from typing import Any, NamedTuple

import orjson

from core.errors import InputError
from core.response.events import REDUCE, Event, in_time_order
from core.response.timing import when_from_fields

SCHEMA = 1
MAX_EVENT_BYTES = 900_000
"""What fits one message on a broker with Kafka's default limit: about 70,000 short meter ids."""
MAX_PARTS = 10_000
_LAST_ZONE = "Etc/GMT+12"
"""Where a date ends last."""

Records = list[tuple[bytes, bytes | None]]
"""Keys and values to publish, in this order."""


def event_document(event: Event) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "event_id": event.id,
        **event.when.fields(),
        **({} if event.direction == REDUCE else {"direction": event.direction}),
        "meters": event.meters,
        **({"controls": event.controls} if event.controls else {}),
        **({"on_vtn": True} if event.on_vtn else {}),
    }


def encode_event(event: Event) -> bytes:
    """The whole event, however large. `EventLog.announcing` gives messages that fit."""
    return orjson.dumps(event_document(event))


def decode_event(message: bytes) -> Event:
    return event_from_document(_parse(message))


def event_from_document(document: object) -> Event:
    """Unknown fields are ignored."""
    if not isinstance(document, dict):
        raise InputError("an event must be a JSON object")
    if document.get("schema", SCHEMA) != SCHEMA:
        raise InputError(f"this version reads only events of schema {SCHEMA}")
    if not isinstance(document.get("event_id"), str):
        raise InputError("an event needs event_id, as text")
    meters, controls = document.get("meters"), document.get("controls", [])
    for name, ids in (("meters", meters), ("controls", controls)):
        if not isinstance(ids, list | tuple) or not all(isinstance(id, str) for id in ids):
            raise InputError(f"an event needs {name} as a list of ids in quotes")
    when, direction = when_from_fields(document), document.get("direction", REDUCE)
    event = Event.at(document["event_id"], when, meters or (), direction, controls)
    return replace(event, on_vtn=True) if document.get("on_vtn") is True else event


class _Part(NamedTuple):
    event: Event
    number: int = 1
    of: int = 1
    digest: str = ""
    published: float = 0.0

    def key(self, number: int) -> bytes:
        # An id is printable, so no event's own key has a tab in it.
        return (
            f"{self.event.id}\t{self.digest}\t{number}" if number > 1 else self.event.id
        ).encode()


class EventLog:
    """Follows the topic, and works out the records that change it. They count once applied."""

    def __init__(self) -> None:
        self._parts: dict[bytes, _Part] = {}
        self._joined: dict[bytes, Event] = {}

    def apply(self, key: bytes | None, value: bytes | None, timestamp_ms: int = 0) -> None:
        """Take the topic's next record. A bad one raises InputError and changes nothing."""
        if value is None:
            self._parts.pop(key or b"", None)
            self._joined.pop(key or b"", None)
        else:
            self.add(_parse(value), key, timestamp_ms / 1000)

    def add(self, document: Any, key: bytes | None = None, published: float = 0.0) -> None:
        """Take a parsed message, or a line of a file."""
        part = _part(document)._replace(published=published)
        key = key if key and part.number == 1 else part.key(part.number)
        self._parts[key] = part
        self._joined.pop(key, None)

    def events(self) -> list[Event]:
        """Those that stand, earliest first."""
        return in_time_order(filter(None, map(self._whole, self._first_parts())))

    def incomplete(self) -> list[str]:
        """The ids of events that lack a part."""
        return [self._parts[key].event.id for key in self._first_parts() if not self._whole(key)]

    def announcing(self, event: Event) -> Records:
        """Puts the event in place of any with its id."""
        records = _split(event)
        keys = {key for key, _ in records}
        return records + [record for record in self.cancelling(event.id) if record[0] not in keys]

    def cancelling(self, event_id: str) -> Records:
        return self._dropping(key for key, part in self._parts.items() if part.event.id == event_id)

    def erasing(self, meters: Collection[str]) -> Records:
        """Takes the meters out of every event. One that is left with no called home goes."""
        gone = set(meters)
        naming = {
            key: part.event.id
            for key, part in self._parts.items()
            if not gone.isdisjoint(chain(part.event.meters, part.event.controls))
        }
        records: Records = []
        for event in self.events():
            if event.id in naming.values():
                called, controls = (
                    tuple(meter for meter in ids if meter not in gone)
                    for ids in (event.meters, event.controls)
                )
                if called:
                    records += self.announcing(replace(event, meters=called, controls=controls))
                else:
                    records += self.cancelling(event.id)
        # What is left belongs to announcements that were never finished.
        return records + self._dropping(naming.keys() - dict(records).keys())

    def expiring(self, before: float) -> Records:
        """Drops what both ended and was published before an instant: a backfill's events stay."""
        return self._dropping(
            key
            for key, part in self._parts.items()
            if max(part.published, part.event.when.instants(_LAST_ZONE)[1]) < before
        )

    def _dropping(self, keys: Iterable[bytes]) -> Records:
        return [(key, None) for key in sorted(keys, key=lambda key: (self._parts[key].number, key))]

    def _first_parts(self) -> list[bytes]:
        return [key for key, part in self._parts.items() if part.number == 1]

    def _whole(self, key: bytes) -> Event | None:
        first = self._parts[key]
        if first.of == 1:
            return first.event
        if key not in self._joined:
            rest = [first.key(number) for number in range(2, first.of + 1)]
            if not all(other in self._parts for other in rest):
                return None
            parts = [first.event, *(self._parts[other].event for other in rest)]
            called = dict.fromkeys(meter for part in parts for meter in part.meters)
            controls = (meter for part in parts for meter in part.controls if meter not in called)
            self._joined[key] = replace(first.event, meters=(*called,), controls=(*controls,))
        return self._joined[key]


def _parse(message: bytes) -> Any:
    if len(message) > MAX_EVENT_BYTES:
        raise InputError(f"an event's message may take at most {MAX_EVENT_BYTES:,} bytes")
    try:
        return orjson.loads(message)
    except orjson.JSONDecodeError as error:
        raise InputError(f"an event must be JSON: {error}") from None


def _part(document: Any) -> _Part:
    event = event_from_document(document)
    match document.get("part"):
        case {"number": int(number), "of": int(of), "digest": str(digest)}:
            if not 1 <= number <= of <= MAX_PARTS:
                raise InputError(f"event {event.id} cannot have part {number} of {of}")
            return _Part(event, number, of, digest)
    return _Part(event)


def _split(event: Event) -> Records:
    whole = encode_event(event)
    if len(whole) <= MAX_EVENT_BYTES:
        return [(event.id.encode(), whole)]
    digest, document = hashlib.sha256(whole).hexdigest()[:16], event_document(event)
    for doubling in count():
        parts = (len(whole) * 11 // 10 // MAX_EVENT_BYTES + 1) << doubling
        records: Records = []
        for number in range(parts, 0, -1):
            meters, controls = (
                ids[len(ids) * (number - 1) // parts : len(ids) * number // parts]
                for ids in (event.meters, event.controls)
            )
            own = {
                "meters": meters or event.meters[:1],
                "controls": controls,
                "part": {"number": number, "of": parts, "digest": digest},
            }
            records.append((_Part(event, digest=digest).key(number), orjson.dumps(document | own)))
        if all(len(value or b"") <= MAX_EVENT_BYTES for _, value in records):
            break
    return records
