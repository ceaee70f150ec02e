import json
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import shapecast
from stream_app.cli.main import main

ZONE = "Europe/London"
ROOT = Path(__file__).parents[2]
CURVES = ["kwh", "q10", "q50", "q90"]

pytestmark = pytest.mark.filterwarnings("ignore::shapecast.DataWarning")


def run(*arguments):
    assert main(list(map(str, arguments))) == 0


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def curves(message):
    return np.array([message["kwh"], *message["quantiles"].values()]).T


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Simulated files that end the day before the clocks go back, and the commands' results."""
    folder = tmp_path_factory.mktemp("site")
    readings, zone = folder / "readings.csv", ["--timezone", ZONE]
    fleet = ["--homes", 12, "--days", 24, "--first-day", "2024-10-03"]
    run("simulate", *fleet, *zone, "--out", readings, "--inputs-out", folder)
    for file in (readings, folder / "master-data.csv"):
        file.write_text(file.read_text().replace("SIM000000", "").replace("SIM00000", ""))
    run("train", readings, *zone, "--out", folder / "model")
    run(
        "forecast",
        readings,
        *zone,
        "--model",
        folder / "model",
        "--latest",
        "--out",
        folder / "own",
    )
    inputs = [f"--{name}={folder / name}.csv" for name in ("weather", "master-data", "limits")]
    outputs = ["--out", folder / "homes", "--groups-out", folder / "groups"]
    run("forecast", readings, *zone, "--model", "starter", *inputs, *outputs)
    return folder


@pytest.fixture(scope="module")
def hourly(site):
    return pd.read_csv(site / "readings.csv", parse_dates=["timestamp"])


@pytest.fixture(scope="module")
def half_hourly(hourly):
    later = hourly.assign(timestamp=hourly.timestamp + pd.Timedelta(minutes=30))
    return pd.concat([hourly, later]).eval("kwh = kwh / 2").sample(frac=1, random_state=0)


def as_polars(frame):
    stamps = pl.Series(frame.timestamp.dt.tz_localize(None).to_numpy()).dt.replace_time_zone("UTC")
    ids = pl.Series(frame.meter_id.to_numpy(), dtype=pl.UInt16)
    return pl.DataFrame({"meter_id": ids, "timestamp": stamps, "kwh": frame.kwh.to_numpy()})


@pytest.mark.parametrize("convert", [pd.DataFrame, as_polars])
def test_the_three_lines_equal_the_commands(site, half_hourly, convert):
    given = convert(half_hourly)
    readings = shapecast.read(given, timezone=ZONE)
    model = shapecast.train(given, timezone=ZONE)
    tomorrow = shapecast.forecast(given, model, timezone=ZONE)

    assert model.to_bytes() == (site / "model").read_bytes()
    assert len(repr(model)) < 100
    assert type(tomorrow) is type(readings) is type(given)
    assert list(tomorrow.columns) == ["meter_id", "timestamp", *CURVES]
    assert tomorrow["meter_id"].dtype == given["meter_id"].dtype
    assert tomorrow["timestamp"][0].isoformat() == "2024-10-27T00:00:00+01:00"
    expected = lines(site / "own")
    assert list(tomorrow["meter_id"]) == [int(m["meter_id"]) for m in expected for _ in range(25)]
    np.testing.assert_array_equal(tomorrow[CURVES].to_numpy(), np.vstack([*map(curves, expected)]))
    assert shapecast.forecast(readings, site / "model").equals(tomorrow)


@pytest.mark.parametrize(
    "respell",
    [
        lambda f: f.assign(timestamp=f.timestamp.dt.tz_convert(ZONE).dt.tz_localize(None)),
        lambda f: f.assign(timestamp=f.timestamp.astype(str), kwh=f.kwh.astype("Float64")),
        lambda f: f.assign(timestamp=f.timestamp.dt.tz_convert("+05:00").dt.as_unit("s")),
        lambda f: f.astype({"meter_id": "category"}).set_index(["meter_id", "timestamp"]).kwh,
        lambda f: f.astype({"meter_id": float}).set_index("timestamp").rename_axis(None)[::-1],
        lambda f: f.astype({"meter_id": "Int64"}).rename(columns={"meter_id": "Home ID"}),
    ],
    ids=["naive", "text", "offset", "series", "float ids", "another heading"],
)
def test_other_spellings_of_a_frame_read_alike(hourly, respell):
    read, plain = (shapecast.read(each, timezone=ZONE) for each in (respell(hourly), hourly))
    pd.testing.assert_frame_equal(read.astype({"meter_id": int}), plain)


def test_a_file_is_read_as_either_kind_of_frame(site):
    polars = shapecast.read(site / "readings.csv", timezone=ZONE)
    pandas = shapecast.read([str(site / "readings.csv")], timezone=ZONE, backend="pandas")
    assert polars.rows() == list(pandas.itertuples(index=False))
    assert polars.shape == (12 * 24 * 24, 3)


