"""Trains on the fleet's recent days, and publishes the model if it is no worse."""

import logging
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import chain

from core.errors import OperationError
from core.evaluation.comparison import held_out_error
from core.fleet.tabulate import tabulate_days
from core.forecast.model import Model
from core.forecast.train_settings import TrainSettings
from core.forecast.training import train
from core.meters.clock import day_date
from core.meters.days import FleetDays
from core.progress import Progress, no_progress
from core.response.events import drop_called, event_days_of
from stream_app.jobs.day_sample import sample_days
from stream_app.jobs.model_registry import publish_model, read_registry
from stream_app.jobs.response_sources import events_on_topic
from stream_app.kafka.cluster import Kafka

MIN_TRAINING_DAYS = 7

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReclusterSettings:
    method: str = "blend"
    sample_homes: int = 1000
    sample_days: int = 120
    held_out_days: int = 7


@dataclass(frozen=True)
class Outcome:
    code: str
    """`published`, `kept` or `waiting`."""
    message: str


def recluster_once(
    kafka: Kafka,
    settings: ReclusterSettings,
    training: TrainSettings,
    workers_own: Model | None = None,
    progress: Progress = no_progress,
) -> Outcome:
    """`workers_own` is the model to beat while none is active on the topic."""
    published = read_registry(kafka).newest_usable()[0]
    active = published or workers_own
    days = _recent_days(kafka, settings, training.seed, progress)
    span = 0 if days is None else days.load.shape[1]
    # A young site cannot spare a whole week.
    held_out = min(settings.held_out_days, max(span // 4, 1))
    if days is None or span - held_out < MIN_TRAINING_DAYS:
        shortfall = f"{kafka.topics.days} spans {span} days, too few to train on and then judge by"
        if published:
            raise OperationError(shortfall)
        return Outcome("waiting", shortfall)

    first_held_out = days.first_day + span - held_out
    candidate = train(replace(days, load=days.load[:, :-held_out]), training, progress)
    new_error, old_error = (
        held_out_error(days, model, settings.method, first_held_out, training.holidays)
        for model in (candidate, active)
    )
    rival = f"model {active.model_id}" if active else "forecasts with no model"
    verdict = (
        f"on {len(days.meters):,} homes' last {held_out} days, model {candidate.model_id} has an "
        f"error of {new_error:.4f}, against {old_error:.4f} for {rival}"
    )
    if active and (candidate.model_id == active.model_id or not new_error <= old_error):
        return Outcome("kept", f"Kept {rival}: {verdict}.")
    publish_model(kafka, candidate, day_date(first_held_out - 1).isoformat())
    return Outcome("published", f"Published model {candidate.model_id}: {verdict}.")


def _recent_days(
    kafka: Kafka, settings: ReclusterSettings, seed: int, progress: Progress
) -> FleetDays | None:
    homes = sample_days(kafka, settings.sample_homes, settings.sample_days, seed, progress)
    if not homes:
        return None
    events, by_zone = events_on_topic(kafka, log.warning), defaultdict(list)
    for home in homes:
        by_zone[home.zones[0] or "UTC"].append(home)
    usual = (drop_called(by_zone[zone], event_days_of(events, zone), zone) for zone in by_zone)
    # Every row names its zone, so the default one is never used.
    return tabulate_days(chain.from_iterable(usual), "UTC")
