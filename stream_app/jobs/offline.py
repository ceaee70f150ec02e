"""The worker's job without a broker."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from core.fleet.engine import Engine
from core.groups.engine import GroupForecasts
from core.groups.offline import forecast_with_groups
from core.meters.readings import Readings
from core.meters.results import WARNINGS, Forecasts
from core.pld.decomposer import Decomposer
from stream_app.messages.forecasts import encode_forecasts

_LATEST_HOMES = 4096
_NO_WEATHER = 1 << WARNINGS.index("no_weather")


def forecast_batches(
    engine: Engine,
    batches: Iterable[Readings],
    say: Callable[[str], None],
    groups_to: Callable[[GroupForecasts], object] = lambda _: None,
) -> Iterator[Forecasts]:
    """What a worker would publish. What it would reject or screen is summed up at the end."""
    rejected, outliers, blind = Counter[str](), 0, 0
    for made in forecast_with_groups(engine, batches):
        if isinstance(made, GroupForecasts):
            groups_to(made)
            continue
        rejected.update(rejection.reason for rejection in made.refusals)
        outliers += made.outliers
        blind += sum(int(np.count_nonzero(b.warnings & _NO_WEATHER)) for b in made.forecasts)
        yield from made.forecasts
    for reason, count in rejected.items():
        say(f"{count:,} readings were not used: {reason}.")
    if outliers:
        say(f"{outliers:,} hours were implausible for their homes, and were treated as holes.")
    if blind:
        say(f"{blind:,} forecasts had no usable weather for their date and location.")


def latest_forecasts(engine: Engine, batches: Iterable[Forecasts]) -> Iterator[Forecasts]:
    """Runs `forecast_batches` to its end, and gives the forecasts that then stand."""
    for _ in batches:
        pass
    meters = sorted(engine.meters())
    for first in range(0, len(meters), _LATEST_HOMES):
        yield from engine.forecasts(meters[first : first + _LATEST_HOMES])


def forecast_messages(
    engine: Engine,
    decomposer: Decomposer,
    batches: Iterable[Readings],
    say: Callable[[str], None],
    groups_to: Callable[[GroupForecasts], object] = lambda _: None,
) -> Iterator[bytes]:
    for forecasts in forecast_batches(engine, batches, say, groups_to):
        yield from encode_forecasts(forecasts, decomposer)