def test_groups_and_weather_equal_the_commands(site, hourly):
    tables = {name: pd.read_csv(site / f"{name}.csv") for name in ("weather", "limits")}
    tables["master_data"] = pd.read_csv(site / "master-data.csv")
    found = shapecast.forecast_groups(hourly, timezone=ZONE, history=True, **tables)
    expected = {(each["group"], each["date"]): each for each in lines(site / "groups")}
    days = found.groupby(["group", found.timestamp.dt.strftime("%Y-%m-%d")])
    assert days.ngroups == len(expected)
    for key, day in days:
        np.testing.assert_allclose(day[CURVES], curves(expected[key]), atol=1e-4)
        chances = expected[key]["over_limit_probability"] or np.nan
        np.testing.assert_allclose(day.over_limit_probability, chances, atol=1e-4)

    coming = shapecast.forecast_groups(hourly, timezone=ZONE, limits={"all": 5})
    assert (len(coming), set(coming.limit_kw), set(coming.homes)) == (25, {5}, {12})
    pytest.importorskip("matplotlib").use("agg")
    axes = shapecast.plot(found, "feeder/F1", readings=hourly, master_data=tables["master_data"])
    forecast, read, limit = (line.get_ydata() for line in axes.lines[:3])
    assert 0.5 < np.sum(read) / np.sum(forecast[:-25]) < 2
    assert limit[0] == tables["limits"].limit_kw[0]


def test_targeting_equals_the_commands(site, hourly):
    files = {"weather": site / "weather.csv", "master_data": site / "master-data.csv"}
    tomorrow = shapecast.forecast(hourly, timezone=ZONE, **files)
    plan = shapecast.target(tomorrow, hours="17-20", need_kwh=2, master_data=files["master_data"])
    flags = ["--hours", "17-20", "--need-kwh", 2, "--master-data", files["master_data"]]
    run("target", site / "homes", "--date", "2024-10-27", *flags, "--out", site / "plan")
    expected = json.loads((site / "plan").read_text())
    assert plan.homes.meter_id.tolist() == list(map(int, expected["meters"]))
    assert plan.assured_kwh == pytest.approx(expected["assured_kwh"], abs=1e-3)
    assert repr(plan).startswith(f"Plan({len(plan.homes)} homes, met=True")
    with pytest.raises(shapecast.InputError, match="no forecast for 2024-10-01"):
        shapecast.target(tomorrow, hours="17-20", need_kwh=2, date=date(2024, 10, 1))


def test_the_backtest_equals_the_commands(site, hourly):
    found = shapecast.backtest(hourly, "starter", timezone=ZONE).set_index("method")
    run("backtest", site / "readings.csv", "--timezone", ZONE, "--model=starter", "--out", site)
    expected = json.loads((site / "results.json").read_text())["methods"]
    assert found.nrmse_ratio.to_dict() == {m: each["nrmse_ratio"] for m, each in expected.items()}
    groups = shapecast.backtest(hourly, "starter", timezone=ZONE, by="group")
    assert groups[["group", "homes"]].to_numpy().tolist() == [["all", 12]]


def test_what_was_rejected_or_assumed_is_reported_at_the_callers_line(hourly):
    stops_early = (hourly.meter_id == 1) & (hourly.timestamp > "2024-10-20")
    spoilt = hourly[~stops_early].astype({"kwh": object})
    spoilt.loc[5, "kwh"] = "broken"
    with pytest.warns(shapecast.DataWarning) as caught:
        shapecast.forecast(spoilt)
    said = " ".join(str(each.message) for each in caught)
    assert all(part in said for part in ("days are those of UTC", "not a number", "stop early"))
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize(
    ("change", "cause"),
    [(lambda f: f.to_numpy(), "not this ndarray"), (lambda f: f[:30], "no home has a closed day")],
)
def test_unusable_input_is_refused_with_its_cause(hourly, change, cause):
    with pytest.raises(shapecast.InputError, match=cause):
        shapecast.forecast(change(hourly), timezone=ZONE)


def test_the_import_is_light_and_explains_a_clash_with_a_users_core(tmp_path):
    def python(code):
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-c", code]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    assert python("import shapecast, sys; print('numpy' in sys.modules)").stdout == "False\n"
    (tmp_path / "core").mkdir()
    (tmp_path / "core" / "__init__.py").touch()
    assert "ImportError: Shapecast needs its own package" in python("import shapecast").stderr


@pytest.mark.parametrize("name", shapecast.__all__)
def test_each_public_name_is_documented(name):
    assert f"`{getattr(shapecast, name).__name__}" in (ROOT / "docs" / "python.md").read_text()
