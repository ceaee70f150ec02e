"""Zigzag varints, as Kafka's records and the stored intervals hold numbers."""

from core.arrays import Flags
from core.kernels import kernel


@kernel
def put_varint(out: Flags, at: int, number: int) -> int:
    """Returns where it ends."""
    bits = number << 1 ^ number >> 63
    while bits >= 0x80:
        out[at], bits, at = bits & 0x7F | 0x80, bits >> 7, at + 1
    out[at] = bits
    return at + 1
