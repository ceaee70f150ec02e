"""Compiles kernels with numba, and keeps their cache on disk in step with the source.

numba checks only a kernel's own file, yet compiles in the constants and callees of others. Here
a cached kernel stands only while every file that its module imports, however indirectly, is
the same byte for byte.

numba also optimises each callee and makes machine code of it, and then does both again in each
caller. Here that is done once, for the kernel that Python calls.
"""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

from numba.core import compiler, config, types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# Parsing the files properly would add a tenth of a second to every start.
_IMPORT = re.compile(rb"^[ \t]*(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: str | bool) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: str | bool) -> Any:
    """`numba.njit`, cached and free of the GIL. Takes its other options."""
    if function is None:
        return partial(kernel, **options)
    is_disabled = config.DISABLE_JIT  # type: ignore[attr-defined]
    return function if is_disabled else _Kernel(function, options)


class _Kernel(CPUDispatcher):
    """What Python calls. Other kernels call its `_Callee`."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, **options}
        self._callee = _Callee(
            function, {}, options | {"no_cpython_wrapper": True}, pipeline_class=_CalleeCompiler
        )
        super().__init__(function, {}, options)
        self._cache = _SourceCache(function)

    @property
    def _numba_type_(self) -> types.Dispatcher:
        return types.Dispatcher(self._callee)


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One version for all constant arguments, where numba would compile one for each."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def add_overload(self, compiled: Any) -> None:
        # numba knows a compiled function by its entry point, so even this one needs its own.
        compiled = compiled._replace(entry_point=object())
        self.targetctx.insert_user_function(
            compiled.entry_point, compiled.fndesc, [compiled.library]
        )
        self.overloads[tuple(compiled.signature.args)] = compiled


class _CalleeCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _LinkOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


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
