"""Real files in their native layouts, which are not part of the project."""

import json

import polars as pl
import pytest

from core.meters.readings import Readings
from stream_app.files.hours import read_hours

# File, zone, whole hours, their net kWh, and something that the summary must say.
SAMPLES = [
    ("nem12/actual_interval.csv", "UTC", 24, 53.328, "Readings:  48,"),
    ("nem12/missing_header.csv", "UTC", 24, 53.328, "Readings:  48,"),
    ("nem12/multiple_quality.csv", "UTC", 24, 896.990, "Estimates: 44 readings"),
    ("nem12/multiple_meters.csv", "UTC", 96, 15.360, "21.120 kWh of import and 5.760"),
    (
        "nem12/month_solar.csv",
        "Australia/Sydney",
        744,
        -318.434,
        "270.738 kWh of import and 589.172",
    ),
    ("nem12/powercor.csv", "UTC", 24, 159.984, "Repeats:   48"),
    ("greenbutton/nine-days-hourly.xml", "UTC", 216, 199.563, "Span:      2014-01-01T05:00"),
    ("ausgrid/solar-home.csv", "Australia/Sydney", 72, 47.160, "76.935 kWh of import and 29.775"),
    ("linznetz/autumn-day.csv", "Europe/Vienna", 25, 3.030, "Span:      2022-10-29T22:00"),
    ("made-up/iec61968.json", "UTC", 3, 1.25, "Estimates: 1 readings"),
    ("made-up/opower-autumn.csv", "America/Los_Angeles", 4, 1.3, "Span:      2025-11-02T07:00"),
    ("made-up/esb-mean-kw.csv", "Europe/Dublin", 1, 0.4, "1.000 kWh of import and 0.100"),
]


@pytest.mark.parametrize(("name", "zone", "hours", "kwh", "said"), SAMPLES)
def test_sample(shared, convert, name, zone, hours, kwh, said):
    result = convert(shared / "samples" / name, "--timezone", zone)
    assert (len(result.rows), sum(result.kwh)) == (hours, pytest.approx(kwh))
    assert said in result.said
    assert "TEST USER" not in result.said


@pytest.mark.parametrize("flags", [(), ("--stamp", "end"), ("--timezone", "Europe/London")])
def test_london_is_stamped_at_the_end_in_gmt(shared, convert, flags):
    hours = convert(shared / "samples/london/datastore.csv", *flags).hours
    day = [kwh for stamp, kwh in hours.items() if stamp.startswith("2012-10-13")]
    assert (len(day), sum(day)) == (24, pytest.approx(11.086))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("nem12/30min_200_15min_300.csv", "line 3: 96 values where 48 are declared"),
        ("made-up/texas-revisions.csv", "only 4 readings with 0.500 kWh of import and 0.050"),
        ("greenbutton/one-year-daily.xml", "daily intervals cannot make hours"),
    ],
)
def test_refused_sample(shared, convert, name, cause):
    assert cause in convert(shared / "samples" / name).error


def test_the_files_that_were_once_misread(shared, convert):
    cases = (shared / "samples/field/cases.jsonl").read_text().splitlines()
    assert cases
    for case in map(json.loads, cases):
        result = convert(shared / "samples/field" / case["file"], *case["flags"].split())
        hours = {stamp[:13]: kwh for stamp, kwh in result.hours.items()}
        assert hours == pytest.approx(case["kwh"]), case["file"]
        assert len({row[0] for row in result.rows}) == case.get("meters", 1)
        assert all(row[3] == case.get("quality", row[3]) for row in result.rows)


def test_plain_hourly_data_is_read_as_it_stands(shared):
    path = shared / "data/nsw-2012.csv.gz"
    table = pl.read_csv(path, schema_overrides={"meter_id": pl.String}, try_parse_dates=True)
    table = table.sort("timestamp", "meter_id")
    hours = Readings.join(list(read_hours([path])))
    assert hours.meters == table["meter_id"].to_list()
    assert hours.start.tolist() == table["timestamp"].dt.epoch("s").to_list()
    assert hours.kwh.tolist() == table["kwh"].to_list()
