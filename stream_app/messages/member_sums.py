"""Changes to groups' sums, on their way from homes' partitions to the groups' owners.

A line of JSON, and then the values row by row, as little-endian float32.
"""

from collections.abc import Iterator

import numpy as np
import orjson

from core.arrays import Ints
from core.errors import InputError
from core.fleet.store import check_format
from core.meters.clock import find_zone
from core.meters.member_sums import WIDTHS, MemberSums

SUMS_FORMAT = 1
_MOST_ROWS = 128
"""With the longest names, a message is still well under 256 KB."""


def encode_sums(batch: MemberSums, rows: Ints) -> Iterator[bytes]:
    for first in range(0, len(rows), _MOST_ROWS):
        chosen = rows[first : first + _MOST_ROWS].tolist()
        header = {
            "format": SUMS_FORMAT,
            "kind": batch.kind,
            "timezone": batch.timezone,
            "day": batch.day,
            "groups": [batch.groups[row] for row in chosen],
            "locations": [batch.locations[row] for row in chosen],
        }
        yield orjson.dumps(header) + b"\n" + batch.values[chosen].astype("<f4").tobytes()


def decode_sums(value: bytes) -> MemberSums:
    line, _, body = value.partition(b"\n")
    try:
        header = orjson.loads(line)
        check_format("a message of group sums", header["format"], SUMS_FORMAT)
        kind, zone, day = (
            range(len(WIDTHS)).index(header["kind"]),
            header["timezone"],
            header["day"],
        )
        groups, locations = ([*map(str, header[name])] for name in ("groups", "locations"))
        values = np.frombuffer(body, "<f4").reshape(len(groups), WIDTHS[kind])
        find_zone(zone)
        if (
            len(locations) != len(groups)
            or day not in range(84_000)
            or not np.isfinite(values).all()
        ):
            raise ValueError("its parts do not fit together")
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"not a message of group sums: {error}") from None
    return MemberSums(kind, zone, int(day), groups, locations, values.astype(np.float64))
