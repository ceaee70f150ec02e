"""Small fleets in groups, run as one process or as several partitions."""

import json

import numpy as np

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.groups.engine import GroupForecasts
from core.groups.offline import forecast_with_groups
from stream_app.messages.groups import encode_group_forecasts


def group_messages(made):
    batches = (each for each in made if isinstance(each, GroupForecasts))
    return [message for batch in batches for _, message in encode_group_forecasts(batch)]


def last_of(messages):
    """The message that stands for each group and date."""
    return {(each["group"], each["date"]): each for each in map(json.loads, messages)}


def offline_groups(batches, model=None, master=None, weather=None, called=None, **settings):
    """What stands in `forecast --groups-out`."""
    engine = Engine(
        EngineSettings(**settings), model, master=master, weather=weather, sum_groups=True
    )
    engine.set_called(called or {})
    return last_of(group_messages(forecast_with_groups(engine, batches)))


def largest_difference(got, expected):
    """Over every curve, as a share of that day's peak. Infinite if dates or members differ."""
    if got.keys() != expected.keys() or any(got[k]["homes"] != expected[k]["homes"] for k in got):
        return np.inf

    def curves(message):
        return np.array([message["kwh"], *message["quantiles"].values()])

    return max(
        np.abs(curves(got[key]) - curves(each)).max() / max(np.abs(each["kwh"]).max(), 0.1)
        for key, each in expected.items()
    )
