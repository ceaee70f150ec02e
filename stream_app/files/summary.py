"""What was found in the files, and what was left out."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from core.meters.clock import format_instant

LINES_SHOWN = 20
KINDS_SHOWN = 30
SETTINGS_SHOWN = 5


@dataclass
class _Skipped:
    count: int = 0
    lines: list[int] = field(default_factory=list)


@dataclass
class Summary:
    """Counts that grow as files are read."""

    readings: int = 0
    repeats: int = 0
    corrections: int = 0
    """The repeats whose value differed from the one that stands."""
    estimated_readings: int = 0
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    meters: int = 0
    hours: int = 0
    net_kwh: float = 0.0
    estimated_hours: int = 0
    gap_hours: int = 0
    partial_hours: int = 0
    span: tuple[int, int] | None = None
    settings: dict[str, str] = field(default_factory=dict)
    """Each different set of conclusions, as TOML, with the first table that it is about."""
    _skipped: dict[tuple[str, str], _Skipped] = field(default_factory=dict)

    def skip(self, source: str, lines: ArrayLike, reason: str) -> None:
        distinct = np.unique(np.asarray(lines, np.int64))
        if len(distinct):
            skipped = self._skipped.setdefault((source, reason), _Skipped())
            skipped.count += len(distinct)
            skipped.lines = sorted({*skipped.lines, *distinct[:LINES_SHOWN].tolist()})[:LINES_SHOWN]

    def forget(self, source: str) -> None:
        self._skipped = {key: rows for key, rows in self._skipped.items() if key[0] != source}

    def skipped(self) -> list[str]:
        """A line for each file and reason."""
        report = []
        for (source, reason), skipped in list(self._skipped.items())[:KINDS_SHOWN]:
            more = skipped.count - len(skipped.lines)
            lines = ", ".join(map(str, skipped.lines)) + (f" and {more:,} more" if more else "")
            report.append(f"{source}, line{'s' * (skipped.count > 1)} {lines}: {reason}")
        if len(self._skipped) > KINDS_SHOWN:
            report.append(f"and {len(self._skipped) - KINDS_SHOWN:,} more files or reasons")
        return report

    def report(self) -> str:
        facts = {
            "Meters": f"{self.meters:,}",
            "Span": " to ".join(map(format_instant, self.span or ())) or "none",
            "Readings": f"{self.readings:,}, with {self.import_kwh:,.3f} kWh of import "
            f"and {self.export_kwh:,.3f} kWh of export",
            "Hours": f"{self.hours:,}, with {self.net_kwh:,.3f} kWh net",
            "Gaps": f"{self.gap_hours:,} hours missing inside a meter's span; "
            f"{self.partial_hours:,} hours left out for want of a part",
            "Repeats": f"{self.repeats:,}, of which {self.corrections:,} had another value",
            "Estimates": f"{self.estimated_readings:,} readings; {self.estimated_hours:,} hours",
            "Skipped": f"{sum(skipped.count for skipped in self._skipped.values()):,} rows",
        }
        lines = [f"{name + ':':<11}{fact}" for name, fact in facts.items()]
        lines += [f"  {line}" for line in self.skipped()]
        for settings, source in list(self.settings.items())[:SETTINGS_SHOWN]:
            lines += ["", f"# For --config, to read files as {source!r} was read:", settings]
        return "\n".join(lines)
