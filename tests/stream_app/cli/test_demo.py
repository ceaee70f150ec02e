import re

import pytest

from stream_app.cli.main import main
from stream_app.local.simulator import simulate, write_csv


@pytest.fixture
def readings(tmp_path):
    with (tmp_path / "readings.csv").open("wb") as file:
        write_csv(simulate(6, 12), file)
    return str(tmp_path / "readings.csv")


def test_the_demo_shows_the_same_home_with_and_without_kafka(
    kafka_installed, readings, capsys, monkeypatch, tmp_path
):
    monkeypatch.setenv("SHAPECAST_PREFIX", "meant-for-another-cluster")
    assert main(["demo", readings]) == 0
    *table, totals = capsys.readouterr().out.splitlines()
    assert totals.startswith("1,728 readings went through Apache Kafka and a worker: 72 forecasts")
    assert sum(bool(re.match(r" +\d\d +-?\d", line)) for line in table) == 24

    monkeypatch.setenv("KAFKA_HOME", str(tmp_path / "nowhere"))
    assert main(["demo", readings]) == 0
    said = capsys.readouterr()
    assert "KAFKA_HOME" in said.err
    assert said.out.splitlines()[:-1] == table
    assert "through the engine: 72 forecasts" in said.out
