"""The order to erase a home. It travels on the readings topic, so it keeps its place in time."""

from collections.abc import Sequence

FORGET_HEADER = ("shapecast-command", b"forget")


def meter_to_forget(
    key: bytes | None, value: bytes | None, headers: Sequence[tuple[str, bytes]]
) -> str | None:
    """The meter that a record orders erased, if that is what the record is."""
    if value is None and key and FORGET_HEADER in headers:
        return key.decode(errors="replace")
    return None
