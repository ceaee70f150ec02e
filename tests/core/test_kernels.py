"""An edit anywhere in a kernel's source reaches the compiled code, cached or not."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def run(folder, script):
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    # -B, or Python's own cache could miss an edit of the same length in the same second.
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def edit(path, old, new):
    """As an installer might: the file keeps its time."""
    before, text = path.stat(), path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture
def package(tmp_path):
    files = {
        "__init__": "",
        "limits": "MOST = 50\n",
        "unrelated": "OTHER = 1\n",
        "inner": "from core.kernels import kernel\nfrom toy import (\n    limits,\n)\n"
        "@kernel\ndef clip(x): return min(x, limits.MOST)\n",
        "outer": "from core.kernels import kernel\nfrom toy.inner import clip\n"
        "@kernel\ndef twice(x): return 2 * clip(x)\n",
    }
    (tmp_path / "toy").mkdir()
    for name, text in files.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    return tmp_path / "toy"


def test_only_edits_that_a_kernel_can_see_compile_it_again(package):
    script = "from toy.outer import twice; print(twice(99), len(twice.stats.cache_hits))"
    assert run(package.parent, script) == ["100", "0"]
    edit(package / "unrelated.py", "1", "2")
    assert run(package.parent, script) == ["100", "1"]
    edit(package / "limits.py", "50", "10")
    assert run(package.parent, script) == ["20", "0"]
    edit(package / "inner.py", "min", "max")
    assert run(package.parent, script) == ["198", "0"]


def test_an_edited_limit_reaches_the_compiled_reading_parser(tmp_path):
    for name in ("core", "stream_app"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    script = """
from stream_app.messages.readings.parser import ReadingParser
form = b'{"meter_id":"m%d","timestamp":"2024-01-01T00:00:00Z","kwh":%d}'
values = [form % (meter, 1 if meter < 90 else 50) for meter in range(100)]
print(len(ReadingParser("UTC").parse(values, 2e9)[0]))
"""
    assert run(tmp_path, script) == ["100"]
    edit(tmp_path / "core/meters/readings.py", "MAX_KWH = 100_000.0", "MAX_KWH = 10.0")
    assert run(tmp_path, script) == ["90"]
