"""What can be chosen about a study."""

import math
from dataclasses import dataclass
from datetime import date

from core.errors import InputError

PAPER_CLUSTERS, PAPER_PERIODS = 12, 2
PAPER_DAYS = 22
ENTROPY_CLUSTERS = 10
MAX_CLUSTERS = 50


@dataclass(frozen=True)
class StudySettings:
    paper_smoothing: float = 1.0
    """The strength of the spline under the paper's conditions. The paper does not give its own."""
    paper_start: date | None = None
    """The first of the paper's 22 days. If not given: near 19 July, with most homes present."""
    max_clusters: int = MAX_CLUSTERS
    """K runs from 2 to this, in twos."""
    max_curves: int = 2000
    """Clustering takes a sample of at most this many days."""
    max_forecasts: int = 400
    """Each rival is tested on at most this many home-days."""
    holidays: str | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name, least, most in (
            ("paper_smoothing", 0, 1e6),
            ("max_clusters", 2, MAX_CLUSTERS),
            ("max_curves", 100, math.inf),
            ("max_forecasts", 1, math.inf),
            ("seed", 0, math.inf),
        ):
            if not least <= (value := getattr(self, name)) <= most:
                limits = f"{least} or more" if most == math.inf else f"from {least} to {most:,.0f}"
                raise InputError(f"{name} must be {limits}, not {value}")
