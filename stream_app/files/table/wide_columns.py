"""Tables with many columns of values: a meter a column, or a day a row."""

import re
from itertools import pairwise

from core.errors import InputError
from stream_app.files.options import FileOptions
from stream_app.files.table import vocabulary as known
from stream_app.files.table.channels import BAND_WORDS, OBIS, channel_of, direction_in
from stream_app.files.table.layout import Series
from stream_app.files.table.stamps import DAY, parse_clock
from stream_app.messages.readings.fields import INTERVALS

_UNIT_SUFFIX = re.compile(r"(?<=.)(\s*[(\[]\s*[km]?wh?\s*[)\]]|[\s_]+[km]?wh|[\s_]+kw)$", re.I)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?( ?- ?\d\d?:\d\d)?", re.I)
_COUNTED = re.compile(r"(\D{0,20})(\d{1,3})")
_ID = re.compile(
    r"\d{3}|^(m|h|hh) ?\d+$"
    r"|\b(meter|house(hold)?|home|building|flat|apartment|site|customer|client|user)(\b|\d)"
)
_CHANNEL = re.compile(r"\b(channel|ch|kanal|register|circuit)(\b|\d)")
_MANY_NUMBERED = 8
"""No meter has this many channels whose headings differ only in a number."""

Headings = dict[int, str]
"""By column."""


def meter_series(free: Headings, insist: bool) -> list[Series]:
    """A series for each heading, if there is evidence that the headings are meter ids."""
    ids = {
        column: _UNIT_SUFFIX.sub("", heading)
        for column, heading in free.items()
        if heading and (insist or not known.names_no_energy(heading))
    }
    units = {column: known.unit_in(free[column].removeprefix(ids[column])) for column in ids}
    has_mixed_units = any(units.values()) and not all(units.values())
    if not insist and (has_mixed_units or not _are_ids(list(ids.values()))):
        return []
    if len(set(ids.values())) < len(ids):
        raise InputError("two columns are headed by the same meter: see --layout and --column")
    return [Series(column, units[column], meter=meter) for column, meter in ids.items()]


def _are_ids(headings: list[str]) -> bool:
    texts = [known.words(heading) for heading in headings]
    if len(headings) < 2 or any(map(OBIS.search, headings)):
        return False
    if any(_CHANNEL.search(text) for text in texts):
        return False
    if len(headings) >= _MANY_NUMBERED and len({re.sub(r"\d+", "", text) for text in texts}) == 1:
        return True
    names_a_channel = any(
        known.VALUE_WORDS.search(text) or known.unit_in(text) or BAND_WORDS.search(text)
        for text in texts
        if not re.search(r"\d{3}", text)
    )
    if names_a_channel or any(map(channel_of, headings)):
        return False
    numbers = [re.sub(r"\D", "", text) for text in texts if re.search(r"\d{3}", text)]
    if len(set(numbers)) < len(numbers):  # One meter's id, over several of its channels.
        return False
    return sum(bool(_ID.search(text)) for text in texts) >= len(texts) / 2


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
        Series(
            column,
            known.unit_in(free[column]),
            direction_in(free[column]),
            seconds_into_day=time - step * are_ends,
            minutes=step // 60,
        )
        for column, time in zip(clocks, times, strict=True)
    ]


def _counted_series(free: Headings) -> list[Series]:
    """There may be an hour's more columns, for the day that the clocks go back."""
    counted = {c: match for c, h in free.items() if (match := _COUNTED.fullmatch(h))}
    numbers = [int(match[2]) for match in counted.values()]
    minutes = next((m for m in INTERVALS if len(numbers) * m in (1440, 1500)), None)
    if not minutes or numbers[0] > 1 or numbers != [*range(numbers[0], numbers[0] + len(numbers))]:
        return []
    return [
        Series(c, known.unit_in(match[1]), direction_in(match[1]), period=period, minutes=minutes)
        for period, (c, match) in enumerate(counted.items(), 1)
    ]
