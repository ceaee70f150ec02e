from itertools import combinations

import numpy as np
import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from core.errors import InputError
from core.response.candidates import Candidates
from core.response.targeting import Need, choose_homes


def fleet(load, spread):
    rest = dict.fromkeys(
        ("peak_hour", "cluster", "cluster_probability", "warnings"), [1] * len(load)
    )
    meters = [str(row) for row in range(len(load))]
    return Candidates.from_columns(
        {"meters": meters, "load_kwh": load, "spread_kwh": spread} | rest
    )


def random_fleet(homes, seed):
    rng = np.random.default_rng(seed)
    load = rng.lognormal(0.3, 0.6, homes)
    return fleet(load, load * rng.uniform(0.05, 0.9, homes))


def test_a_steady_home_is_preferred_to_a_larger_erratic_one():
    homes = fleet([6, 5, 1], [5, 0.3, 0.1])
    assert choose_homes(homes, Need(0.8)).homes.meters == ["1"]


@pytest.mark.parametrize("seed", range(12))
def test_no_smaller_group_would_do(seed):
    homes, rho = random_fleet(11, seed), 0.05
    need = Need(np.sort(homes.load_kwh)[-2 - seed % 2 :].sum(), shed=1, correlation=rho)
    choice = choose_homes(homes, need)
    assert choice.met
    assert choice.probability >= 0.9
    smaller = np.array(list(combinations(range(11), len(choice.homes) - 1)))
    mean, spread = homes.load_kwh[smaller].sum(1), homes.spread_kwh[smaller]
    variance = (1 - rho) * (spread**2).sum(1) + rho * spread.sum(1) ** 2
    assert stats.gamma.sf(need.kwh, mean**2 / variance, scale=variance / mean).max() < 0.902


@pytest.mark.parametrize("confidence", [0.6, 0.9, 0.99])
def test_the_probability_holds_when_homes_share_an_error(confidence):
    homes, rng = random_fleet(400, 0), np.random.default_rng(1)
    choice = choose_homes(homes, Need(40, confidence, correlation=0.1))
    own = rng.standard_normal((20_000, len(choice.homes)))
    errors = np.sqrt(0.9) * own + np.sqrt(0.1) * rng.standard_normal((20_000, 1))
    shed = 0.2 * (choice.homes.load_kwh + errors * choice.homes.spread_kwh).sum(axis=1)
    assert np.mean(shed >= 40) == pytest.approx(choice.probability, abs=0.02)
    assert shed.mean() == pytest.approx(choice.expected_kwh, rel=0.01)
    assert len(choose_homes(homes, Need(40, confidence, correlation=0)).homes) < len(choice.homes)


def test_a_need_that_cannot_be_met_says_what_can():
    homes = random_fleet(30, 0)
    most = choose_homes(homes, Need(1000))
    assert (most.met, round(most.probability, 6)) == (False, 0)
    assert choose_homes(homes, Need(most.assured_kwh * 0.999)).met
    assert not choose_homes(homes, Need(most.assured_kwh * 1.001)).met


amounts = st.sampled_from([0, 1e-4, 0.3, 2, 1e5])


@given(st.lists(st.tuples(amounts | st.just(-2), amounts), max_size=8), st.floats(0.01, 100))
def test_any_fleet_gets_a_sound_answer(rows, kwh):
    choice = choose_homes(fleet([row[0] for row in rows], [row[1] for row in rows]), Need(kwh))
    assert (choice.homes.load_kwh > 0).all()
    assert 0 <= choice.assured_kwh <= choice.expected_kwh
    assert choice.expected_kwh == pytest.approx(0.2 * choice.homes.load_kwh.sum())
    assert choice.met == (choice.probability >= 0.9)


def test_parts_of_a_fleet_travel_as_json_and_give_the_same_choice():
    whole = random_fleet(50, 0)
    parts = [whole.take(np.arange(20, 50)), whole.take(np.arange(0)), whole.take(np.arange(25))]
    sent = [orjson.dumps(part.columns(), option=orjson.OPT_SERIALIZE_NUMPY) for part in parts]
    joined = Candidates.join([Candidates.from_columns(orjson.loads(part)) for part in sent])
    assert len(joined) == 50
    assert choose_homes(joined, Need(5)).homes.meters == choose_homes(whole, Need(5)).homes.meters


@pytest.mark.parametrize(
    "wrong", [{"kwh": 0}, {"kwh": np.nan}, {"confidence": 90}, {"shed": 0}, {"correlation": -1}]
)
def test_a_bad_need_is_refused(wrong):
    with pytest.raises(InputError, match="must be"):
        Need(**{"kwh": 1} | wrong)
