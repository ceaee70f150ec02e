from dataclasses import replace

import numpy as np
import pytest

from core.evaluation.measures import coverage, dtwe, pinball_loss, squared_error
from core.forecast.blend import analogues
from core.forecast.blend.daily_inputs import DAILY
from core.forecast.blend.features import describe
from core.forecast.blend.hourly_inputs import ANALOGUES, HOURLY, REACH
from core.forecast.blend.network import Network, corrections, layer_shapes
from core.forecast.blend.network_fitting import gradients
from core.forecast.methods import make_forecaster
from core.forecast.training import TrainSettings, train
from core.shapes.barycentre import barycentres
from tests.core.forecast.fleets import EVENING, HOUR, MIDDAY, fleet, homes, model, windows


def blend(load, **options):
    return make_forecaster("blend", model()).forecast(windows(load, model(), **options))


def plain_network(layers, hourly, daily):
    first = np.maximum(hourly @ layers[0] + (daily @ layers[1])[:, None] + layers[2], 0)
    second = np.maximum(first @ layers[3] + layers[4], 0)
    return second @ layers[5] + layers[6] + hourly @ layers[7]


def random_layers(random):
    return [random.normal(0, 0.2, shape) for shape in layer_shapes(8, 4)]


def test_the_kernel_is_the_sum_of_plain_networks_on_held_inputs():
    random = np.random.default_rng(0)
    members = [random_layers(random) for _ in range(3)]
    ranges = [np.repeat([[-1.0], [1.5]], size, axis=1) for size in (HOURLY, DAILY)]
    arrays = [*ranges, *map(np.stack, zip(*members, strict=True))]
    network = Network(*(array.astype(np.float32) for array in arrays))
    hourly = random.standard_normal((5, HOURLY, 32), np.float32)
    daily = random.standard_normal((5, DAILY), np.float32)
    held = hourly[:, :, :24].transpose(0, 2, 1).clip(-1, 1.5), daily.clip(-1, 1.5)
    expected = sum(plain_network(layers, *held) for layers in members).transpose(0, 2, 1)
    found, strangeness = corrections(network, hourly, daily)
    np.testing.assert_allclose(found[:, :, :24], expected, atol=1e-4)
    outside = (held[0] != hourly[:, :, :24].transpose(0, 2, 1)).mean((1, 2))
    np.testing.assert_allclose(strangeness, outside + (held[1] != daily).mean(1), 1e-5)


def test_gradients_match_finite_differences():
    random = np.random.default_rng(1)
    layers, levels = random_layers(random), np.array([0.1, 0.5, 0.9])
    hourly, daily = random.normal(size=(2, 24, HOURLY)), random.normal(size=(2, DAILY))
    misses, weights = random.normal(size=(2, 24, 4)), random.random((2, 2))

    def loss(at):
        miss = misses - plain_network(at, hourly, daily) * hourly[..., REACH]
        pinball = np.maximum(levels * miss[..., 1:], (levels - 1) * miss[..., 1:]) @ [4, 3, 2]
        return np.mean((weights[:, :1] * miss[..., 0]) ** 2 / 2 + weights[:, 1:] * pinball)

    for index, gradient in enumerate(gradients(layers, hourly, daily, misses, weights)):
        step = 1e-7 * random.normal(size=gradient.shape)
        moved = [layer + step if i == index else layer for i, layer in enumerate(layers)]
        assert loss(moved) - loss(layers) == pytest.approx((gradient * step).sum(), rel=1e-3)


def test_weighted_quantiles_match_a_sort_even_with_ties():
    load = homes(1, 56).round(1)
    load[0, 20:25] = np.nan
    features, _ = describe(windows(load, model()), model().codebook.prototypes, model().frequencies)
    found = features.base[0, :24] + features.unit[0] * features.hourly[0, ANALOGUES:, :24]
    days, weights = np.nan_to_num(load[0]), features.weights[0]
    np.testing.assert_allclose(found[analogues.MEAN], weights @ days, atol=1e-4)
    for hour in range(24):
        order = np.argsort(days[:, hour])
        for band, (low, high) in enumerate(analogues.BANDS):
            ranks = np.searchsorted(weights[order].cumsum(), np.linspace(low, high, 4000))
            assert found[1 + band, hour] == pytest.approx(days[order[ranks], hour].mean(), abs=1e-3)


