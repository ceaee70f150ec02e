import numpy as np
import pytest

from core.errors import InputError
from core.evaluation.measures import squared_error
from core.forecast import training
from core.forecast.blend import training as blend_training
from core.forecast.methods import METHODS, make_forecaster
from core.forecast.model import Model
from core.forecast.training import TrainSettings, train
from core.forecast.windows import windows_before
from tests.core.forecast.fleets import MONDAY, fleet, homes, windows


def test_the_seed_decides_the_model():
    days = fleet(homes(3, 14))
    first, again, other = (train(days, TrainSettings(seed=seed)).model_id for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    ("count", "days", "settings"),
    [
        pytest.param(1, 1, {}, id="one day"),
        pytest.param(40, 3, {}, id="three days"),
        pytest.param(3, 14, {"periods": 1, "smoothing": 0.5}, id="whole days"),
        pytest.param(3, 14, {"periods": 24, "clusters": 2}, id="hours"),
        pytest.param(3, 14, {"clusters": 1}, id="one cluster"),
        pytest.param(3, 14, {"clusters": "auto", "holidays": "GB-ENG"}, id="auto"),
    ],
)
def test_little_data_and_odd_settings_still_give_a_useful_model(count, days, settings):
    trained = train(fleet(homes(count, days)), TrainSettings(**settings))
    model, load = Model.from_bytes(trained.to_bytes()), homes(20, 57, seed=1)
    given = windows(load[:, :56], model)
    blend, paper = (make_forecaster(method, model).forecast(given).kwh[:, 0] for method in METHODS)
    week_mean = squared_error(load[:, 49:56].mean(1), load[:, 56]).mean()
    assert squared_error(blend, load[:, 56]).mean() < week_mean
    assert paper.sum() == pytest.approx(load[:, 56].sum(), rel=0.3)


def test_a_large_fleet_is_sampled(monkeypatch):
    monkeypatch.setattr(training, "MAX_HOME_DAYS", 100)
    monkeypatch.setattr(blend_training, "MAX_EXAMPLES", 64)
    seen, describe = [], blend_training.describe
    monkeypatch.setattr(blend_training, "describe", lambda w, *a: seen.append(w) or describe(w, *a))
    days = fleet(homes(50, 20))
    assert len(training._sample_homes(days, 0).meters) == 5
    train(days, TrainSettings())
    assert 32 < sum(len(given.load) for given in seen) <= 64


@pytest.mark.parametrize(("value", "message"), [(np.nan, "no day has 20"), (0, "all zero")])
def test_nothing_to_learn_from_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        train(fleet(np.full((2, 5, 24), value, np.float32)), TrainSettings())


@pytest.mark.parametrize(
    "bad", [{"clusters": 0}, {"periods": 5}, {"seed": -1}, {"smoothing": np.nan}, {"holidays": "?"}]
)
def test_bad_settings_are_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad)).rstrip("s")):
        TrainSettings(**bad)


def test_a_training_window_holds_only_days_before_its_lead():
    days = fleet(np.arange(70, dtype=np.float32)[None, :, None] * np.ones(24, np.float32))
    codes = np.arange(70, dtype=np.int16).reshape(1, 70, 1)
    targets, leads, lengths = np.array([[69, 5, 69], [1, 3, 2], [56, 56, 2]])
    cut = windows_before(days, codes, None, np.zeros(3, int), targets, leads, lengths)
    for row, held in enumerate([range(13, 69), range(3), range(66, 68)]):
        known = np.flatnonzero(~np.isnan(cut.load[row, :, 0]))
        assert cut.load[row, known, 0].tolist() == cut.codes[row, known, 0].tolist() == list(held)
        assert (known - cut.load.shape[1] + targets[row]).tolist() == list(held)
    assert (cut.last_day - MONDAY).tolist() == [68, 4, 68]
    assert cut.rest_days[:, -3:].tolist() == [[0, 1, 1], [0, 0, 1], [0, 1, 1]]
