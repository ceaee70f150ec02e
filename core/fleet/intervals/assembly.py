"""Assembles hours from short intervals, import and export, and registers, as they arrive.

A meter's newest day is in memory (see `heads`). Its older days are in pages, under b"iw", the
page's number (4 bytes) and the meter's id: the format (1 byte), and then the packed entries.
"""

from collections.abc import Sequence

import numpy as np

from core.arrays import Flags, Ints
from core.fleet.intervals import first_format
from core.fleet.intervals.applying import MADE, WRITTEN
from core.fleet.intervals.chains import CHAIN, PAGE, apply_chains
from core.fleet.intervals.entries import (
    DAY,
    DAY_SHIFT,
    ENTRY,
    METER,
    PAGE_SHIFT,
    day_key,
)
from core.fleet.intervals.heads import FORMAT, HEAD, Heads
from core.fleet.intervals.packing import (
    MOST_ENTRY_BYTES,
    pack_day_list,
    pack_entries,
    unpack_day_list,
)
from core.fleet.open_days import OpenDays
from core.fleet.store import Store, check_format
from core.fleet.windowing import Records, link
from core.meters.readings import AMBIGUOUS, EXPORT, REGISTER

_FORMAT_BYTE = bytes([FORMAT])
_PARTS_AT_ONCE = 1 << 15
_LEAST_ROOM = 1 << 13
_READ_REACH = 2 * DAY
_ROW_SHIFT = 32


