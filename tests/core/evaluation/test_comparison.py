from dataclasses import replace

import numpy as np

from core.evaluation.comparison import held_out_error
from tests.core.forecast.fleets import MONDAY, fleet, homes, model


def error(load, trained, first=63):
    return held_out_error(fleet(load), trained, "blend", MONDAY + first, None)


def test_a_sound_model_beats_none_and_a_biased_one_does_not():
    load, network = homes(8, 70, seed=1), model().network
    load[0], load[1], load[2, 65] = 0, 0.5, np.nan
    biased = replace(model(), network=network._replace(output_biases=network.output_biases + 1))
    assert error(load, model()) < 0.9 < error(load, None) == 1 < error(load, biased)


def test_only_held_out_days_and_their_windows_count():
    load = homes(4, 70, seed=1)
    before = error(load, model())
    load[:, :7] *= 9
    assert error(load, model()) == before
    assert error(load, model(), first=62) != before
    assert np.isnan(error(load, model(), first=70))
