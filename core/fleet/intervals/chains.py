"""The compiled loop over meters: unpack one, apply its readings in order, and pack it again."""

from typing import Any

import numpy as np

from core.arrays import Flags, Ints
from core.fleet.intervals.applying import MOST_ENTRIES_A_READING, apply_part
from core.fleet.intervals.entries import (
    DAY_SHIFT,
    PAGE_SHIFT,
    Meter,
    key_of_day,
    lists_page,
    note_change,
    position_of,
    widen,
)
from core.fleet.intervals.packing import (
    MOST_ENTRIES_A_BYTE,
    MOST_ENTRY_BYTES,
    pack_day_list,
    pack_entries,
    unpack_day_list,
    unpack_entries,
)
from core.fleet.windowing import END, Records
from core.kernels import kernel

CHAIN = np.dtype([("first_part", "i8"), ("first_page", "i8"), ("end_page", "i8")])
PAGE = np.dtype([("page", "i8"), ("start", "i8"), ("end", "i8")])
"""A page that a chain may touch, and where its stored entries are."""


@kernel(_nrt=False)
def apply_chains(
    chains: Records,
    parts: Records,
    pages: Records,
    stored: Flags,
    heads: Records,
    arena: Flags,
    at: int,
    history_days: int,
    meter: Meter,
    entries: Records,
    made: Records,
    written: Records,
) -> tuple[int, int, int]:
    """Go on until a chain might not fit the scratch and the outputs. Bytes go to `arena` at `at`.

    Returns the number of chains done, the new `at`, and how many entries the next may come to.
    """
    meter.made = meter.written = 0
    for done in range(len(chains)):
        chain = chains[done]
        row, its_pages = parts[chain.first_part].row, pages[chain.first_page : chain.end_page]
        head, first_written = heads[row], meter.written
        meter.listed, end = 0, head.start + head.length
        packed = arena[unpack_day_list(meter, arena, head.start, end) if head.length else end : end]
        room = meter.listed + _room(packed, its_pages, parts, chain.first_part)
        if (
            room > min(len(entries), len(made) - meter.made, len(written) - meter.written)
            or room * MOST_ENTRY_BYTES > len(arena) - at
        ):
            return done, at, room
        _unpack(meter, entries, head, packed, its_pages, stored)
        meter.cause = chain.first_part
        while meter.cause != END:
            part = parts[meter.cause]
            part.status = apply_part(meter, entries, part, history_days, made, written)
            meter.cause = part.next
        if meter.last_changed >= 0:
            at = _pack(meter, entries, head, its_pages, arena, at, written)
        for index in range(first_written, meter.written):
            written[index].row = row
    return len(chains), at, 0


@kernel(_nrt=False)
def gather(arena: Flags, heads: Records, rows: Ints, out: Flags) -> None:
    """Copy those rows' bytes to `out`, end to end."""
    at = 0
    for row in rows:
        start = heads[row].start
        for byte in range(heads[row].length):
            out[np.uint64(at + byte)] = arena[np.uint64(start + byte)]
        at += heads[row].length


@kernel
def _room(packed: Flags, pages: Records, parts: Records, part: int) -> int:
    room = MOST_ENTRIES_A_BYTE * len(packed)
    for index in range(len(pages)):
        room += MOST_ENTRIES_A_BYTE * (pages[index].end - pages[index].start)
    while part != END:
        room, part = room + MOST_ENTRIES_A_READING, parts[part].next
    return int(room)


@kernel
def _unpack(
    meter: Meter, entries: Records, head: Any, packed: Flags, pages: Records, stored: Flags
) -> None:
    meter.entries = meter.series = 0
    meter.first_changed, meter.last_changed, meter.draws = 1 << 62, -1, head.draws
    at, end, newest = 0, len(packed), key_of_day(widen(head.newest))
    for index in range(len(pages)):
        page = pages[index]
        if page.page << PAGE_SHIFT > newest:
            unpack_entries(meter, entries, newest, packed, at, end)
            at = end
        unpack_entries(meter, entries, page.page << PAGE_SHIFT, stored, page.start, page.end)
    unpack_entries(meter, entries, newest, packed, at, end)


@kernel
def _pack(
    meter: Meter,
    entries: Records,
    head: Any,
    pages: Records,
    arena: Flags,
    at: int,
    written: Records,
) -> int:
    """The newest day goes in the head, and the others in their pages if they have changed."""
    day = widen(meter.days[meter.listed - 1])
    newest = key_of_day(day)
    if head.length and day != head.newest:
        note_change(meter, key_of_day(widen(head.newest)))
    newest_at = position_of(meter, entries, newest)
    in_head = (
        meter.first_changed >> DAY_SHIFT == meter.last_changed >> DAY_SHIFT == newest >> DAY_SHIFT
    )
    for index in range(0 if in_head else len(pages)):
        page = pages[index].page
        is_changed = meter.first_changed >> PAGE_SHIFT <= page <= meter.last_changed >> PAGE_SHIFT
        if is_changed and lists_page(meter, page, meter.listed - 1):
            first = position_of(meter, entries, page << PAGE_SHIFT)
            end = position_of(meter, entries, page + 1 << PAGE_SHIFT)
            end = newest_at if page == newest >> PAGE_SHIFT else end
            out = written[meter.written]
            out.page, out.start = page, at
            out.end = at = pack_entries(entries, first, end, page << PAGE_SHIFT, arena, at)
            meter.written += 1
    end = position_of(meter, entries, newest + (1 << DAY_SHIFT))
    head.start, head.newest, head.draws = at, day, meter.draws
    at = pack_entries(entries, newest_at, end, newest, arena, pack_day_list(meter, arena, at))
    head.length = at - head.start
    return at
