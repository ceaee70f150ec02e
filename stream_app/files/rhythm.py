"""Homes sleep at night and panels export at noon. If readings disagree, the zone may be wrong."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from core.arrays import HOURS, Doubles
from core.meters.clock import locate
from core.meters.readings import Readings

MIN_SHIFT_HOURS = 4
"""Households differ from one another by less."""
MIN_ROWS = 14 * HOURS
MAX_ROWS = 2_000_000
_WAKEFULNESS = np.array(
    [3, 1.5, 0.5, 0, 0, 1, 3, 5, 6, 6, 5, 5, 5, 5, 5, 6, 7, 9, 10, 10, 10, 9, 7, 5]
)
"""The shape of a household's day, by clock hour."""
_SOLAR_NOON = 12.5


def watching_rhythm(
    batches: Iterable[Readings], timezone: str, say: Callable[[str], None]
) -> Iterator[Readings]:
    """The same hourly readings. After the last, `say` is warned if their day looks shifted."""
    counts, use, export = np.zeros((3, HOURS + 1))
    for batch in batches:
        yield batch
        if counts.sum() < MAX_ROWS or not counts[:HOURS].all():
            slots = locate(timezone, batch.start)[:, 1]
            rows = np.isfinite(batch.kwh) & (slots >= 0) & ~np.array(batch.zones, bool)
            slots, kwh = slots[rows], batch.kwh[rows]
            counts += np.bincount(slots, minlength=HOURS + 1)
            # The root keeps a few night heaters and cars from outweighing everyone's lights.
            use += np.bincount(slots, np.maximum(kwh, 0) ** 0.25, HOURS + 1)
            export += np.bincount(slots, kwh < 0, HOURS + 1)
    if counts.sum() >= MIN_ROWS and counts[:HOURS].all():
        shift = _shift(use[:HOURS] / counts[:HOURS], export[:HOURS] / counts[:HOURS])
        if abs(shift) >= MIN_SHIFT_HOURS:
            say(
                f"Warning: in {timezone}, these homes' days run about {abs(shift)} hours "
                f"{'later' if shift > 0 else 'earlier'} than is usual. Check the time zone."
            )


def _shift(use: Doubles, exporting: Doubles) -> int:
    """By how many hours the day is late, or 0 if that is not clear."""
    if exporting.max() > 0.05:
        turn = np.average(np.exp(2j * np.pi * (np.arange(HOURS) + 0.5) / HOURS), weights=exporting)
        # Batteries and wind export at all hours.
        late = np.angle(turn) * HOURS / (2 * np.pi) - _SOLAR_NOON if abs(turn) > 0.7 else 0
    elif use.std() > 0.01 * use.mean():
        fits = np.array([np.corrcoef(use, np.roll(_WAKEFULNESS, n))[0, 1] for n in range(HOURS)])
        late = fits.argmax() if fits.max() > 0.75 and fits[0] < 0.4 else 0
    else:
        return 0
    return int((round(late) + HOURS // 2) % HOURS - HOURS // 2)
