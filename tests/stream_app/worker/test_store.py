import shutil

import numpy as np
import pytest

from core.errors import OperationError
from stream_app.worker.store import StateStore, StoreDamaged

RECORDS = {b"h%03d" % n: np.random.default_rng(n).bytes(30 * n + 1) for n in range(80)}


def filled(folder):
    store = StateStore(folder)
    store.write(RECORDS.items())
    return store


@pytest.mark.parametrize("read", ["get", "scan"])
def test_a_damaged_file_gives_the_right_records_or_an_empty_store(tmp_path, read):
    filled(tmp_path / "sound").close()
    copy, rng, noticed = tmp_path / "copy", np.random.default_rng(0), 0
    for name in sorted(path.name for path in (tmp_path / "sound").iterdir()):
        for harm in ("flip", "flip", "flip", "truncate", "delete"):
            shutil.rmtree(copy, ignore_errors=True)
            shutil.copytree(tmp_path / "sound", copy)
            content = bytearray((copy / name).read_bytes())
            if harm == "flip" and content:
                content[rng.integers(len(content))] ^= 0x55
            (copy / name).write_bytes(
                content[: len(content) // 2] if harm == "truncate" else content
            )
            if harm == "delete":
                (copy / name).unlink()
            store = StateStore(copy)
            try:
                if read == "get":
                    found = {
                        k: v for k, v in zip(RECORDS, store.get_many([*RECORDS]), strict=True) if v
                    }
                else:
                    found = dict(store.scan(b"h"))
                assert found in (RECORDS, {}), (name, harm)
            except StoreDamaged:
                noticed += 1
                store.close()
                store = StateStore(copy)
                assert not list(store.scan(b""))
            store.close()
    assert noticed


def test_a_store_that_is_in_use_is_refused_and_kept(tmp_path):
    store = filled(tmp_path)
    with pytest.raises(OperationError, match="lock"):
        StateStore(tmp_path)
    store.close()
    assert dict(StateStore(tmp_path).scan(b"")) == RECORDS
