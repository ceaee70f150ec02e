import gzip
from datetime import UTC, date, datetime

import numpy as np
import pytest

from core.meters.readings import Readings
from core.meters.weather import Weather
from stream_app.cli.main import main
from stream_app.files.auxiliary.master_data import read_master_tables
from stream_app.files.auxiliary.weather import read_weather
from stream_app.local.simulator import simulate, simulated_days


def cube(homes, days, **options):
    """kWh as days x hours x homes."""
    return Readings.join(list(simulate(homes, days, **options))).kwh.reshape(days, 24, homes)


@pytest.mark.parametrize(("day", "hours"), [(date(2024, 3, 31), 23), (date(2024, 10, 27), 25)])
def test_a_large_fleet_has_every_real_hour_once_and_in_order(day, hours):
    homes = 5000
    readings = Readings.join(list(simulate(homes, 1, first_day=day, timezone="Europe/London")))
    assert readings.meters == sorted(set(readings.meters)) * hours
    assert (readings.start == readings.start[0] + 3600 * np.arange(hours).repeat(homes)).all()
    assert len(np.unique(readings.kwh.reshape(hours, homes), axis=1).T) == homes


def test_a_home_is_the_same_in_a_larger_fleet_and_a_longer_run():
    assert (cube(3, 2) == cube(10, 5)[-2:, :, :3]).all()
    assert (cube(3, 2) != cube(3, 2, seed=1)).any()


def test_the_fleet_looks_like_households():
    kwh = cube(400, 28, first_day=date(2024, 4, 1))
    weekend = np.arange(28) % 7 >= 5
    weekdays, weekends = kwh[~weekend].mean((0, 2)), kwh[weekend].mean((0, 2))
    assert 6 < np.median(kwh.sum(1)) < 12
    assert weekdays.argmax() in (18, 19)
    assert weekdays[:11].argmax() < weekends[:11].argmax()
    assert 0.08 < (kwh.min((0, 1)) < 0).mean() < 0.22, "some homes export"
    assert (kwh[:, :4] > 0).all(), "but none at night"
    dinner = kwh[~weekend, 15:22].argmax(1)
    assert 0.5 < np.median(dinner.std(0)) < 2, "habits shift in time from day to day"


def test_the_command_writes_the_same_bytes_for_a_seed(tmp_path, capsysbinary):
    arguments = ["simulate", "--homes", "2", "--days", "3"]
    assert main(arguments) == 0
    text = capsysbinary.readouterr().out
    for name in ("a.csv.gz", "b.csv.gz"):
        assert main([*arguments, "--out", str(tmp_path / name)]) == 0
    assert (tmp_path / "a.csv.gz").read_bytes() == (tmp_path / "b.csv.gz").read_bytes()
    assert gzip.decompress((tmp_path / "a.csv.gz").read_bytes()) == text

    header, *rows = (line.split(",") for line in text.decode().splitlines())
    assert header == ["meter_id", "timestamp", "kwh"]
    assert [float(row[2]) for row in rows] == cube(2, 3).ravel().tolist()
    assert rows[-1][0] == "SIM0000002"
    assert datetime.fromisoformat(rows[-1][1]) == datetime(2024, 9, 30, 23, tzinfo=UTC)


def test_the_simulated_weather_drives_the_simulated_feeders(tmp_path):
    arguments = [
        "--homes",
        "100",
        "--days",
        "21",
        "--out",
        tmp_path / "r",
        "--inputs-out",
        tmp_path,
    ]
    assert main(["simulate", *map(str, arguments)]) == 0
    said = []
    master = read_master_tables(tmp_path / "master-data.csv", tmp_path / "limits.csv", said.append)
    weather = Weather(read_weather(tmp_path / "weather.csv", "UTC", said.append))
    assert (len(master), len(master.limits), said) == (100, 4, [])
    forecast = weather.days("", "UTC", simulated_days(21).start, 22)
    assert np.isfinite(forecast).all()

    groups, kwh = np.array([record.groups[0] for _, record in master.items()]), cube(100, 21)
    heated, solar = (kwh[:, :, groups == f"feeder/F{n}"].sum(2) for n in (1, 2))
    night = np.median(kwh[:, :5, groups == "feeder/F1"].sum(1), axis=1)
    assert np.corrcoef(night, forecast[:21, 0].mean(1))[0, 1] < -0.5
    assert np.corrcoef(solar[:, 12], forecast[:21, 1, 12])[0, 1] < -0.5
    assert heated.max() > master.limits["feeder/F1"]
    assert solar.max() < master.limits["feeder/F2"]


@pytest.mark.parametrize(
    "span", [["--days", "9" * 20], ["--days", "2", "--first-day", "9999-12-31"]]
)
def test_days_off_the_calendar_are_refused_before_any_output(span, capsys):
    assert main(["simulate", "--homes", "1", *span]) == 2
    out, error = capsys.readouterr()
    assert not out
    assert "must lie between 1980-01-01 and 2199-12-31" in error
