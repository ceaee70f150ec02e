"""The length of intervals, from the spacing of their stamps."""

from bisect import bisect_left, bisect_right

import numpy as np
import polars as pl

from core.arrays import Ints
from stream_app.files.spool import Records
from stream_app.files.table.stamps import DAY
from stream_app.messages.readings.fields import INTERVALS

_SUPPORT = 3
"""A stray stamp makes two odd steps, so a step must come this often to be believed."""


def infer_minutes(meters: Ints, times: Ints) -> Ints:
    """Each row's minutes: the shortest step that its meter keeps taking on that day.

    A meter may change its interval, but a coarse day between finer ones has only lost readings.
    Where a meter has too few stamps to tell, it is taken to be like the others, or else hourly.
    """
    meter, step = pl.col("meter"), pl.col("step")
    rows = pl.DataFrame({"meter": meters, "time": times}).with_columns(day=pl.col("time") // DAY)
    steps = (
        rows.sort("meter", "time")
        .with_columns(step=pl.col("time").diff() // 60, before=pl.col("day").shift())
        .filter(meter == meter.shift(), step > 0)
    )
    counted = steps.group_by("meter", "step").len()
    if not len(counted):
        return np.full(len(rows), 60)
    short, believed = step <= 60, pl.col("len") >= _SUPPORT
    gridded = short & (step % 5 == 0) & (60 % step == 0)
    commonest = counted.filter(gridded).group_by("step").agg(pl.col("len").sum())
    usual = commonest.sort("len", "step")["step"].last()
    # Beside meters with real intervals, a few far-apart stamps are more likely gaps than days.
    is_regular = (pl.col("len").sum() >= 2) & ((step.len() == 1) | (step % 1440 == 0).all())
    is_coarse = is_regular if usual is None else (step.min() >= 1380) & believed.any()
    by_meter = counted.group_by("meter").agg(
        overall=pl.coalesce(
            step.filter(gridded & believed).min(),
            step.filter(short & believed).min(),
            step.filter(gridded).min(),
            pl.when(is_coarse).then(step.min()),
        )
    )
    if counted.filter(gridded)["step"].n_unique() == 1 and (by_meter["overall"] == usual).all():
        return np.full(len(rows), usual)
    by_day = (
        steps.filter(gridded, pl.col("day") == pl.col("before"))
        .group_by("meter", "day", "step")
        .len()
        .filter(believed)
        .group_by("meter", "day")
        .agg(step.min())
        .sort("meter", "day")
        .with_columns(pl.max_horizontal(step.cum_min(), step.cum_min(reverse=True)).over("meter"))
    )
    days = (
        rows.select("meter", "day")
        .unique()
        .join(by_day, ["meter", "day"], how="left")
        .join(by_meter, "meter", how="left")
        .sort("meter", "day")
        .with_columns(
            pl.coalesce(
                pl.min_horizontal(step.forward_fill(), step.backward_fill()).over("meter"),
                "overall",
                pl.lit(usual or 60),
            )
        )
    )
    return rows.join(days, ["meter", "day"], maintain_order="left")["step"].to_numpy(writable=True)


def follow_step_changes(meters: Ints, times: Ints, minutes: Ints, at_end: bool) -> None:
    """Lengthen the intervals before a meter's steps first become finer, or after they last are.

    `infer_minutes` works by the day, and a meter can be reprogrammed at any hour.
    """
    if (minutes == max(INTERVALS)).all():
        return
    steps, same_meter = np.abs(np.diff(times)) // 60, np.diff(meters) == 0
    is_coarse = same_meter & (steps > minutes[1:]) & (steps <= max(INTERVALS))
    suspects = np.flatnonzero(np.bincount(meters[1:][is_coarse]) >= _SUPPORT)
    for meter in suspects.tolist():
        rows = slice(*_bounds(meters, meter))
        stamps, position = np.unique(times[rows], return_inverse=True)
        own = np.diff(stamps) // 60
        finest = np.maximum(*(np.minimum.accumulate(own[::way])[::way] for way in (1, -1)))
        run = np.cumsum(np.diff(own, prepend=0) != 0)
        holds = (np.bincount(run)[run] >= _SUPPORT) & (own == finest) & np.isin(own, INTERVALS)
        lengths = np.pad(own * holds, (1, 0) if at_end else (0, 1), "edge")
        minutes[rows] = np.maximum(minutes[rows], lengths[position])


def _bounds(meters: Ints, meter: int) -> tuple[int, int]:
    return bisect_left(meters, meter), bisect_right(meters, meter)


def mend_odd_ends(cells: Records, starts: Ints, minutes: Ints) -> None:
    """A row whose end cannot be right has the length of the row that it follows.

    The next row's start disproves an end; so does less energy in days than a usual row has.
    """
    odd = np.flatnonzero(~np.isin(minutes, INTERVALS))
    for row in odd[odd > 0].tolist() if len(odd) <= max(2, len(cells) // 100) else ():
        own = slice(*_bounds(cells["meter"], cells["meter"][row]))
        length, start = int(minutes[row - 1]), int(starts[row])
        if row == own.start or length not in INTERVALS or starts[row - 1] + 60 * length != start:
            continue
        if row + 1 < own.stop:
            is_wrong = starts[row + 1] == start + 60 * length
        else:
            is_small = (
                abs(cells["value"][row]) <= np.abs(np.nan_to_num(cells["value"][own][:-1])).max()
            )
            is_wrong = minutes[row] <= 0 or (minutes[row] > 1500 and is_small)
        if is_wrong:
            minutes[row] = length
