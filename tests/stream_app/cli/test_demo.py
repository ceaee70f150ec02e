import re

import pytest

from stream_app.cli.main import main


@pytest.fixture
def readings(tmp_path):
    out = str(tmp_path / "readings.csv")
    main(["simulate", "--homes=6", "--days=12", "--out", out, "--inputs-out", str(tmp_path)])
    return [out, *(f"--{n}={tmp_path / n}.csv" for n in ("weather", "master-data", "limits"))]


def test_the_demo_shows_the_same_home_and_feeders_with_and_without_kafka(
    kafka_installed, readings, capsys, monkeypatch, tmp_path
):
    monkeypatch.setenv("SHAPECAST_PREFIX", "meant-for-another-cluster")
    assert main(["demo", *readings]) == 0
    *table, totals = capsys.readouterr().out.splitlines()
    assert totals.startswith("1,728 readings went through Apache Kafka and a worker: 72 forecasts")
    assert sum(bool(re.match(r" +\d\d +-?\d", line)) for line in table) == 24
    assert any(re.match(r" feeder/F\d .*\d%", line) for line in table)

    monkeypatch.setenv("KAFKA_HOME", str(tmp_path / "nowhere"))
    assert main(["demo", *readings]) == 0
    said = capsys.readouterr()
    assert "KAFKA_HOME" in said.err
    assert said.out.splitlines()[:-1] == table
    assert "through the engine: 72 forecasts" in said.out
