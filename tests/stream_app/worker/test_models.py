"""A site's models, from none to reclustered to rolled back, with the worker never stopping."""

import json
from dataclasses import replace

import numpy as np

from core.meters.readings import Readings
from core.shapes.codebook import Codebook
from stream_app.cli.main import main
from stream_app.jobs.model_registry import publish_model, read_registry
from stream_app.local.simulator import simulate
from stream_app.messages.models import ACTIVE_KEY, Activation, encode_activations, model_key
from tests.core.fleet.homes import small_model
from tests.stream_app.site import last_forecasts, offline, wait_for

DAYS = list(simulate(15, 34, seed=3))
RECLUSTER = ["recluster", "--clusters", "4"]


def test_a_new_site_gets_a_model_changes_it_and_rolls_back(site, model_file, capsys, monkeypatch):
    def shapecast(*arguments):
        status = main([*arguments, *site.flags])
        return status, capsys.readouterr()

    def next_day(number, model):
        """Forecasts after a switch equal those of an engine that always had that model."""
        model_id = model.model_id if model else "none"
        wait_for(lambda: worker.metric("shapecast_model_info", model_id=model_id) == 1)
        site.replay(DAYS[number])
        site.drain()
        afresh = last_forecasts(offline(Readings.join(DAYS[: number + 1]), model=model))
        newest = max(date for _, date in afresh)
        published = {key: each for key, each in site.forecasts().items() if key[1] == newest}
        assert published == {key: each for key, each in afresh.items() if key[1] == newest}
        assert {each["model_id"] or "none" for each in published.values()} == {model_id}

    worker = site.worker()
    status, said = shapecast(*RECLUSTER)
    assert (status, "too few" in said.err) == (1, True)
    site.replay(*DAYS[:28])
    next_day(28, None)

    status, said = shapecast(*RECLUSTER)
    assert (status, "Published" in said.err) == (0, True)
    first = read_registry(site.kafka).newest_usable()[0]
    assert "Kept" in shapecast(*RECLUSTER)[1].err
    next_day(29, first)

    assert shapecast("models", "publish", str(model_file))[0] == 0
    next_day(30, small_model())
    listed = [json.loads(line) for line in shapecast("models")[1].out.splitlines()]
    assert [(each["model_id"], each["active"]) for each in listed] == [
        (small_model().model_id, True),
        (first.model_id, False),
    ]

    corrupt = bytearray(first.to_bytes())
    corrupt[-40] ^= 1
    activations = [*read_registry(site.kafka).activations, Activation("0badf00d", 0.0)]
    site.send(bytes(corrupt), topic=site.topics.models, key=model_key("0badf00d"))
    site.send(encode_activations(activations), topic=site.topics.models, key=ACTIVE_KEY)
    site.send(b'{"schema": 99}', topic=site.topics.models, key=ACTIVE_KEY)
    wait_for(lambda: worker.metric("shapecast_unreadable_records_total", topic="models") == 1)
    assert worker.metric("shapecast_models_refused_total") == 1
    next_day(31, small_model())

    assert [shapecast("models", "rollback")[0] for _ in range(2)] == [0, 0]
    next_day(32, first)
    assert [shapecast("models", "rollback")[0] for _ in range(2)] == [0, 2]
    next_day(33, None)
    assert worker.metric("shapecast_recluster_last_run_timestamp_seconds") > 0

    # No setting reliably trains a worse model, so one is made whose prototypes are all one spike.
    publish_model(site.kafka, first)
    spikes = np.zeros_like(first.codebook.prototypes)
    spikes[:, :, 0] = 1
    worse = replace(first, codebook=Codebook(spikes, 0.0))
    monkeypatch.setattr("stream_app.jobs.recluster.train", lambda *_: worse)
    said = shapecast("recluster", "--method", "paper")[1].err
    assert f"Kept model {first.model_id}" in said
    assert f"model {worse.model_id} has an error" in said
    assert worse.model_id != first.model_id
    assert read_registry(site.kafka).activations[-1].model_id == first.model_id
