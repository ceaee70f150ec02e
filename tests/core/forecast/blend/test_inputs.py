"""The kernels compute each named input as the plain version does, and the method lists each."""

from pathlib import Path

import numpy as np
import pytest

from core.forecast.blend.features import describe
from core.forecast.blend.inputs import DAILY_INPUTS, HOURLY_INPUTS
from core.forecast.blend.plain_inputs import plain_inputs
from core.forecast.windows import for_kernels
from tests.core.forecast.fleets import MIDDAY, homes, model, windows


@pytest.mark.parametrize("days", [2, 3, 5, 12, 56, 70])
@pytest.mark.parametrize("kind", ["whole", "gaps", "solar"])
def test_kernels_match_the_plain_version(days, kind):
    load, random = homes(1, days, seed=days), np.random.default_rng(days)
    if kind == "solar":
        load -= (3 * random.random((days, 1)) * (MIDDAY - 0.2)).astype(np.float32)
    if kind == "gaps":
        load[0, 2:][random.random(days - 2) < 0.3] = np.nan
    given = for_kernels(windows(load, model(), horizon=3))
    prototypes = model().codebook.prototypes
    features, chances = describe(given, prototypes, model().frequencies)

    newest = np.flatnonzero(~np.isnan(load[0, :, 0]))[-1]
    seen = np.arange(newest - 55, newest + 1)
    window = np.where(seen[:, None] >= 0, load[0, seen.clip(0)], np.nan).astype(np.float64)
    for ahead in range(3):
        target = days + ahead  # Day 0 is a Monday.
        hourly, daily = plain_inputs(
            window, seen % 7, target % 7, target - newest, chances[0, ahead], prototypes
        )
        assert (hourly.keys(), daily.keys()) == (set(HOURLY_INPUTS), set(DAILY_INPUTS))
        for name, got in zip(HOURLY_INPUTS, features.hourly[ahead, :, :24], strict=True):
            clear = np.ones(24, np.bool_)
            if name.startswith("in_sample"):
                # Rounding decides whether a quantile that is a day's own value lies above that day.
                rough = features.hourly[ahead, HOURLY_INPUTS.index(f"rough.{name[-3:]}"), :24]
                quantile = features.base[ahead, :24] + features.unit[ahead] * rough
                clear = np.nanmin(np.abs(window - quantile), 0) > 1e-5
            np.testing.assert_allclose(got[clear], hourly[name][clear], atol=2e-3, err_msg=name)
        for name, got in zip(DAILY_INPUTS, features.daily[ahead], strict=True):
            assert got == pytest.approx(float(daily[name]), abs=2e-3), name


def test_the_method_describes_every_input():
    page = (Path(__file__).parents[4] / "docs" / "method.md").read_text()
    families = {name.partition(".")[0] for name in HOURLY_INPUTS + DAILY_INPUTS}
    assert {family for family in families if f"`{family}`" not in page} == set()
    assert f"{len(HOURLY_INPUTS)} for each hour and {len(DAILY_INPUTS)} for the day" in page
