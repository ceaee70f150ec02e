"""The model file: a JSON header and float32 arrays under a checksum. Nothing in it is executed."""

import hashlib
import json
import math
import struct
from typing import Any

import numpy as np

from core.arrays import Floats
from core.errors import InputError

FORMAT_VERSION = 1
MAX_BYTES = 900_000
"""A model must fit in one Kafka message."""

_MAGIC = b"SHAPECAST MODEL\n"
_PREFIX = struct.Struct(f"<{len(_MAGIC)}sII")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_MAX_DIMENSIONS = 4
_MAX_VALUE = 1e6
"""No sum in a forecast overflows with weights up to this."""


def pack(settings: dict[str, Any], arrays: dict[str, Floats]) -> bytes:
    """The same settings and arrays always give the same bytes."""
    shapes = [[name, list(array.shape)] for name, array in arrays.items()]
    header = json.dumps({"settings": settings, "arrays": shapes}, sort_keys=True).encode()
    values = b"".join(array.astype("<f4").tobytes() for array in arrays.values())
    body = _PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header)) + header + values
    content = body + hashlib.sha256(body).digest()
    _check_size(content)
    return content


def checksum(content: bytes) -> bytes:
    return content[-_CHECKSUM_BYTES:]


def unpack(content: bytes) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The settings and arrays given to `pack`. Every value is finite."""
    if not content.startswith(_MAGIC):
        raise InputError("not a Shapecast model: make one with `shapecast train`")
    _check_size(content)
    if len(content) < _PREFIX.size + _CHECKSUM_BYTES:
        raise damaged("it is cut short")
    _, version, header_bytes = _PREFIX.unpack_from(content)
    if version > FORMAT_VERSION:
        raise InputError(
            f"the model has format {version}, newer than this release's {FORMAT_VERSION}: "
            "upgrade Shapecast or train the model again"
        )
    body = content[:-_CHECKSUM_BYTES]
    if hashlib.sha256(body).digest() != checksum(content):
        raise damaged("its checksum does not match")
    values_start = _PREFIX.size + header_bytes
    try:
        header = json.loads(body[_PREFIX.size : values_start])
        return dict(header["settings"]), _arrays(header["arrays"], body[values_start:])
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        raise damaged("its header cannot be read") from None


def damaged(why: str) -> InputError:
    return InputError(f"the model is damaged: {why}")


def _check_size(content: bytes) -> None:
    if len(content) > MAX_BYTES:
        raise InputError(f"the model is larger than the limit of {MAX_BYTES:,} bytes")


def _arrays(shapes: list[tuple[str, list[int]]], content: bytes) -> dict[str, Floats]:
    values = np.frombuffer(content, "<f4").astype(np.float32)
    if not (np.abs(values) <= _MAX_VALUE).all():
        raise damaged("it holds a value that is not finite, or is absurd")
    arrays, start = {}, 0
    for name, shape in shapes:
        if len(shape) > _MAX_DIMENSIONS or not all(0 < size <= len(values) for size in shape):
            raise damaged("an array has an impossible shape")
        stop = start + math.prod(shape)
        arrays[str(name)], start = values[start:stop].reshape(shape), stop
    if start != len(values):
        raise damaged("its arrays do not match its header")
    return arrays
