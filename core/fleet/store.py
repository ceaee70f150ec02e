"""Where the engine keeps its state: bytes under bytes."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from core.errors import OperationError


class Store(Protocol):
    """A key's first byte says which kind of record it is. Reads see every earlier write."""

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]: ...

    def put(self, key: bytes, value: bytes | None) -> None:
        """Write a record; None deletes it."""

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        """Every record whose key starts with `prefix`, in no set order."""


def check_format(record: str, found: int, known: int) -> None:
    """Stop rather than misread what a newer release stored."""
    if found > known:
        raise OperationError(
            f"{record} is stored in format {found}, and this release reads up to {known}: "
            "upgrade Shapecast"
        )


class MemoryStore:
    """A store for files, backtests and tests."""

    def __init__(self) -> None:
        self.records: dict[bytes, bytes] = {}

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        return [self.records.get(key) for key in keys]

    def put(self, key: bytes, value: bytes | None) -> None:
        if value is None:
            self.records.pop(key, None)
        else:
            self.records[key] = value

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        return iter([record for record in self.records.items() if record[0].startswith(prefix)])
