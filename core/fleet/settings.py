"""What a user may choose about the engine."""

from dataclasses import dataclass

from core.errors import InputError
from core.forecast.interface import MAX_HORIZON_DAYS
from core.meters.calendar import public_holidays
from core.meters.clock import find_zone

LIMITS = {"history_days": (56, 730), "horizon_days": (1, MAX_HORIZON_DAYS), "grace_hours": (0, 20)}


@dataclass(frozen=True)
class EngineSettings:
    timezone: str = "UTC"
    """Whose midnight ends the day of a meter that names no zone of its own."""
    method: str = "blend"
    history_days: int = 56
    """How many closed days each home keeps, and so how late a reading may be."""
    horizon_days: int = 1
    holidays: str | None = None
    """The region whose public holidays count as weekend days, such as `GB-ENG`."""
    grace_hours: int = 3
    """How far past midnight a day with holes waits for them."""
    max_kw: float | None = None
    """An hour above this, in import or export, is an outlier, unless its meter has a rating."""

    def __post_init__(self) -> None:
        find_zone(self.timezone)
        if self.holidays:
            public_holidays(self.holidays)
        if self.max_kw is not None and not self.max_kw > 0:
            raise InputError(f"max_kw must be above 0, not {self.max_kw}")
        for name, (least, most) in LIMITS.items():
            if not least <= getattr(self, name) <= most:
                raise InputError(f"{name} must be {least} to {most}, not {getattr(self, name)}")
