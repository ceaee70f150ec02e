"""What can be chosen about training."""

from dataclasses import dataclass
from typing import Literal

from core.errors import InputError
from core.meters.calendar import public_holidays
from core.shapes.kmedoids import MAX_CLUSTERS, check_clusters
from core.shapes.normalise import check_periods, check_smoothing

__all__ = ["MAX_CLUSTERS", "TrainSettings"]


@dataclass(frozen=True)
class TrainSettings:
    clusters: int | Literal["auto"] = 12
    """Prototypes for each period; `auto` takes the knee of the cluster quality curve."""
    periods: int = 2
    """Equal parts of the day, each with prototypes of its own."""
    seed: int = 0
    smoothing: float = 0.0
    """The strength of the spline that smooths a day before it is encoded; 0 for none."""
    holidays: str | None = None
    """The region whose public holidays count as weekend days, such as GB-ENG."""

    def __post_init__(self) -> None:
        if self.clusters != "auto":
            check_clusters(self.clusters)
        check_periods(self.periods)
        check_smoothing(self.smoothing)
        if self.seed < 0:
            raise InputError(f"seed must be 0 or more, not {self.seed}")
        if self.holidays:
            public_holidays(self.holidays)
