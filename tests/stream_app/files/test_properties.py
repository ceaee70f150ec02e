import math
import random

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from core.errors import InputError
from core.meters.readings import ESTIMATED, Readings
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions
from stream_app.files.spool import Spool, records_of
from stream_app.local.simulator import simulate
from stream_app.messages.readings.parser import encode_readings
from tests.core.fleet.intervals.test_properties import ZONES, assembled, messy_readings
from tests.stream_app.files import test_formats, test_spellings

reusing_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def rows_of(batches):
    hours = Readings.join(list(batches))
    return list(
        zip(
            hours.start.tolist(),
            hours.meters,
            hours.kwh.tolist(),
            hours.flags.tolist(),
            strict=True,
        )
    )


@reusing_fixtures
@given(st.integers(0, 2**32), st.sampled_from(ZONES))
def test_a_file_gives_the_hours_that_the_stream_does(tmp_path, seed, zone):
    readings = messy_readings(seed, zone, conflicts=True)
    path = tmp_path / "readings.jsonl"
    path.write_bytes(b"\n".join(encode_readings(readings)))
    streamed, _ = assembled([readings], zone)
    filed = rows_of(read_hours([path], FileOptions(zone)))
    assert {(meter, start): flags for start, meter, _, flags in filed} == {
        hour: flags & ESTIMATED for hour, (_, flags) in streamed.items()
    }
    assert [row[2] for row in filed] == pytest.approx([streamed[m, s][0] for s, m, *_ in filed])


def test_spilling_to_disk_changes_nothing(tmp_path, monkeypatch):
    hours = rows_of(simulate(5, 4))
    halves = [f"{m},{s + half},{kwh / 2}" for s, m, kwh, _ in hours for half in (0, 1800)] * 2
    random.Random(0).shuffle(halves)
    (tmp_path / "a.csv").write_text("\n".join(["meter,time,kwh", *halves]))
    for name, size in (
        ("spool.GROUP_ROWS", 150),
        ("text.BLOCK_BYTES", 5000),
        ("hours.BATCH_ROWS", 70),
    ):
        monkeypatch.setattr(f"stream_app.files.{name}", size)
    batches = list(read_hours([tmp_path / "a.csv"]))
    assert max(map(len, batches)) == 70
    assert rows_of(batches) == [(s, m, pytest.approx(kwh), 0) for s, m, kwh, _ in sorted(hours)]


@reusing_fixtures
@given(st.lists(st.lists(st.integers(-5, 20), max_size=12), max_size=12))
def test_the_spool_is_a_stable_sort_that_keeps_keys_whole(monkeypatch, batches):
    monkeypatch.setattr("stream_app.files.spool.GROUP_ROWS", 8)
    dtype, added = np.dtype([("key", np.int64), ("order", np.int32)]), []
    spool = Spool(dtype)
    for keys in batches:
        records = records_of(dtype, len(keys), key=keys, order=np.arange(len(keys)) + len(added))
        spool.add(records)
        added += records.tolist()
    groups = list(spool.groups(lambda records: records["key"]))
    spool.close()
    assert [record for group in groups for record in group.tolist()] == sorted(added)
    assert sum(len(set(group["key"])) for group in groups) == len({key for key, _ in added})


SOUND_FILES = [
    *test_spellings.FILES.values(),
    test_formats.nem12_day("E1", "kWh", 30, 1, "V") + "400,1,48,S14,,\n",
    test_formats.feed(test_formats.channel(1, 1, [500, 700])),
    b"\n".join(encode_readings(messy_readings(0, "UTC").take(slice(9)))),
    "date,from,to,type,value,unit,quality,revised,tz\n13/1/25,0:00,0:59,Import,1,Wh,E,2,UTC\n" * 2,
    "id,date,0:30,1:00,1:30\nm,2025-01-01,1,2,3\n",
    "time,a,b\n2025-01-01 01:00,1,2\n2025-01-01 02:00,1,2\n",
]
PIECES = [b"", b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b"9" * 25, b"1e999", b"[", b"<", b":"]


def damaged(seed):
    choose = random.Random(seed)
    sound = choose.choice(SOUND_FILES[-6:] if seed % 2 else SOUND_FILES)
    content = bytearray(sound.encode() if isinstance(sound, str) else sound)
    for _ in range(choose.randint(1, 4)):
        at = choose.randint(0, len(content))
        piece = choose.choice([*PIECES, choose.randbytes(1), content[at // 2 :][:12]])
        content[at : at + choose.choice([0, 1, 1, 5, 40])] = piece
    return bytes(content)


@settings(reusing_fixtures, max_examples=150)
@given(st.binary() | st.integers(0, 2**32).map(damaged))
def test_any_bytes_give_hours_or_a_clear_error(tmp_path, content):
    (tmp_path / "any").write_bytes(content)
    try:
        outcome = rows_of(read_hours([tmp_path / "any"], FileOptions("Europe/Vienna")))
    except InputError as error:
        outcome = str(error)
    assert (
        "any" in outcome if isinstance(outcome, str) else all(math.isfinite(r[2]) for r in outcome)
    )
