import json
from datetime import date, datetime, timedelta

import polars as pl
import pytest

from stream_app.cli.main import main
from stream_app.files import forecast_table
from stream_app.local.simulator import simulate, write_csv

ZONE = "Europe/London"


@pytest.fixture
def forecast(tmp_path, capsys):
    """Runs the command on days that hold a clock change, and gives its file and what it said."""
    with (tmp_path / "readings.csv").open("wb") as file:
        write_csv(simulate(3, 5, first_day=date(2024, 10, 24), timezone=ZONE), file)
    readings = tmp_path / "readings.csv"
    readings.write_text(readings.read_text().replace("SIM0000003", "=1+1"))

    def run(name, *flags):
        out = tmp_path / name
        assert main(["forecast", str(readings), "--timezone", ZONE, "--out", str(out), *flags]) == 0
        return out, capsys.readouterr().err

    return run


def test_tables_hold_the_messages_that_stand(forecast, monkeypatch):
    monkeypatch.setattr(forecast_table, "_FRAME_ROWS", 100)
    flags, expected = ["--horizon-days", "2", "--model", "starter"], {}
    for message in map(json.loads, forecast("f.jsonl", *flags)[0].read_text().splitlines()):
        for hour, values in enumerate(
            zip(message["kwh"], *message["quantiles"].values(), strict=True)
        ):
            start = datetime.fromisoformat(message["start"]) + timedelta(hours=hour)
            expected[message["meter_id"], start.timestamp()] = values

    table = pl.read_parquet(forecast("f.parquet", "--format", "parquet", *flags)[0])
    assert table.columns == ["meter_id", "timestamp", "kwh", "q10", "q50", "q90"]
    assert table.schema["timestamp"].time_zone == ZONE
    assert table.height == len(expected) == 3 * (6 * 24 + 1)
    assert {(row[0], row[1].timestamp()): row[2:] for row in table.rows()} == expected

    text = pl.read_csv(forecast("f.csv", "--format", "csv", *flags)[0])
    assert text.drop("meter_id", "timestamp").equals(table.drop("meter_id", "timestamp"))
    assert {"2024-10-27T01:00:00+01:00", "2024-10-27T01:00:00+00:00"} < set(text["timestamp"])
    assert "'=1+1" in text["meter_id"]

    latest = pl.read_parquet(forecast("g.parquet", "--format", "parquet", "--latest", *flags)[0])
    coming = table.filter(pl.col("timestamp").dt.date() > date(2024, 10, 28))
    assert sorted(latest.rows()) == sorted(coming.rows())


def test_defaults_and_a_misleading_suffix_are_announced(forecast):
    said = forecast("f.csv")[1]
    assert "will hold JSON Lines. For CSV, add --format csv" in said
    assert f"{ZONE} (--timezone). With no model" in said
    said = forecast("f.csv", "--format", "csv", "--model", "starter")[1]
    assert "Warning" not in said
    assert "blend, with the starter model, which was trained on simulated homes" in said
