import numpy as np

from core.forecast.train_settings import TrainSettings
from core.meters.days import FleetDays
from core.pld.columns import ColumnForecaster, latest_windows
from core.pld.decomposer import Decomposer

HOUR = np.arange(24)
EARLY, LATE = (0.1 + 3.0 * (abs(HOUR - 7) < 2) + 2.0 * (peak == HOUR) for peak in (15, 21))


def test_each_column_of_a_home_that_alternates_is_predicted():
    load = np.array([[EARLY, LATE] * 30, [LATE, EARLY] * 30, [EARLY] * 60, [LATE] * 60], np.float32)
    load[2, 20:], load[3] = np.nan, np.nan
    days, sparse = FleetDays(["a", "b", "left", "silent"], 15_000, load), Decomposer("sparse")
    forecaster = ColumnForecaster.fit(days, sparse, TrainSettings(clusters=2))
    meters, windows, last_day = latest_windows(days)
    assert (meters, last_day.tolist()) == (["a", "b", "left"], [15_059, 15_059, 15_019])

    predicted = forecaster.predict(windows, last_day)
    np.testing.assert_allclose(predicted, sparse.split([EARLY, LATE, EARLY]), atol=0.01)
    assert not predicted[:, :, sparse.names.index("base")].any()
