"""Opens what a path holds, through gzip and zip, and tells formats apart by their first bytes."""

import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from errno import EINVAL
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from core.errors import InputError

MAX_ARCHIVE_DEPTH = 3
MAX_ZIP_MEMBERS = 100_000
MAX_EXPANSION = 200
"""Unpacked bytes for each byte on disk. Real meter data comes to about 10."""
ALWAYS_UNPACKED_BYTES = 32 << 20
MAX_UNPACKED_BYTES = 256 << 30

GZIP_MARK = b"\x1f\x8b"

_MARKS = {GZIP_MARK: "gzip", b"PK\x03\x04": "zip", b"PK\x05\x06": "zip", b"PAR1": "parquet"}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file: save it as xlsx or CSV",
    b"SQLite format 3": "an SQLite database: export the readings as CSV",
    b"\x89HDF": "HDF5 or NetCDF: export the readings as CSV or Parquet",
    b"ARROW1": "an Arrow or Feather file: write it as Parquet",
    b"Obj\x01": "an Avro file: write it as Parquet",
    b"%PDF": "a PDF, not meter data",
    b"\xfd7zXZ": "packed with xz: use gzip or zip",
    b"7z\xbc\xaf": "packed with 7-Zip: use gzip or zip",
    b"\x28\xb5\x2f\xfd": "packed with zstd: use gzip or zip",
    b"BZh9": "packed with bzip2: use gzip or zip",
}
_DAMAGE = (
    EOFError, OSError, ValueError, OverflowError, NotImplementedError,
    zlib.error, lzma.LZMAError, zipfile.BadZipFile,
)  # fmt: skip
_EXTENSIONS = re.compile(r"(\.(gz|zip|csv|tsv|txt|dat|xml|jsonl?|ndjson|xlsx|parquet|edi))+$", re.I)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class NotMeterData(InputError):
    """Fatal for a file that was named; passed over for a zip's member or a workbook's sheet."""


@dataclass(frozen=True)
class Source:
    """Bytes that can be read any number of times."""

    name: str
    stem: str
    """The file's name without its extensions: the meter id of last resort."""
    open: Opener
    format: str = "text"
    """Or xlsx or parquet."""
    path: Path | None = None
    """Where the bytes lie on disk as they are, if they do."""
    is_member: bool = False


def sources_in(path: Path, on_read: Callable[[int], None]) -> Generator[Source, None, None]:
    """Each file in `path`, valid until the next is asked for. `on_read` hears the disk position."""

    @contextmanager
    def open_watched(path: Path) -> Iterator[IO[bytes]]:
        with path.open("rb") as file:
            yield io.BufferedReader(_Watched(file, lambda _: on_read(file.tell())))

    named = Source(str(path), _stem(path.name), lambda: path.open("rb"))
    # A pipe can be read only once.
    with on_disk(replace(named, path=path if path.is_file() else None)) as stored:
        source = replace(named, open=partial(open_watched, stored), path=stored)
        yield from _unpack(source, _Allowance.for_size(named.name, stored.stat().st_size), 0)


@contextmanager
def on_disk(source: Source) -> Iterator[Path]:
    """A path to the source's bytes, for formats that are read out of order."""
    if source.path:
        yield source.path
        return
    with tempfile.TemporaryDirectory(prefix="shapecast-") as folder:
        copy = Path(folder) / "unpacked"
        with source.open() as packed, copy.open("wb") as file:
            shutil.copyfileobj(packed, file)
        yield copy


class _Watched(io.RawIOBase):
    """Reports how many bytes have been read so far."""

    def __init__(self, file: Any, report: Callable[[int], None]) -> None:
        self._file, self._report, self.count = file, report, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._file.readinto(buffer)
        self.count += size
        self._report(self.count)
        return size


