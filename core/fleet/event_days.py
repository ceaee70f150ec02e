"""Which homes had a demand-response event on which days, and whose forecasts a change outdates."""

import numpy as np

from core.arrays import Mask
from core.fleet.histories import Histories
from core.fleet.store import Store
from core.response.events import EventDays

CALLED_PREFIX = b"e"
"""A record for each home whose forecast leaves out an event day. It holds only its format."""
_FORMAT = b"\x01"


class EventCalendar:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._days: EventDays | None = None
        self._marked = {key[1:].decode() for key, _ in store.scan(CALLED_PREFIX)}

    def replace(self, days: EventDays) -> set[str]:
        """Returns the meters whose forecasts may be outdated."""
        # An event may have been cancelled while no engine was running on this store.
        changed = set(self._marked) if self._days is None else set()
        old, self._days = self._days or {}, dict(days)
        for day in days.keys() | old.keys():
            changed |= set(days.get(day, ())).symmetric_difference(old.get(day, ()))
        return changed

    def marks(self, homes: Histories) -> Mask:
        """Homes x days: which days of each window were event days."""
        marks = np.zeros((len(homes), homes.days), np.bool_)
        for day, meters in (self._days or {}).items():
            index = day - homes.first_day
            for home in np.flatnonzero((index >= 0) & (index < homes.days)).tolist():
                if homes.meters[home] in meters:
                    marks[home, index[home]] = True
        return marks

    def remember(self, homes: Histories) -> None:
        """Note which of these homes' stored forecasts leave out an event day."""
        called = {homes.meters[home] for home in np.flatnonzero(homes["called"].any(1)).tolist()}
        for meter in self._marked.intersection(homes.meters) - called:
            self.forget(meter)
        for meter in called - self._marked:
            self._marked.add(meter)
            self._store.put(CALLED_PREFIX + meter.encode(), _FORMAT)

    def forget(self, meter: str) -> None:
        if meter in self._marked:
            self._marked.remove(meter)
            self._store.put(CALLED_PREFIX + meter.encode(), None)
