import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.pld_accuracy import HOMES, score_home
from core.errors import InputError
from core.pld.decomposer import Decomposer
from core.pld.devices import Device
from core.pld.fitting import Submeters, fit_devices

EVENING = tuple(float(17 <= hour < 21) for hour in range(24))


@st.composite
def devices(draw, name):
    power = draw(st.sampled_from([0.001, 0.1, 2.0, 7.4, 1000.0]))
    return Device(
        name,
        power,
        daily_kwh=24 * power * draw(st.sampled_from([0, 0.01, 0.3, 1])),
        hours=draw(st.sampled_from([None, EVENING])),
        run_kwh=draw(st.sampled_from([None, power, power / 10])),
        always_on=draw(st.booleans()),
    )


@settings(max_examples=25)
@given(st.tuples(devices("a"), devices("b"), devices("c")), st.booleans())
def test_no_device_runs_more_than_an_hour_in_an_hour(listed, observed):
    decomposer = Decomposer("habits", listed)
    assert decomposer.names == ["base", "a", "b", "c", "other"]
    kwh = np.random.default_rng(0).lognormal(0, 3, (50, 24))
    split = decomposer.split(kwh, observed=observed)
    assert (split >= 0).all()
    assert (split[:, :, :-1] <= np.array(decomposer.power_kw[:-1]) * (1 + 1e-9)).all()
    np.testing.assert_allclose(split.sum(axis=2), kwh, rtol=1e-9)


def test_a_peak_goes_to_the_device_whose_hour_it_is():
    decomposer = Decomposer("habits", [Device("oven", 2.4, 2.0, EVENING, run_kwh=1.5)])
    kwh = np.full((1, 24), 0.12)
    kwh[0, [3, 18]] = 1.8
    base, oven, other = decomposer.split(kwh, observed=True)[0].T
    np.testing.assert_allclose(base, 0.12)
    assert oven[18] > 1.2
    assert np.count_nonzero(oven) == 1
    assert other[3] == pytest.approx(1.68)


def test_habits_follow_the_clock_on_a_short_day():
    decomposer, clock = Decomposer("habits"), [0, *range(2, 24)]
    kwh = np.linspace(0.1, 2, 24)[None]
    short = decomposer.split(kwh[:, clock], clock)
    np.testing.assert_array_equal(short, decomposer.split(kwh)[:, clock])


def test_export_goes_to_other_and_leaves_the_nights_base_load():
    kwh = np.where(np.arange(24) // 6 == 2, -2.0, 0.2)[None]
    split = Decomposer("habits").split(kwh, observed=True)[0]
    assert split[13].tolist() == [0, 0, 0, 0, -2]
    assert split[2].tolist() == [0.2, 0, 0, 0, 0]


def simulated_submeters(days=200):
    rng = np.random.default_rng(0)
    oven = (rng.random((days, 24)) < 0.3 * np.array(EVENING)) * rng.uniform(1, 2, (days, 24))
    used = np.stack([oven, rng.uniform(0.02, 0.04, (days, 24)), np.zeros((days, 24))], axis=2)
    total = 0.1 + used.sum(axis=2) + rng.exponential(0.1, (days, 24))
    used[rng.random(used.shape) < 0.05] = np.nan
    return Submeters(["oven", "freezer", "unused"], total, used)


def test_fitting_recovers_simulated_habits():
    base, oven, freezer, unused, other = fit_devices(simulated_submeters())
    assert base.power_kw == pytest.approx(0.1, abs=0.02)
    assert (oven.power_kw, oven.daily_kwh, oven.run_kwh) == pytest.approx((2, 1.8, 1.5), rel=0.1)
    assert oven.profile[17:21].sum() > 0.95 * oven.daily_kwh
    assert (freezer.always_on, oven.always_on, unused.daily_kwh) == (True, False, 0)
    assert other.daily_kwh == pytest.approx(2.4, rel=0.15)


def test_fitting_refuses_what_cannot_be_right():
    sound = simulated_submeters()
    with pytest.raises(InputError, match="more than the total"):
        fit_devices(Submeters(sound.names, sound.total, sound.devices * 1000))
    with pytest.raises(InputError, match="at least 7 days"):
        fit_devices(simulated_submeters(days=3))


@pytest.mark.parametrize("meter", HOMES)
def test_it_is_believable_on_real_submeters(shared, meter):
    results = score_home(shared / "data", meter)
    habits = results["`habits`"]
    assert habits.absolute_wh <= results["`frobenius`, nameplates"].absolute_wh / 2
    assert habits.absolute_wh < results["Fixed average profile"].absolute_wh
    assert (np.abs(np.log2(habits.energy_ratios)) < 1).all()