class Intervals:
    """Every part of an hour that the meters of `table` have sent, over their history windows."""

    def __init__(self, table: OpenDays, store: Store, history_days: int) -> None:
        self._table, self._store, self.history_days = table, store, history_days
        self._heads = Heads(table, store)
        self._meter = np.zeros(1, METER)[0]

    def add(self, parts: Records) -> Records:
        """Keep PART records and set their statuses. Returns a MADE record each time one changes
        an hour, in order for each meter. The result does not depend on how they are batched.
        """
        self._heads.cover_table()
        made = [np.empty(0, MADE)]
        for first in range(0, len(parts), _PARTS_AT_ONCE):
            for hours in self._apply(parts[first : first + _PARTS_AT_ONCE]):
                hours["cause"] += first
                made.append(hours)
        return made[1] if len(made) == 2 else np.concatenate(made)

    def forget(self, meter: str) -> None:
        """Erase every part of a meter's. Call it while the table still has the meter."""
        if (index := self._store.get_many([first_format.index_key(meter)])[0]) is not None:
            first_format.take_out(meter, index, self._store)
        self._heads.cover_table()
        row = self._table.row_of.get(meter)
        if row is not None and self._heads.rows[row]["length"]:
            for page in self._listed_pages(row).tolist():
                self._store.put(self._page_key(row, page), None)
            self._heads.forget(row)

    def flush(self) -> None:
        self._heads.flush()

    def _apply(self, parts: Records) -> list[Records]:
        heads, meter = self._heads, self._meter
        firsts = link(parts, self._table.scratch)
        rows = parts["row"][firsts]
        self._upgrade(rows[heads.rows["length"][rows] == 0].tolist())
        page_rows, pages, stored = self._fetch(self._pages_needed(parts))
        chains = np.empty(len(rows), CHAIN)
        chains["first_part"] = firsts
        chains["first_page"], chains["end_page"] = np.searchsorted(page_rows, [rows, rows + 1])
        heads.changed[rows] = True
        hours, room = [], 0
        while len(chains):
            heads.reserve(room * MOST_ENTRY_BYTES)
            size = 2 * room + len(parts) + _LEAST_ROOM
            entries, made = np.empty(size, ENTRY), np.empty(size, MADE)
            written = np.empty(size, WRITTEN)
            state = heads.rows, heads.arena, heads.used, self.history_days
            done, heads.used, room = apply_chains(
                chains, parts, pages, stored, *state, meter, entries, made, written
            )
            arena = heads.arena.data
            for row, page, start, end in written[: meter["written"]].tolist():
                record = _FORMAT_BYTE + arena[start:end] if end > start else None
                self._store.put(self._page_key(row, page), record)
            hours.append(made[: meter["made"]])
            chains = chains[done:]
        return hours

    def _pages_needed(self, parts: Records) -> Ints:
        """Each as its row and its number in one integer, sorted."""
        heads, flags = self._heads.rows.take(parts["row"]), parts["flags"]
        is_known = heads["length"] > 0
        is_away = (parts["day"][:, 0] != heads["newest"]) | (flags & (REGISTER | AMBIGUOUS) != 0)
        away = np.flatnonzero(is_away | ~is_known)
        days = parts["day"][away].astype(np.int64)
        reach = np.where(flags[away] & REGISTER, _READ_REACH, 0)[:, None]
        # A part of a later day moves the newest day out of the head, and into its page.
        newest = np.where(is_known[away], heads["newest"][away], days[:, 0])
        pages = day_key(np.column_stack([days - reach, days + reach, newest])) >> PAGE_SHIFT
        needed = parts["row"][away, None] << _ROW_SHIFT | pages
        is_new = np.ones(needed.shape, np.bool_)
        is_new[:, 1:] = needed[:, 1:] != needed[:, :-1]
        starts_drawing = is_known & (heads["draws"] == 0) & (flags & EXPORT == 0)
        whole = [r << _ROW_SHIFT | self._listed_pages(r) for r in set(parts["row"][starts_drawing])]
        ordered = np.sort(np.concatenate([needed[is_new], *whole]))
        return ordered[np.diff(ordered, prepend=-1) != 0]

    def _fetch(self, needed: Ints) -> tuple[Ints, Records, Flags]:
        """Those pages' rows, their PAGE records, and the bytes that these point into."""
        rows, numbers = np.divmod(needed, 1 << _ROW_SHIFT)
        known = np.flatnonzero(self._heads.rows["length"][rows])
        keys = list(map(self._page_key, rows[known].tolist(), numbers[known].tolist()))
        records = [record or _FORMAT_BYTE for record in self._store.get_many(keys)] if keys else []
        lengths, stored = np.zeros(len(rows), np.int64), np.frombuffer(b"".join(records), np.uint8)
        lengths[known] = list(map(len, records))
        pages = np.empty(len(rows), PAGE)
        pages["page"], pages["end"] = numbers, lengths.cumsum()
        pages["start"] = pages["end"] - np.maximum(lengths - 1, 0)
        newest_format = stored[pages["start"][known] - 1].max(initial=0)
        check_format("a page of intervals", int(newest_format), FORMAT)
        # numba would compile all its readers again for an array that is read-only.
        return rows, pages, stored.copy()

    def _listed_pages(self, row: int) -> Ints:
        start, length = self._heads.rows[row].item()[:2]
        unpack_day_list(self._meter, self._heads.arena, start, start + length)
        days = self._meter["days"][: self._meter["listed"]].astype(np.int64)
        return np.unique(day_key(days) >> PAGE_SHIFT)

    def _page_key(self, row: int, page: int) -> bytes:
        return b"iw" + page.to_bytes(4) + self._table.meters[row].encode()

    def _upgrade(self, rows: Sequence[int]) -> None:
        """Convert what those meters have stored in format 1, if anything."""
        meters = [self._table.meters[row] for row in rows]
        indexes = self._store.get_many(list(map(first_format.index_key, meters))) if rows else []
        for row, meter, index in zip(rows, meters, indexes, strict=True):
            if index is not None:
                self._keep(row, *first_format.take_out(meter, index, self._store))

    def _keep(self, row: int, draws: bool, days: Ints, entries: Records) -> None:
        out = np.empty((len(entries) + len(days) + 1) * MOST_ENTRY_BYTES, np.uint8)
        keys, newest = entries["key"].copy(), int(day_key(days[-1]))
        newest_at, newest_end = np.searchsorted(keys, [newest, newest + (1 << DAY_SHIFT)]).tolist()
        for page in np.unique(day_key(days[:-1]) >> PAGE_SHIFT).tolist():
            first, end = np.searchsorted(
                keys, [page << PAGE_SHIFT, page + 1 << PAGE_SHIFT]
            ).tolist()
            end = newest_at if page == newest >> PAGE_SHIFT else end
            size = pack_entries(entries, first, end, page << PAGE_SHIFT, out, 0)
            self._store.put(self._page_key(row, page), _FORMAT_BYTE + out[:size].tobytes())
        self._meter["listed"], self._meter["days"][: len(days)] = len(days), days
        size = pack_day_list(self._meter, out, 0)
        size = pack_entries(entries, newest_at, newest_end, newest, out, size)
        self._heads.put(np.array([row]), np.array([(0, size, days[-1], draws)], HEAD), out[:size])
