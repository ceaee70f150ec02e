"""Real homes, trained on 2012 and forecast through 2013, clean and with a glitch in every home."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import tabulate_days
from core.meters.results import warning_codes
from core.pld.decomposer import Decomposer
from stream_app.messages.forecasts import encode_forecasts
from tests.conftest import SHARED
from tests.core.fleet.homes import forecasts, run
from tests.real.data import ZONES, model, readings

pytestmark = pytest.mark.usefixtures("shared")
FIGURES = ("nrmse_ratio", "nmae_ratio", "pinball_ratio", "dtwe_ratio", "inside_10_90")
PINNED = {"london": (0.924, 0.903, 0.868, 0.805, 0.809), "nsw": (0.943, 0.933, 0.894, 0.810, 0.804)}
GLITCHES = (65.535, 120, 900, 9999, -500)


@cache
def clean_run(place):
    engine = Engine(EngineSettings(ZONES[place]), model(place))
    return run(engine, readings(f"{place}-2013"))


def with_glitches(clean, seed):
    """One hour of each home, anywhere in its readings."""
    random, kwh = np.random.default_rng(seed), clean.kwh.copy()
    home = np.unique(clean.meters, return_inverse=True)[1]
    rows = [random.choice(np.flatnonzero(home == number)) for number in range(home.max() + 1)]
    kwh[rows] = np.resize(GLITCHES, len(rows))
    return replace(clean, kwh=kwh), rows


@pytest.mark.parametrize("place", PINNED)
def test_accuracy_is_as_published(place, tmp_path):
    lines = (m for b in forecasts(clean_run(place)) for m in encode_forecasts(b, Decomposer()))
    (tmp_path / "forecasts").write_bytes(b"\n".join(lines))
    files = SHARED / "data" / f"{place}-2013.csv.gz", tmp_path / "forecasts"
    command = [sys.executable, "-B", SHARED / "tools/score.py", *files, "--timezone", ZONES[place]]
    scores = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert scores["answered"] == 1
    assert not sum(step.outliers for step in clean_run(place))
    # Training rounds differently on other processors.
    assert [scores[name] for name in FIGURES] == pytest.approx(PINNED[place], abs=0.004)


@pytest.mark.parametrize("name", ["london-2012", "nsw-2012", "fontana"])
def test_no_real_hour_is_an_outlier(name):
    steps = run(Engine(EngineSettings(ZONES[name.partition("-")[0]])), readings(name))
    assert sum(len(days.meters) for step in steps for days in step.days) > 5000
    assert not sum(step.outliers for step in steps)


def test_a_glitch_in_every_home_is_warned_of_and_hardly_moves_its_forecasts():
    def by_home_and_day(steps):
        return {
            (meter, batch.day): (
                batch.kwh[row].sum(),
                batch.quantiles[row, -1],
                batch.warnings[row],
            )
            for batch in forecasts(steps)
            for row, meter in enumerate(batch.meters)
        }

    spoilt, rows = with_glitches(readings("london-2013"), 0)
    steps = run(Engine(EngineSettings(ZONES["london"]), model("london")), spoilt)
    got, clean = by_home_and_day(steps), by_home_and_day(clean_run("london"))
    glitch_day = {spoilt.meters[row]: spoilt.start[row] // 86_400 for row in rows}
    later = [key for key in got if key[1] > glitch_day[key[0]]]
    is_near = [abs(got[key][0] - clean[key][0]) <= 0.1 * abs(clean[key][0]) for key in later]
    warned = {meter for (meter, _), each in got.items() if "outlier" in warning_codes(each[2])}
    print(f"{np.mean(is_near):.4%} of {len(later):,} totals are near; {len(warned)} homes warned")
    assert np.mean(is_near) >= 0.99
    assert (warned, sum(step.outliers for step in steps)) == (glitch_day.keys(), len(rows))
    assert max(each[1].max() for each in got.values()) < 1.1 * max(
        each[1].max() for each in clean.values()
    )


def test_training_sees_a_glitch_as_a_hole():
    spoilt, rows = with_glitches(readings("london-2012"), 1)
    holed = spoilt.take(np.delete(np.arange(len(spoilt)), rows))
    got, expected = (tabulate_days([each], ZONES["london"]) for each in (spoilt, holed))
    np.testing.assert_array_equal(got.load, expected.load)
