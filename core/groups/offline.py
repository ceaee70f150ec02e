"""Both engines in one process, for readings that come in time order."""

from collections.abc import Iterable, Iterator

from core.fleet.engine import Engine
from core.groups.engine import GroupEngine, GroupForecasts
from core.meters.readings import Readings
from core.meters.results import Step


def forecast_with_groups(
    engine: Engine, batches: Iterable[Readings]
) -> Iterator[Step | GroupForecasts]:
    """Homes' steps, and groups' forecasts if `engine` was made with `sum_groups`."""
    groups = GroupEngine(engine.settings, engine.master, engine.weather)
    for batch in batches:
        # A group is forecast between days, so that it is seen at every horizon.
        for part in _by_utc_day(batch) if engine.sums_groups else [batch]:
            yield from engine.ingest(part)
            groups.add(engine.take_sums())
            yield from groups.work_backlog()
            groups.flush()


def _by_utc_day(batch: Readings) -> Iterator[Readings]:
    days = batch.start // 86_400
    ends = [*((days[1:] > days[:-1]).nonzero()[0] + 1).tolist(), len(batch)]
    return (batch.take(slice(*span)) for span in zip([0, *ends], ends, strict=False))
