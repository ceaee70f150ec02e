"""One partition's state store: RocksDB, under the writes that Kafka has not yet committed."""

import logging
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import rocksdict

from core.errors import OperationError

Changes = dict[bytes, bytes | None]

_MEGABYTE = 1 << 20
_OLDEST_BLOBS_MOVED = 0.1
"""The share of files that compaction empties, so that one silent home cannot pin a file."""
_DAMAGE = ("Corruption", "Invalid argument", "Not implemented", "NotFound")
_LOST_BYTES = ("No such file", "Input/output error")

log = logging.getLogger(__name__)


class StoreDamaged(Exception):
    """The local copy is unreadable. Closing the store deletes it, to be restored afresh."""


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
        self._is_damaged = False
        try:
            self._open()
        except StoreDamaged:
            self._delete()
            self._open()

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        pending, committing = self._pending, self._committing
        unchanged: list[Any] = [k for k in keys if k not in pending and k not in committing]
        with self._faults():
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
        with self._faults():
            cursor = self._db.iter()
            try:
                cursor.seek(prefix)
                while cursor.valid() and (key := cursor.key()).startswith(prefix):
                    if key not in newer:
                        yield key, cursor.value()
                    cursor.next()
                cursor.status()
            finally:
                del cursor  # Left in a traceback, it would keep the database open.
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
        with self._faults():
            self._db.write(batch, self._unlogged)

    def scrub(self) -> None:
        """Rewrite every file, so that deleted records leave the disk."""
        everything = rocksdict.CompactOptions()
        everything.set_bottommost_level_compaction(rocksdict.BottommostLevelCompaction.force())
        cutoff = "blob_garbage_collection_age_cutoff"
        with self._faults():
            self._db.set_options({cutoff: "1.0"})
            self._db.compact_range(None, None, everything)
            self._db.set_options({cutoff: str(_OLDEST_BLOBS_MOVED)})
        # A compaction that fails says so only to the next write.
        self.write([(b"", None)])

    def clear(self) -> None:
        self.close()
        self._delete()
        self._open()

    def close(self) -> None:
        with suppress(StoreDamaged), self._faults():
            self._db.close()
        if self._is_damaged:
            self._delete()

    def _open(self) -> None:
        with self._faults():
            self._db = rocksdict.Rdict(str(self._folder), _options())

    def _delete(self) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self._folder)
        self._is_damaged = False

    @contextmanager
    def _faults(self) -> Iterator[None]:
        """Tells damaged files, which a restore mends, from a held lock or a full disk."""
        try:
            yield
        except Exception as error:  # rocksdict raises nothing narrower.
            words = str(error)
            if type(error) is not Exception and not isinstance(error, OSError):
                raise
            if not words.startswith(_DAMAGE) and not any(sign in words for sign in _LOST_BYTES):
                raise OperationError(f"cannot use {self._folder}: {words}") from None
            if not self._is_damaged:
                # RocksDB's own words may quote a key, which holds a meter id.
                kind = words.partition(":")[0]
                log.warning("%s is damaged (%s); restoring it from Kafka", self._folder, kind)
            self._is_damaged = True
            raise StoreDamaged("its local copy is damaged") from None