def test_it_beats_the_profile_on_homes_it_has_not_seen():
    load = homes(100, 57, seed=3)
    past, actual = load[:, :56], load[:, 56]
    ours, plain = blend(past), make_forecaster("blend", None).forecast(windows(past))
    for measure, name in ((squared_error, "kwh"), (pinball_loss, "quantiles"), (dtwe, "shape_kwh")):
        mine, theirs = (measure(getattr(c, name)[:, 0], actual).mean() for c in (ours, plain))
        assert mine < 0.95 * theirs


@pytest.mark.parametrize("day", [np.full(24, 0.7), EVENING, EVENING - 2 * MIDDAY])
def test_a_home_that_repeats_itself_is_forecast_exactly(day):
    curves = blend(np.tile(day, (1, 56, 1)))
    for curve in (curves.kwh[0, 0], curves.shape_kwh[0, 0], *curves.quantiles[0, 0]):
        np.testing.assert_allclose(curve, day, atol=1e-3)


def test_homes_unlike_the_training_fleet_get_bands_of_their_own_width():
    random = np.random.default_rng(4)
    for noise in (0.02, 0.3):
        load = 2 + random.normal(0, noise, (60, 57, 24))
        low, _, high = blend(load[:, :56]).quantiles[:, 0].transpose(1, 0, 2)
        inside = np.mean((low <= load[:, 56]) & (load[:, 56] <= high))
        assert inside == pytest.approx(0.8, abs=0.1)


def test_the_band_of_a_drifting_home_widens_with_the_horizon():
    random = np.random.default_rng(7)
    drift = np.exp(random.normal(0, 0.15, (120, 63, 1)).cumsum(1))
    load = (EVENING * drift * random.gamma(50, 1 / 50, (120, 63, 24))).astype(np.float32)
    trained = train(fleet(load[:20]), TrainSettings(clusters=4))
    forecast = make_forecaster("blend", trained).forecast
    near, far = (
        forecast(windows(load[20:, : 63 - h], trained, h)).quantiles[:, -1] for h in (1, 5)
    )
    assert np.median(np.ptp(far, axis=1).sum(1) / np.ptp(near, axis=1).sum(1)) > 1.1


def test_an_overconfident_network_cannot_close_the_band():
    network, load = model().network, homes(60, 57, seed=6)
    narrowing = np.array([0, 0.3, 0, -0.3], np.float32)
    bold = replace(
        model(), network=network._replace(output_biases=network.output_biases + narrowing)
    )
    quantiles = make_forecaster("blend", bold).forecast(windows(load[:, :56], bold)).quantiles
    assert coverage(quantiles[:, 0], load[:, 56]).mean() > 0.65


def test_the_likeliest_day_keeps_a_peak_that_wanders():
    peaks = np.random.default_rng(5).integers(17, 21, (1, 56, 1))
    curves = blend(0.2 + 3.0 * (peaks == HOUR))
    assert curves.shape_kwh.max() > 2.4
    assert curves.kwh.max() < 1.8
    assert (curves.shape_kwh > 1).sum() == 1


def test_the_barycentre_goes_on_from_its_best_start():
    days = np.zeros((1, 3, 24))
    days[0, :, [3, 20]] = 2
    stuck, good = 3.0 * (HOUR == 12), 0.9 * days[0, 0]
    for starts in ([stuck, good], [good, stuck]):
        found = barycentres(days, np.ones((1, 3)), [starts], 1)
        np.testing.assert_allclose(found[0], days[0, 0], atol=1e-5)
    assert abs(barycentres(days, np.ones((1, 3)), [stuck], 1) - days[0, 0]).max() > 0.5
