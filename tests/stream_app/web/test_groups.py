import numpy as np

from core.groups.engine import GroupForecasts
from core.groups.records import FORECAST_RECORD
from stream_app.web.groups import ranking

DAY = 20_000


def standing(*rows):
    """Each row: group, day, limit, and {hour: (kW, risk)}."""
    records = np.zeros(len(rows), FORECAST_RECORD)
    for record, (_, day, limit, hours) in zip(records, rows, strict=True):
        record["day"], record["limit_kw"] = day, limit
        for hour, (kw, risk) in hours.items():
            record["kwh"][hour], record["over_limit_probability"][hour] = kw, risk
        record["over_limit_probability"] += 0 * limit
    return GroupForecasts([row[0] for row in rows], records)


GROUPS = standing(
    ("no limit", DAY, np.nan, {7: (900, 0)}),
    ("long silent", DAY - 2, 10, {18: (20, 1)}),
    ("idle", DAY, 100, {18: (10, 0)}),
    ("fuller", DAY, 10, {19: (5, 0)}),
    ("solar", DAY, 10, {12: (-11, 0.6), 18: (9, 0.2)}),
    ("two days", DAY, 10, {18: (8, 0.05)}),
    ("two days", DAY + 1, 10, {17: (14, 1), 18: (15, 1)}),
)


def test_groups_rank_by_their_worst_hour_and_a_stale_forecast_warns_of_nothing():
    found = ranking(GROUPS, "", DAY, 10)
    assert [
        (row["group"], row["hour"], row["kw"], row["probability"]) for row in found["groups"]
    ] == [
        ("two days", 18, 15, 1),
        ("solar", 12, -11, 0.6),
        ("fuller", 19, 5, 0),
        ("idle", 18, 10, 0),
        ("no limit", 7, 900, None),
        ("long silent", 18, 20, 1),
    ]
    assert (found["matching"], found["limited"], found["at_risk"]) == (6, 5, 2)


def test_counts_cover_the_groups_that_match_however_few_are_listed():
    found = ranking(GROUPS, " L", DAY, 1)
    assert ([row["group"] for row in found["groups"]], found["matching"]) == (["solar"], 5)
    assert ranking(standing(), "", DAY, 1)["groups"] == []
