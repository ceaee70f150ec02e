"""One partition's state store: RocksDB, under the writes that Kafka has not yet committed."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import rocksdict

Changes = dict[bytes, bytes | None]

_MEGABYTE = 1 << 20
_OLDEST_BLOBS_MOVED = 0.1
"""The share of files that compaction empties, so that one silent home cannot pin a file."""


def _options() -> rocksdict.Options:
    options = rocksdict.Options(raw_mode=True)
    options.create_if_missing(True)
    options.set_write_buffer_size(16 * _MEGABYTE)
    options.set_max_open_files(96)
    options.set_keep_log_file_num(1)
    options.set_compression_type(rocksdict.DBCompressionType.none())
    # Histories are large and rewritten daily: kept apart from the keys, compaction skips them.
    options.set_enable_blob_files(True)
    options.set_min_blob_size(1024)
    options.set_enable_blob_gc(True)
    options.set_blob_gc_age_cutoff(_OLDEST_BLOBS_MOVED)
    blocks = rocksdict.BlockBasedOptions()
    blocks.set_block_cache(rocksdict.Cache(8 * _MEGABYTE))
    blocks.set_bloom_filter(10, False)
    options.set_block_based_table_factory(blocks)
    return options


class StateStore:
    """The engine's `Store`. The disk holds only committed state: a cache of the changelog."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._pending: Changes = {}
        self._committing: Changes = {}
        self.pending_bytes = 0
        self._unlogged = rocksdict.WriteOptions()
        # What a crash loses of the newest writes, the changelog gives back.
        self._unlogged.disable_wal = True  # type: ignore[method-assign, assignment]
        try:
            self._db = rocksdict.Rdict(str(folder), _options())
        except Exception:  # rocksdict raises nothing narrower for a damaged folder.
            self._start_afresh()

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        pending, committing = self._pending, self._committing
        unchanged: list[Any] = [k for k in keys if k not in pending and k not in committing]
        on_disk = iter(self._db.get(unchanged) or ())
        return [
            pending[key]
            if key in pending
            else committing[key]
            if key in committing
            else next(on_disk)
            for key in keys
        ]

    def put(self, key: bytes, value: bytes | None) -> None:
        self._pending[key] = value
        self.pending_bytes += len(value or key)

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        newer = self._committing | self._pending
        cursor = self._db.iter()
        cursor.seek(prefix)
        while cursor.valid() and (key := cursor.key()).startswith(prefix):
            if key not in newer:
                yield key, cursor.value()
            cursor.next()
        cursor.status()
        for key, value in newer.items():
            if value is not None and key.startswith(prefix):
                yield key, value

    def begin_commit(self) -> Changes:
        """The writes since the last commit, for the changelog."""
        self._committing, self._pending, self.pending_bytes = self._pending, {}, 0
        return self._committing

    def end_commit(self, also: Changes) -> None:
        """Kafka has committed those writes: store them, and `also`, all or none."""
        self.write((self._committing | also).items())
        self._committing = {}

    def write(self, records: Iterable[tuple[bytes, bytes | None]]) -> None:
        """Store what is already in the changelog."""
        batch = rocksdict.WriteBatch(raw_mode=True)
        for key, value in records:
            if value is None:
                batch.delete(key)
            else:
                batch.put(key, value)
        self._db.write(batch, self._unlogged)

    def scrub(self) -> None:
        """Rewrite every file, so that deleted records leave the disk."""
        everything = rocksdict.CompactOptions()
        everything.set_bottommost_level_compaction(rocksdict.BottommostLevelCompaction.force())
        self._db.set_options({"blob_garbage_collection_age_cutoff": "1.0"})
        self._db.compact_range(None, None, everything)
        self._db.set_options({"blob_garbage_collection_age_cutoff": str(_OLDEST_BLOBS_MOVED)})

    def clear(self) -> None:
        self.close()
        self._start_afresh()

    def close(self) -> None:
        self._db.close()

    def _start_afresh(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._db = rocksdict.Rdict(str(self._folder), _options())
