"""The worker's job without a broker."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from core.fleet.engine import Engine
from core.meters.readings import Readings
from core.pld.decomposer import Decomposer
from stream_app.messages.forecasts import encode_forecasts


def forecast_messages(
    engine: Engine, decomposer: Decomposer, batches: Iterable[Readings], say: Callable[[str], None]
) -> Iterator[bytes]:
    """The messages that a worker would publish. What it would reject is summed up at the end."""
    refused = Counter[str]()
    for batch in batches:
        for step in engine.ingest(batch):
            refused.update(rejection.reason for rejection in step.refusals)
            for forecasts in step.forecasts:
                yield from encode_forecasts(forecasts, decomposer)
    for reason, count in refused.items():
        say(f"{count:,} readings were not used: {reason}.")
