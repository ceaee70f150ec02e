"""Unusable input, as `ami.rejected` holds it."""

import orjson

from core.meters.readings import Rejection

SCHEMA = 1
MAX_QUOTED_BYTES = 1024


def encode_rejection(
    rejection: Rejection, topic: str, partition: int, offset: int | None, value: bytes | None
) -> bytes:
    """`offset` is None for a reading that was held over from an earlier message."""
    quoted = None if value is None else value[:MAX_QUOTED_BYTES].decode(errors="backslashreplace")
    return orjson.dumps(
        {
            "schema": SCHEMA,
            "reason": rejection.reason,
            "message": rejection.message[:MAX_QUOTED_BYTES],
            "topic": topic,
            "partition": partition,
            "offset": offset,
            "bytes": quoted,
            "size": len(value or b""),
        }
    )
