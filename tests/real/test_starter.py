"""The starter model on real homes, in the year that its simulator was not tuned on."""

import json
import subprocess
import sys

import pytest

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.forecast.starter import starter_model
from core.pld.decomposer import Decomposer
from stream_app.jobs.offline import forecast_messages
from tests.real.data import ZONES, readings


@pytest.mark.parametrize(("place", "most"), [("london", 0.94), ("nsw", 0.95)])
def test_the_starter_model_beats_the_seven_day_mean(shared, place, most, tmp_path):
    engine = Engine(EngineSettings(ZONES[place]), starter_model())
    messages = forecast_messages(engine, Decomposer(), [readings(f"{place}-2013")], print)
    (tmp_path / "forecasts").write_bytes(b"\n".join(messages))
    files = shared / "data" / f"{place}-2013.csv.gz", tmp_path / "forecasts"
    command = [sys.executable, "-B", shared / "tools/score.py", *files, "--timezone", ZONES[place]]
    scores = json.loads(subprocess.check_output(command))
    assert scores["answered"] == 1
    assert scores["nrmse_ratio"] <= most
    assert 0.77 <= scores["inside_10_90"] <= 0.83
