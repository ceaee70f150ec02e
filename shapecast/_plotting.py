"""One home's or group's forecast, with its band."""

from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from core.errors import InputError
from core.meters.clock import find_zone
from core.meters.readings import Readings
from shapecast._frames import UserFrame, meter_id
from shapecast._inputs import Inputs, master_data_of, reporting
from stream_app.messages.readings.fields import quoted
from stream_app.reports.plots import COLOURS, INK, WIDTH_INCHES, require_matplotlib


def plot(
    forecasts: Any,
    name: Any = None,
    *,
    readings: Any = None,
    master_data: Any = None,
    days: int = 7,
    ax: Any = None,
) -> Any:
    """Draw the last `days` of the home or group `name`, and return the matplotlib Axes.

    With `readings`, what was used is drawn too; a group's members come from `master_data`.
    """
    require_matplotlib()
    from matplotlib import dates, pyplot

    given = UserFrame(forecasts, "forecasts")
    table, zone = given.polars, given.timezone
    key = "group" if "group" in table.columns else "meter_id"
    if not zone or not {key, "timestamp", "kwh", "q10", "q90"} <= set(table.columns):
        raise InputError("forecasts must be a table from `forecast` or `forecast_groups`")
    names = table[key].cast(pl.String)
    known = names.unique().sort().to_list()
    chosen = known[0] if name is None and len(known) == 1 else str(name)
    if chosen not in known:
        raise InputError(f"name one {key} of {quoted(known)}")
    table = table.filter(names == chosen).sort("timestamp")
    end = table["timestamp"][-1]
    start = end - timedelta(days=days)
    table = table.filter(pl.col("timestamp") > start)

    ax = ax or pyplot.subplots(figsize=(WIDTH_INCHES, 3.5), layout="constrained")[1]
    hours = table["timestamp"].to_numpy()
    band = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0, "label": "10% to 90%"}
    ax.fill_between(hours, table["q10"], table["q90"], **band)
    ax.plot(hours, table["kwh"], color=COLOURS[0], label="forecast")
    if readings is not None:
        with reporting() as doubts:
            read = Readings.join(list(Inputs(readings, zone, {}, doubts).hours()))
            members = _members(read, key, chosen, master_data, doubts)
        shown = np.isin(read.meters, members) & (read.start > start.timestamp())
        read = read.take(shown & (read.start <= end.timestamp()))
        instants, position = np.unique(read.start, return_inverse=True)
        used = np.bincount(position, read.kwh)
        ax.plot(instants.astype("datetime64[s]"), used, color=INK, linewidth=1, label="read")
    if "limit_kw" in table.columns and (limit := table["limit_kw"][-1]):
        ax.axhline(limit, color=COLOURS[1], linestyle="--", label="limit")
        if table["q10"].to_numpy().min() < 0:
            ax.axhline(-limit, color=COLOURS[1], linestyle="--")
    clock = find_zone(zone)
    ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(clock))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, clock))
    ax.set_title(chosen, parse_math=False)
    ax.set(ylabel="kWh an hour", xlabel=zone)
    ax.legend(frameon=False, ncols=4)
    return ax


def _members(read: Readings, key: str, name: str, master_data: Any, doubts: list[str]) -> list[str]:
    if key == "meter_id":
        return [meter_id(name)]
    if name == "all":
        return list(set(read.meters))
    if master_data is None:
        raise InputError(f"to draw the readings of {name}, give master_data")
    master = master_data_of(master_data, None, doubts)
    return [meter for meter, record in master.items() if name in record.groups]
