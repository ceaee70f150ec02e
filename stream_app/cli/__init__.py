"""The shapecast command."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def _import_our_core() -> None:
    """A package of the user's named `core` may come first on the path. The command needs ours."""
    spec = PathFinder.find_spec("core", [str(Path(__file__).parents[2])])
    if "core" not in sys.modules and spec and spec.loader:
        sys.modules["core"] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules["core"])


_import_our_core()
