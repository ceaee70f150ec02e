"""Made-up readings, to be written out in any layout."""

import random
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo


@dataclass
class Home:
    """A solar home's whole local days."""

    zone: str = "UTC"
    minutes: int = 60
    first: str = "2024-05-14"
    days: int = 2
    exports: bool = True
    seed: int = 0

    def intervals(self):
        """Each interval's fields, for `str.format`."""
        zone, step = ZoneInfo(self.zone), timedelta(minutes=self.minutes)
        choose, day = random.Random(self.seed), date.fromisoformat(self.first)
        moment = datetime.fromisoformat(self.first).replace(tzinfo=zone).astimezone(UTC)
        total_in, total_out, number, today = 4_100_000, 900_000, 0, day
        while (start := moment.astimezone(zone)).date() < day + timedelta(self.days):
            drawn = choose.randint(20, 900)
            fed = choose.randint(20, 900) if self.exports and 9 <= start.hour < 16 else 0
            number, today = number + 1 if start.date() == today else 1, start.date()
            is_peak = 7 <= start.hour < 22
            yield {
                "s": start, "e": (moment + step).astimezone(zone), "utc": moment, "p": number,
                "i": drawn / 1000, "x": fed / 1000, "n": (drawn - fed) / 1000,
                "surplus": (fed - drawn) / 1000,
                "iwh": drawn, "xwh": fed, "iw": drawn * 60 // self.minutes,
                "ikw": drawn * 60 / self.minutes / 1000, "xkw": fed * 60 / self.minutes / 1000,
                "peak": drawn * is_peak / 1000, "off": drawn * (not is_peak) / 1000,
                "band": "Peak" if is_peak else "Off-peak", "cost": round(drawn * 0.00031, 4),
                "pv": (fed + 100 * bool(fed)) / 1000, "load": (drawn + 100 * bool(fed)) / 1000,
                "temp": round(choose.uniform(11, 24), 1), "epoch": int(moment.timestamp()),
                "ri": total_in / 1000, "rx": total_out / 1000,
            }  # fmt: skip
            total_in, total_out, moment = total_in + drawn, total_out + fed, moment + step

    def lines(self, *rows):
        """Each of `rows` for each interval."""
        return "".join(row.format(**one) + "\n" for one in self.intervals() for row in rows)

    def hours(self):
        """Net kWh by UTC stamp, to the minute."""
        hours = {}
        for one in self.intervals():
            start = one["utc"] - timedelta(minutes=one["s"].minute)
            stamp = f"{start:%Y-%m-%dT%H:%M}"
            hours[stamp] = hours.get(stamp, 0) + one["n"]
        return hours
