"""The length of intervals, from the spacing of their stamps."""

import numpy as np
import polars as pl

from core.arrays import Ints
from stream_app.files.table.stamps import DAY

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
