"""A site with groups, an event and a late day, as it was stored. Never rewrite a sample.

Add one with `python -m tests.stored.test_group_formats NAME`.
"""

import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore
from core.groups.engine import GroupEngine
from core.meters.master_data import MasterData, MeterRecord
from core.meters.readings import Readings
from core.meters.weather import Weather
from stream_app.messages.member_sums import decode_sums, encode_sums
from stream_app.worker.group_owner import GroupOwner
from tests.core.fleet.homes import MONDAY, day_of, forecasts, hour_of, run
from tests.core.groups.sites import group_messages, last_of

FOLDER = Path(__file__).with_name("groups")
MASTER = MasterData([(meter, MeterRecord(("feeder/F7",), "here")) for meter in "ab"], {"all": 4})


def engines(store):
    inputs = {"master": MASTER, "weather": Weather()}
    homes = Engine(store=store, sum_groups=True, **inputs)
    return homes, GroupEngine(EngineSettings(), store=store, **inputs)


def day(number):
    holes = {"a": [5] if number == 18 else []}
    return Readings.join(
        [day_of(MONDAY + number, meter=m, without=holes.get(m, [])) for m in "abc"]
    )


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.zip")), ids=lambda path: path.stem)
def test_stored_groups_serve_and_carry_on(path):
    store = MemoryStore()
    with zipfile.ZipFile(path) as archive:
        sample = {name: archive.read(name) for name in archive.namelist()}
    for name, value in sample.items():
        if name.startswith("state/"):
            store.put(bytes.fromhex(name.removeprefix("state/")), value)
    homes, groups = engines(store)
    assert GroupOwner(groups, store, b"topic").position == 7
    published = last_of(sample["forecasts"].splitlines())
    for key, got in last_of(group_messages([groups.standing()])).items():
        assert {name: got[name] for name in published[key]} == published[key]
    assert len(groups.standing().groups) == 2
    assert np.isfinite(groups.recent("feeder/F7")["actual_kwh"][:-1]).all()

    homes.regroup()
    assert not homes.has_backlog, "every home is still counted in its groups"
    homes.set_called({})
    assert [batch.meters for batch in forecasts(homes.work_backlog())] == [["b"]]
    [late] = run(homes, hour_of(MONDAY + 18, 5, 1.0))
    assert late.scores.day.tolist() == [MONDAY + 18]

    run(homes, day(20))
    groups.add(homes.take_sums())
    newest = last_of(group_messages(groups.work_backlog()))["all", "2024-01-22"]
    assert (newest["homes"], newest["warnings"]) == (3, [])
    summed = sum(batch.kwh.sum() for batch in homes.forecasts(list("abc")))
    assert sum(newest["kwh"]) == pytest.approx(summed, rel=0.2)
    assert decode_sums(sample["sums"]).values[:, 0].sum() == 5


def test_there_is_a_sample():
    assert list(FOLDER.glob("*.zip"))


def write_sample(name):
    store, messages = MemoryStore(), []
    homes, groups = engines(store)
    homes.set_called({MONDAY + 10: {"b"}})
    for number in range(20):
        run(homes, day(number))
        groups.add(sums := homes.take_sums())
        messages += group_messages(groups.work_backlog())
    GroupOwner(groups, store, b"topic").move_to(7)
    homes.flush()
    groups.flush()
    newest = max(sums, key=lambda batch: batch.day)
    with zipfile.ZipFile(FOLDER / f"{name}.zip", "x", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("forecasts", b"\n".join(messages[-4:]))
        archive.writestr("sums", next(encode_sums(newest, np.arange(len(newest.groups)))))
        for key, value in store.records.items():
            archive.writestr(f"state/{key.hex()}", value)


if __name__ == "__main__":
    write_sample(sys.argv[1])
