"""Which of a table's columns of numbers are readings, and what each stands for."""

import re
from dataclasses import dataclass
from itertools import pairwise

from core.errors import InputError
from core.meters.readings import EXPORT, IMPORT
from stream_app.files.options import FileOptions
from stream_app.files.sources import NotMeterData
from stream_app.files.table import vocabulary as known
from stream_app.files.table.stamps import DAY, parse_clock
from stream_app.messages.readings.fields import INTERVALS, quoted

_UNIT_SUFFIX = re.compile(r"(?<=.)(\s*[(\[]\s*[km]?wh?\s*[)\]]|[\s_]+[km]?wh|[\s_]+kw)$", re.I)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?( ?- ?\d\d?:\d\d)?", re.I)
_COUNTED = re.compile(r"(\D{0,12})(\d{1,3})")
_VALUE_PATTERNS = (
    known.VALUE_WORDS,
    known.LOAD_WORDS,
    known.IMPORT_WORDS,
    known.EXPORT_WORDS,
    known.GENERATION_WORDS,
    known.REGISTER_WORDS,
)

Headings = dict[int, str]
"""By column."""


@dataclass(frozen=True)
class Series:
    """A column of values."""

    column: int
    unit: str | None = None
    direction: int | None = None
    """None leaves it to the row."""
    meter: str | None = None
    seconds_into_day: int = 0
    minutes: int = 0


def long_series(
    free: Headings, named: dict[str, int], headings: list[str], unit_is_given: bool
) -> list[Series]:
    """One column of values, or one of import and one of export."""
    chosen = named or _choose(free)
    if "value" in chosen and "export" in chosen:
        chosen = {"import": chosen["value"], "export": chosen["export"]}
    for column in chosen.values():
        if known.names_another_unit(headings[column]) and not unit_is_given:
            raise InputError(
                f"unknown unit in {quoted(headings[column])}: values must be in kWh, Wh, MWh, "
                "kW or W (--unit)"
            )
        words = known.words(headings[column])
        if known.POWER_WORDS.search(words) and not (unit_is_given or known.unit_in(words)):
            raise InputError(f"{quoted(headings[column])} has no unit: give --unit kW or W")
    directions = {"value": None, "import": IMPORT, "export": EXPORT}
    return [Series(c, known.unit_in(headings[c]), directions[role]) for role, c in chosen.items()]


def _choose(free: Headings) -> dict[str, int]:
    text = {c: known.words(h) for c, h in free.items() if h and _may_be_energy(h)}
    in_energy = {c: words for c, words in text.items() if (known.unit_in(words) or "")[-1:] == "h"}
    valued = {c: words for c, words in text.items() if known.unit_in(words) or _names_value(words)}
    pool = in_energy or valued or text

    def saying(pattern: re.Pattern[str]) -> list[int]:
        return [column for column, words in pool.items() if pattern.search(words)]

    exports = saying(known.EXPORT_WORDS) or saying(known.GENERATION_WORDS)
    others = [column for column in pool if column not in exports]
    nets = [column for column in others if re.search(r"\bnet\b", pool[column])]
    bare = [column for column in others if re.fullmatch("(total )?[km]?wh?", pool[column])]
    drawn = saying(known.IMPORT_WORDS) or bare or saying(known.LOAD_WORDS) or others
    drawn = [column for column in drawn if column not in exports]
    if len(nets) == 1:
        return {"value": nets[0]}
    if not pool:
        raise NotMeterData("found no column of energy: name it with --column value=HEADING")
    if len(drawn) > 1 or len(exports) > 1:
        raise _several([free[column] for column in drawn + exports])
    if not drawn and len(text) > 1:
        raise _several([free[column] for column in text])
    if exports:
        return dict(zip(("export", "import"), exports + drawn, strict=False))
    return {"import" if drawn == saying(known.IMPORT_WORDS) else "value": drawn[0]}


def check_not_meters(free: Headings) -> None:
    """Without a meter column, unexplained columns of numbers may each be a meter."""
    candidates = [heading for heading in free.values() if heading and _may_be_energy(heading)]
    unexplained = [h for h in candidates if not (known.unit_in(h) or _names_value(known.words(h)))]
    if len(unexplained) > 1 and not any((known.unit_in(h) or "")[-1:] == "h" for h in candidates):
        raise _several(candidates)


def _several(headings: list[str]) -> InputError:
    return InputError(
        f"several columns could be the readings ({', '.join(map(quoted, headings[:5]))}): "
        "name one with --column value=HEADING, or use --layout meters"
    )


def _names_value(words: str) -> bool:
    return any(pattern.search(words) for pattern in _VALUE_PATTERNS)


def _may_be_energy(heading: str) -> bool:
    words = known.words(heading)
    is_id = any(pattern.fullmatch(words) for pattern in known.METER_HEADINGS)
    return not is_id and not known.NOT_ENERGY.search(words)


def meter_series(free: Headings, insist: bool) -> list[Series]:
    """A series for each heading, if the headings look like meter ids."""
    ids = {
        column: _UNIT_SUFFIX.sub("", heading)
        for column, heading in free.items()
        if heading and (insist or not known.NOT_ENERGY.search(known.words(heading)))
    }
    names_a_value = any(
        (_names_value(words := known.words(meter)) or known.unit_in(meter))
        and not re.search(r"\d", words)
        for meter in ids.values()
    )
    if not insist and (len(ids) < 2 or names_a_value):
        return []
    if len(set(ids.values())) < len(ids):
        raise InputError("two columns are headed by the same meter: see --layout and --column")
    units = {column: known.unit_in(free[column].removeprefix(ids[column])) for column in ids}
    if not insist and any(units.values()) and not all(units.values()):
        return []
    return [Series(column, units[column], meter=meter) for column, meter in ids.items()]


def day_series(free: Headings, options: FileOptions) -> list[Series]:
    """A series for each interval of the day, if the headings are times or count the intervals."""
    labels = {c: match[0] for c, h in free.items() if (match := _CLOCK.search(h))}
    clocks = {c: clock.seconds for c, label in labels.items() if (clock := parse_clock(label))}
    if len(clocks) < 2:
        return _counted_series(free)
    if sum(a > b for a, b in pairwise(clocks.values())) > len(clocks) / 2:
        clocks = dict(reversed(clocks.items()))
    times = list(clocks.values())
    if times[-1] == 0:
        times[-1] = DAY
    step = min((b - a for a, b in pairwise(times) if b > a), default=0)
    if step / 60 not in INTERVALS:
        raise InputError("the headings' times are not 5, 10, 15, 30 or 60 minutes apart")
    are_ranges = any("-" in label for label in labels.values())
    looks_ended = times[-1] == DAY or times[0] == step
    are_ends = not are_ranges and (options.stamp == "end" if options.stamp else looks_ended)
    return [
        Series(c, known.unit_in(free[c]), None, None, time - step * are_ends, step // 60)
        for c, time in zip(clocks, times, strict=True)
    ]


def _counted_series(free: Headings) -> list[Series]:
    counted = {c: match for c, h in free.items() if (match := _COUNTED.fullmatch(h))}
    numbers = [int(match[2]) for match in counted.values()]
    if not numbers or 1440 / len(numbers) not in INTERVALS:
        return []
    if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return []
    minutes = 1440 // len(numbers)
    return [
        Series(column, known.unit_in(match[1]), None, None, position * minutes * 60, minutes)
        for position, (column, match) in enumerate(counted.items())
    ]
