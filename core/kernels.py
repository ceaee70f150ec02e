"""Compiles kernels with numba, and keeps their cache on disk in step with the source.

numba checks only a kernel's own file, yet compiles in the constants and callees of others. Here
a cached kernel stands only while every file that its module imports, however indirectly, is
the same byte for byte.
"""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

from numba import njit  # noqa: TID251
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

# Parsing the files properly would add a tenth of a second to every start.
_IMPORT = re.compile(rb"^[ \t]*(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: str) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: str) -> Any:
    """`numba.njit`, cached and free of the GIL. Takes its other options."""
    if function is None:
        return partial(kernel, **options)
    compiled: Any = njit(nogil=True, **options)(function)  # type: ignore[call-overload]
    if compiled is not function:  # It is, under NUMBA_DISABLE_JIT.
        compiled._cache = _SourceCache(function)
    return compiled


class _SourceCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(
            self._cache_path, self._impl.filename_base, _fingerprint(function.__module__)
        )


@cache
def _fingerprint(module: str) -> str:
    own = Path(sys.modules[module].__file__ or "")
    root = own.parents[module.count(".")]
    found, waiting = {own}, [own]
    while waiting:
        new = _read(waiting.pop(), root)[1] - found
        found |= new
        waiting += new
    return hashlib.sha256(b"".join(_read(path, root)[0] for path in sorted(found))).hexdigest()


@cache
def _read(path: Path, root: Path) -> tuple[bytes, set[Path]]:
    """A file's hash, and the modules under `root` that it imports."""
    source = path.read_bytes()
    places = (root.joinpath(*name.split(".")) for name in _imported_names(source))
    # Libraries share `root` once installed. Kernels take nothing from them that numba misses.
    ours = {root / __name__.partition(".")[0], root / path.relative_to(root).parts[0]}
    modules = [place for place in places if ours & set(place.parents)]
    files = (file for at in modules for file in (at.with_suffix(".py"), at / "__init__.py"))
    return hashlib.sha256(source).digest(), {file for file in files if file.is_file()}


def _imported_names(source: bytes) -> Iterator[str]:
    for package, listed in _IMPORT.findall(source):
        prefix = f"{package.decode()}." if package else ""
        yield package.decode()
        yield from (prefix + name for name in re.findall(r"\w[\w.]*", listed.decode()))
