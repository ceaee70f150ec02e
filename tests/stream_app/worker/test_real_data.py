"""A real year through Kafka gives the forecasts that the file does."""

import pytest

from core.meters.readings import Readings
from stream_app.cli.main import main
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions
from tests.real.data import model as trained_model
from tests.stream_app.site import last_forecasts

ZONE = ["--timezone", "Europe/London"]


@pytest.fixture(scope="module")
def london(shared, tmp_path_factory):
    """The year's file, a model trained on the year before, and the file's last forecasts."""
    folder, data = tmp_path_factory.mktemp("london"), shared / "data"
    year, model, out = data / "london-2013.csv.gz", folder / "model", folder / "forecasts"
    trained_model("london").save(model)
    assert main(["forecast", str(year), *ZONE, "--model", str(model), "--out", str(out)]) == 0
    return year, model, last_forecasts(out.read_bytes().splitlines())


@pytest.mark.parametrize("producer", ["replay", "librdkafka"])
def test_the_stream_matches_the_file(site, london, producer):
    year, model, expected = london
    site.worker("--model", model, *ZONE, wait=False)
    if producer == "replay":
        assert main(["replay", str(year), *ZONE, *site.flags]) == 0
    else:
        hours = read_hours([year], FileOptions("Europe/London"))
        site.replay_with_librdkafka(Readings.join(list(hours)))
    site.drain(600)
    assert len(expected) > 28_000
    assert site.forecasts() == expected
    assert not site.rejected()
