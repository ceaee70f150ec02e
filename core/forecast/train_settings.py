"""What can be chosen about training."""

import math
from dataclasses import dataclass
from typing import Literal

from core.arrays import HOURS
from core.errors import InputError

MAX_CLUSTERS = 256
PERIOD_CHOICES = tuple(periods for periods in range(1, HOURS + 1) if HOURS % periods == 0)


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
        if self.clusters != "auto" and self.clusters not in range(1, MAX_CLUSTERS + 1):
            raise InputError(f"clusters must be auto or 1 to {MAX_CLUSTERS}, not {self.clusters}")
        if self.periods not in PERIOD_CHOICES:
            choices = ", ".join(map(str, PERIOD_CHOICES))
            raise InputError(f"periods must divide 24 ({choices}), not {self.periods}")
        if self.seed < 0:
            raise InputError(f"seed must be 0 or more, not {self.seed}")
        if not 0 <= self.smoothing < math.inf:
            raise InputError(f"smoothing must be a number of 0 or more, not {self.smoothing}")
