import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from stream_app.cli.main import main

START = datetime(2013, 10, 18, 23, tzinfo=UTC)
LONDON = ("--timezone", "Europe/London")


def stamp(hour):
    return f"{START + timedelta(hours=hour):%Y-%m-%dT%H:%M:%SZ}"


@pytest.fixture
def run(tmp_path):
    def decompose(*arguments):
        out = tmp_path / "out.jsonl"
        assert main(["decompose", *map(str, arguments), *LONDON, "--out", str(out)]) == 0
        return [json.loads(line) for line in out.read_text().splitlines()]

    return decompose


@pytest.fixture
def readings(tmp_path):
    """Eight days, one with a hole; then three hours of the day on which the clocks go back."""
    rows = [f"a,{stamp(hour)},{hour % 24 / 10 - 0.2:.1f}" for hour in range(195) if hour != 30]
    path = tmp_path / "readings.csv"
    path.write_text("\n".join(["meter_id,timestamp,kwh", *rows]))
    return path


@pytest.fixture
def submeters(tmp_path):
    ovens = [1.5 * (hour % 24 == 18) for hour in range(240)]
    rows = [f"{stamp(hour)},{0.2 + oven},{oven},3" for hour, oven in enumerate(ovens)]
    path = tmp_path / "submeters.csv"
    path.write_text("\n".join(["timestamp,total_kwh,oven_kwh,pv_kwh", *rows]))
    return path


@pytest.mark.parametrize("estimator", ["frobenius", "sparse", "habits"])
def test_observed_days_are_split_and_holes_stay_holes(run, readings, estimator):
    days = run(readings, "--estimator", estimator)
    assert [day["date"] for day in days] == [f"2013-10-{day}" for day in range(19, 27)]
    assert (days[1]["kwh"][6], days[1]["pld"]["kwh"][6]) == (None, [None] * 5)
    split = np.array(days[0]["pld"]["kwh"])
    np.testing.assert_allclose(split.sum(axis=1), np.arange(24) / 10 - 0.2, atol=1e-4)


def test_the_next_day_has_its_real_hours(run, readings):
    (day,) = run(readings, "--next-day", "--estimator", "sparse", "--clusters", 2)
    assert (day["date"], day["kind"], len(day["kwh"])) == ("2013-10-27", "predicted", 25)
    assert day["kwh"][-1] == pytest.approx(2.1, abs=0.02)


def test_fitted_devices_can_be_used_and_amended(run, readings, submeters, tmp_path):
    fitted = tmp_path / "devices.toml"
    assert main(["decompose", "--fit", str(submeters), *LONDON, "--out", str(fitted)]) == 0
    pld = run(readings, "--estimator", "habits", "--devices", fitted, "--device", "ev=7:1")[0][
        "pld"
    ]
    assert pld["devices"] == ["base", "oven", "other", "ev"]
    assert pld["power_kw"][:2] == [0.2, 1.5]
    assert np.argmax(np.array(pld["kwh"])[:, 1]) == 18


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("total_kwh", "sum", "needs the columns"),
        (",0.2,", ",lots,", "row 1: total_kwh 'lots'"),
        ("T23:00:00Z", "T23:30:00Z", "must be hourly"),
        ("2013-10-18T", "18/10/13 ", "ISO 8601"),
        ("pv_kwh", "roof_kwh", "more than the total"),
    ],
)
def test_bad_submeters_are_refused(submeters, capsys, old, new, cause):
    submeters.write_text(submeters.read_text().replace(old, new, 1))
    assert main(["decompose", "--fit", str(submeters)]) == 2
    assert cause in capsys.readouterr().err
