"""What Prometheus scrapes. No label ever holds meter data."""

import math
import time
from collections.abc import Mapping

import numpy as np
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

from core.arrays import HOURS, Doubles
from core.fleet import intake
from core.forecast.methods import METHODS
from core.meters.results import WARNINGS, Scores
from stream_app.messages.models import ReclusterRun
from stream_app.messages.readings import parser as readings
from stream_app.worker.outbox import Outbox

ROLLING_DAYS = 7
"""The accuracy gauges cover this many forecast dates: the newest that were scored."""


class Metrics:
    """Counters move when a transaction commits, so work that is redone is counted once."""

    def __init__(self) -> None:
        disable_created_metrics()
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        counter, gauge = self._counter, self._gauge

        self._readings = counter("readings", "Readings taken into homes' days.")
        self._forwarded = counter("forwarded_readings", "Readings sent on to their meter's owner.")
        self._rejected = counter("rejected", "Unusable readings and messages.", "reason")
        self._expired = counter("expired_messages", "Messages that Kafka deleted unread.")
        self._outliers = counter("outliers", "Implausible hours kept out of forecasts.")
        self._days = counter("day_records", "Days published: closed, or changed by late readings.")
        self._forecasts = counter("forecasts", "Forecasts published.", "method")
        self._warnings = counter("forecast_warnings", "Warnings on forecasts.", "warning")
        self._forgotten = counter("forgotten_homes", "Orders to erase a home carried out.")
        self._retired = counter("retired_homes", "Homes dropped after a long silence.")
        self.partition_retries = counter(
            "partition_retries", "Returns of a partition to its last commit."
        )
        self.models_refused = counter("models_refused", "Active models that could not be opened.")
        self.unreadable = counter("unreadable_records", "Records that could not be read.", "topic")
        for labelled, values in (
            (self._rejected, (*readings.REASONS, *intake.REASONS)),
            (self._forecasts, (*METHODS, "profile")),
            (self._warnings, WARNINGS),
            (self.unreadable, ("models", "events", "master-data", "weather", "group-sums")),
        ):
            for value in values:  # A series that starts at zero lets `increase` see its first rise.
                labelled.labels(value)

        self.ready = gauge("ready", "1 while state is restored and the worker is consuming.")
        self.restoring = gauge("partitions_restoring", "Held partitions that are not yet in use.")
        self.stalled = gauge(
            "stalled_seconds", "The longest that a partition has now been restoring or committing."
        )
        self.commit_budget = gauge(
            "commit_budget_bytes", "What may wait uncommitted. It falls when Kafka is slow."
        )
        self._assignment = gauge("partitions", "Partitions that this worker holds.")
        self._homes = gauge("homes", "Homes that this worker holds.")
        self._lag = gauge("consumer_lag", "Messages past the committed offset.", "partition")
        self.silent_meters = gauge(
            "silent_meters", "Homes with no reading from today or yesterday."
        )
        self._commit_seconds = self._histogram("commit_seconds", "Time to commit.", 0.01)
        self.restore_seconds = self._histogram("restore_seconds", "Time to take a partition.", 0.5)

        self._model = gauge("model_info", "The model in use, or none.", "model_id")
        self._model_age = gauge(
            "model_age_seconds", "Since the model was published; otherwise, since the worker began."
        )
        self._recluster_time = gauge(
            "recluster_last_run_timestamp_seconds", "When reclustering last ended; 0 if never."
        )
        self._recluster_failed = gauge(
            "recluster_failed", "1 if reclustering last ended in failure."
        )

        self._scored = counter("scored_forecasts", "Forecasts scored as their days closed whole.")
        self._nrmse = gauge("forecast_nrmse", "Rolling RMSE over the mean absolute load.")
        self._skill = gauge("forecast_skill", "1 less rolling RMSE over the seven-day mean's.")
        self._coverage = gauge("forecast_coverage", "Rolling share of hours inside 0.1 to 0.9.")
        self._sums_by_day: dict[int, Doubles] = {}
        for unknown in (self._nrmse, self._skill, self._coverage):
            unknown.set(math.nan)

    def count_commit(self, outbox: Outbox, seconds: float) -> None:
        self._commit_seconds.observe(seconds)
        self._readings.inc(outbox.readings)
        self._forwarded.inc(outbox.forwarded)
        self._outliers.inc(outbox.outliers)
        self._expired.inc(outbox.expired)
        self._retired.inc(outbox.retired)
        self._days.inc(outbox.days)
        self._forgotten.inc(outbox.forgotten)
        for labelled, counts in (
            (self._rejected, outbox.rejected),
            (self._forecasts, outbox.forecasts),
            (self._warnings, outbox.warnings),
        ):
            for label, count in counts.items():
                labelled.labels(label).inc(count)
        if outbox.scores:
            self._add_scores(outbox.scores)

    def set_holdings(self, partitions: int, homes: int, lags: Mapping[int, int]) -> None:
        self._assignment.set(partitions)
        self._homes.set(homes)
        self._lag.clear()
        for partition, lag in lags.items():
            self._lag.labels(partition).set(max(lag, 0))

    def set_model(self, model_id: str | None, since: float) -> None:
        self._model.clear()
        self._model.labels(model_id or "none").set(1)
        self._model_age.set_function(lambda: time.time() - since)

    def set_recluster(self, run: ReclusterRun | None) -> None:
        self._recluster_time.set(run.finished_at if run else 0)
        self._recluster_failed.set(run is not None and run.outcome == "failed")

    def _add_scores(self, batches: list[Scores]) -> None:
        sums = self._sums_by_day
        for scores in batches:
            self._scored.inc(len(scores.day))
            hours = np.full(len(scores.day), HOURS)
            errors = scores.squared_error, scores.baseline_squared_error
            columns = np.stack([hours, scores.load, *errors, scores.hours_inside], axis=1)
            for day in np.unique(scores.day).tolist():
                sums[day] = sums.get(day, 0) + columns[scores.day == day].sum(0)
        for day in sorted(sums)[:-ROLLING_DAYS]:
            del sums[day]
        hour_count, load, error, baseline_error, inside = np.sum(list(sums.values()), axis=0)
        self._nrmse.set(math.sqrt(error * hour_count) / load if load else math.nan)
        self._skill.set(1 - math.sqrt(error / baseline_error) if baseline_error else math.nan)
        self._coverage.set(inside / hour_count)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(name, meaning, labels, "shapecast", registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(name, meaning, labels, "shapecast", registry=self.registry)

    def _histogram(self, name: str, meaning: str, least: float) -> Histogram:
        buckets = [least * 2**power for power in range(12)]
        return Histogram(name, meaning, (), "shapecast", registry=self.registry, buckets=buckets)
