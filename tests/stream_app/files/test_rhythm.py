from dataclasses import replace

import numpy as np
import pytest

from core.meters.readings import Readings
from stream_app.files.rhythm import watching_rhythm
from stream_app.local.simulator import simulate


def warnings(batches, zone):
    said = []
    assert list(watching_rhythm(batches, zone, said.append)) == batches
    return said


@pytest.mark.parametrize("has_panels", [True, False])
@pytest.mark.parametrize(
    ("zone", "way"), [("Australia/Sydney", "earlier"), ("America/Denver", "later")]
)
def test_homes_read_on_a_distant_clock_are_noticed(zone, way, has_panels):
    hours = Readings.join(list(simulate(40, 10, timezone=zone)))
    exporters = set(np.array(hours.meters)[hours.kwh < 0])
    hours = hours.take(np.array([has_panels or meter not in exporters for meter in hours.meters]))
    assert not warnings([hours], zone)
    assert f"hours {way}" in warnings([hours], "UTC")[0]
    assert not warnings([replace(hours, zones=[zone] * len(hours))], "UTC")


@pytest.mark.parametrize("kwh", [0, 1, np.random.default_rng(0).normal(size=720)])
def test_readings_with_no_rhythm_prove_nothing(kwh):
    assert not warnings([Readings.of(["a"] * 720, 3600 * np.arange(720), kwh)], "UTC")
