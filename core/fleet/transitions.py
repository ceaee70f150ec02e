"""What changes a home's history: a day closes, hours come late, its zone or its events change."""

import numpy as np

from core.arrays import Floats, Ints, Mask
from core.fleet import windowing
from core.fleet.contributions import Contributions
from core.fleet.event_days import EventCalendar
from core.fleet.histories import Histories
from core.fleet.history_records import UNENCODED
from core.fleet.issuing import Issuer
from core.fleet.open_days import OpenDays
from core.fleet.rezoning import move_hours
from core.fleet.scoring import find_outcomes
from core.fleet.screening import REVIEW_DAYS, Screen
from core.fleet.store import Store
from core.fleet.views import closed_days, standing_forecasts
from core.fleet.windowing import Records
from core.meters.results import Step


class Transitions:
    """Each takes rows of `table`, stores their new histories, and returns what to publish."""

    def __init__(
        self,
        table: OpenDays,
        store: Store,
        issuer: Issuer,
        screen: Screen,
        contributions: Contributions | None,
    ) -> None:
        self._table, self._store, self._screen = table, store, screen
        self._contributions = contributions
        self.issuer, self.events = issuer, EventCalendar(store)

    def load(self, rows: Ints) -> Histories:
        homes = self._table.histories(rows, self.issuer.sizes)
        homes.columns["outliers"] = self._screen.outliers(homes.meters, homes["kwh"])
        return homes

    def all_days(self, homes: Histories, row: int) -> tuple[Floats, Records]:
        """One home's closed days followed by its open ones."""
        kwh, estimated = (
            np.concatenate([homes[name][0], self._table.homes[name][row]])
            for name in ("kwh", "estimated")
        )
        return kwh, estimated

    def close(self, rows: Ints, through: Ints, today: Ints) -> Step:
        """Close each home's days up to `through`: the next day, or several if they are empty.

        `today` is the day that the home is known to have reached.
        """
        table, homes = self._table.homes, self.load(rows)
        self._withdraw(rows, homes, today)
        forecast_day = homes.last_day + 1
        homes.advance(through)
        for name, empty in (("kwh", np.nan), ("estimated", 0)):
            homes[name][:, -1] = table[name][rows, 0]
            table[name][rows, 0], table[name][rows, 1] = table[name][rows, 1], empty
        table["closed_through"][rows] = through
        table["has_history"][rows] = self._table.changed[rows] = True
        closed = np.zeros((len(homes), homes.days), np.bool_)
        closed[:, -1] = ~np.isnan(homes["kwh"][:, -1]).all(1)
        step, reviewed = self._review(homes, closed)
        return self._issue(step, rows, homes, reviewed, forecast_day, today)

    def amend(self, rows: Ints, late: Records, home_of: Ints) -> Step:
        homes = self.load(rows)
        kwh, estimated = homes["kwh"], homes["estimated"]
        changed = np.zeros(estimated.shape, np.bool_)
        plausible = self._screen.always_plausible(homes.meters)
        revisions = windowing.amend(
            kwh, estimated, homes.first_day, plausible, late, home_of, changed
        )
        homes["codes"][changed] = UNENCODED
        # Counting the changes, not the messages sent, keeps revisions the same in any batching.
        homes["revision"][:] += revisions[:, None].astype(np.uint32)
        touched, revised = changed.any(1), revisions > 0
        self._table.homes["has_history"][rows[touched]] = True
        np.maximum.at(self._table.homes["newest_day"], rows[home_of], late["day"].astype(np.int32))
        step, _ = self._review(homes, changed)
        homes.take(touched & ~revised).save(self._store)
        return self._revise(step, rows[revised], homes.take(revised))

    def rezone(self, row: int, zone: int) -> Step:
        table, rows = self._table, np.array([row])
        homes = self.load(rows)
        self._withdraw(rows, homes, homes.last_day + 1)
        moved = move_hours(
            *self.all_days(homes, row), int(homes.first_day[0]), homes.zones[0], table.zones[zone]
        )
        for name, days in zip(("kwh", "estimated"), moved, strict=True):
            homes[name][0], table.homes[name][row] = days[: homes.days], days[homes.days :]
        table.homes["zone"][row], homes.zones[0] = zone, table.zones[zone]
        table.homes["has_history"][row] = True
        homes["codes"][:] = UNENCODED
        homes["revision"][:] += 1
        step, _ = self._review(homes, np.logical_not(np.isnan(homes["kwh"]).all(2)))
        step.outliers = 0  # They were counted where they stood before.
        return self._revise(step, rows, homes)

    def follow_events(self, rows: Ints) -> Step:
        """Forecast again where an event has taken a closed day away, or given one back."""
        homes = self.load(rows)
        outdated = (self.events.marks(homes) != homes["called"]).any(1)
        self.events.remember(homes.take(~outdated))
        homes = homes.take(outdated)
        homes["revision"][:] += 1
        return self._revise(Step(), rows[outdated], homes)

    def regroup(self, rows: Ints) -> None:
        """Count the homes' standing forecasts in the groups that they are in now."""
        if self._contributions and len(rows := self._contributions.outdated(rows)):
            homes = self._table.histories(rows, self.issuer.sizes)
            self._withdraw(rows, homes, homes.last_day + 1)
            self._contributions.add(rows, homes, homes.last_day + 1)

    def preload(self, rows: Ints, kwh: Floats) -> Step:
        homes = self.load(rows)
        homes["kwh"][:, -kwh.shape[1] :, : kwh.shape[2]] = kwh
        homes["outliers"][:] = self._screen.outliers(homes.meters, homes["kwh"])
        return self._revise(Step(), rows, homes)

    def _review(self, homes: Histories, changed: Mask) -> tuple[Step, Mask]:
        """Screen the changed windows. Returns the days to publish, and whose verdicts changed."""
        before = homes["outliers"]
        after = homes.columns["outliers"] = self._screen.outliers(homes.meters, homes["kwh"])
        differs = before != after
        # As old days leave the window they stop bearing others out, which is no news of them.
        differs[:, : -REVIEW_DAYS - 1] = False
        published = changed | differs
        found = int(np.bitwise_count(after[published] & ~before[published]).sum())
        return Step(days=closed_days(homes, published), outliers=found), differs[:, :-1].any(1)

    def _revise(self, step: Step, rows: Ints, homes: Histories) -> Step:
        if not len(homes):
            return step
        self._withdraw(rows, homes, homes.last_day + 1)
        changed = np.ones(len(homes), np.bool_)
        return self._issue(step, rows, homes, changed, None, homes.last_day + 1)

    def _issue(
        self,
        step: Step,
        rows: Ints,
        homes: Histories,
        changed: Mask,
        forecast_day: Ints | None,
        today: Ints,
    ) -> Step:
        homes["called"][:] = self.events.marks(homes)
        load, state = self.issuer.model_days(homes)
        outcomes = find_outcomes(homes, load, state, self._store, forecast_day, changed)
        self.issuer.issue(homes, load, state)
        homes.save(self._store)
        self.events.remember(homes)
        if self._contributions:
            self._contributions.add(rows, homes, today)
            self._contributions.add_outcomes(rows, outcomes)
        step.forecasts, step.scores = standing_forecasts(homes), outcomes.scores()
        return step

    def _withdraw(self, rows: Ints, homes: Histories, first_day: Ints) -> None:
        if self._contributions:
            self._contributions.withdraw(rows, homes, first_day)