@dataclass
class _Allowance:
    """The bytes that one file on disk may unpack to, over all its members."""

    name: str
    limit: int
    spent: int = 0

    @classmethod
    def for_size(cls, name: str, packed: int) -> "_Allowance":
        return cls(
            name, min(max(ALWAYS_UNPACKED_BYTES, packed * MAX_EXPANSION), MAX_UNPACKED_BYTES)
        )

    def spend(self, size: int) -> None:
        self.spent += size
        if self.spent > self.limit:
            raise InputError(
                f"{self.name} unpacks to more than {MAX_EXPANSION} times its size, or "
                f"{MAX_UNPACKED_BYTES >> 30} GiB: if it is sound, unpack it first"
            )


def _stem(name: str) -> str:
    return _EXTENSIONS.sub("", name) or name


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        # A bad offset or stream is an OSError, but so is a full disk, which is not damage.
        if isinstance(error, InputError) or getattr(error, "errno", None) not in (None, EINVAL):
            raise
        raise InputError(f"{name} is damaged or cut short: {error}") from None


def _unpack(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    with source.open() as file:
        head = file.read(512)
    kind = next((kind for mark, kind in _MARKS.items() if head.startswith(mark)), "text")
    fault = next((fault for mark, fault in _UNREADABLE.items() if head.startswith(mark)), None)
    if head[257:262] == b"ustar":
        fault = "a tar archive: unpack it, or use zip"
    if head[30:].startswith(b"mimetypeapplication/vnd.oasis.opendocument"):
        kind, fault = "text", "an OpenDocument file: save it as xlsx or CSV"
    if fault and not source.is_member:
        raise InputError(f"{source.name} is {fault}")
    if kind in ("text", "parquet"):
        yield replace(source, format=kind)
    elif depth == MAX_ARCHIVE_DEPTH:
        raise InputError(f"{source.name} has archives more than {MAX_ARCHIVE_DEPTH} deep")
    elif kind == "gzip":
        opener = _gunzipping(source, allowance)
        yield from _unpack(replace(source, open=opener, path=None), allowance, depth + 1)
    else:
        with on_disk(source) as path:
            yield from _unzip(replace(source, path=path), path, allowance, depth)


def _gunzipping(source: Source, allowance: _Allowance) -> Opener:
    furthest = 0

    def charge(packed: _Watched, position: int) -> None:
        nonlocal furthest
        # The same limit holds for every beginning of the stream, so that a refusal comes early.
        _Allowance.for_size(source.name, packed.count).spend(position)
        allowance.spend(max(0, position - furthest))
        furthest = max(furthest, position)

    @contextmanager
    def open_unpacked() -> Iterator[IO[bytes]]:
        with source.open() as file, reporting_damage(source.name):
            packed = _Watched(file, lambda _: None)
            yield io.BufferedReader(
                _Watched(gzip.GzipFile(fileobj=packed), partial(charge, packed))
            )

    return open_unpacked


def _unzip(source: Source, path: Path, allowance: _Allowance, depth: int) -> Iterator[Source]:
    @contextmanager
    def open_member(member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with reporting_damage(source.name), archive.open(member) as file:
            yield file

    with reporting_damage(source.name):
        archive = zipfile.ZipFile(path)
    with archive:
        members = archive.infolist()
        if len(members) > MAX_ZIP_MEMBERS:
            raise InputError(f"{source.name} holds more than {MAX_ZIP_MEMBERS:,} files")
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{source.name} is encrypted: unpack it first")
        # zipfile never yields more than a member's declared size.
        allowance.spend(sum(member.file_size for member in members))
        if "xl/workbook.xml" in archive.namelist():
            yield replace(source, format="xlsx")
            return
        for member in sorted(members, key=lambda member: member.filename):
            inner = PurePosixPath(member.filename)
            if member.file_size and not inner.name.startswith("."):
                name, opener = f"{source.name}/{member.filename}", partial(open_member, member)
                unpacked = Source(name, _stem(inner.name), opener, is_member=True)
                yield from _unpack(unpacked, allowance, depth + 1)
