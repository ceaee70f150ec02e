"""SIMD values are laid out to suit the processor, which must change no result."""

import json
import subprocess
import sys

import numpy as np
import pytest

PROGRAM = """
import json, sys
from unittest import mock
import numpy as np
import core.varints  # Any kernel: numba must ask about the processor before it is disguised.

with mock.patch("llvmlite.binding.get_host_cpu_features", lambda: json.loads(sys.argv[1])):
    from core.simd import hour_lanes as day, lanes

@lanes.kernel
def run(values, out):
    hours = day.read_vector(values, 0)
    lanes.write_vector(out, 0, day.maximum(day.hour_before(hours), day.hour_after(hours)))
    return lanes.total(hours), lanes.total(lanes.read_vector(values, 0))

out = np.zeros(32, np.float32)
print(json.dumps([*run(np.load("values.npy"), out), out.tolist()]))
"""


def total_by_halves(values):
    while len(values) > 1:
        values = np.add(*np.split(values, 2))
    return values[0]


@pytest.mark.parametrize("avx512", [False, True])
def test_either_layout_gives_the_same_bits(avx512, tmp_path):
    values = np.random.default_rng(0).lognormal(0, 3, 32).astype(np.float32)
    np.save(tmp_path / "values.npy", values)
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "program.py", json.dumps({"avx512f": avx512})]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    day_total, whole_total, peaks = json.loads(printed)
    hours = values[:24]
    assert day_total == total_by_halves(np.pad(hours, (0, 8)))
    assert whole_total == total_by_halves(values)
    assert peaks == [*np.maximum(np.roll(hours, 1), np.roll(hours, -1)), *[0] * 8]
