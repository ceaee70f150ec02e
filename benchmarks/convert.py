"""Time and peak memory of `shapecast convert` as a file grows, beside polars doing it in memory.

    python -m benchmarks.convert [ROWS ...]

The file is simulated: half hours in time order, as a head-end writes them. The peer only sums them
to hours, with none of the checks.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

METERS = 2000
PEER = """
import sys, polars as pl
table = pl.read_csv(sys.argv[1], try_parse_dates=True)
hours = table.group_by("meter_id", pl.col("timestamp").dt.truncate("1h")).agg(pl.col("kwh").sum())
hours.sort("meter_id", "timestamp").write_csv(sys.argv[2])
"""


def write_file(path: Path, rows: int) -> float:
    """Write the file, and return its kWh."""
    random, total = np.random.default_rng(0), 0.0
    with path.open("w") as file:
        file.write("meter_id,timestamp,kwh\n")
        for half_hour in range(rows // METERS):
            stamp = np.datetime64("2024-01-01T00:00:00") + 1800 * half_hour
            kwh = random.gamma(1.5, 0.15, METERS).round(3).tolist()
            file.writelines(f"M{meter:07},{stamp}Z,{value}\n" for meter, value in enumerate(kwh))
            total += sum(kwh)
    return total


def measure(*arguments: str | Path) -> tuple[float, float, float]:
    """A Python process's wall seconds, CPU seconds and peak MB."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} failed")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, megabytes


def main(sizes: list[int]) -> None:
    print(f"{'rows':>12} {'':8} {'wall s':>8} {'CPU s':>8} {'CPU s/M rows':>13} {'peak MB':>8}")
    for rows in (size // (2 * METERS) * 2 * METERS for size in sizes):
        with tempfile.TemporaryDirectory() as folder:
            source, out = Path(folder) / "in.csv", Path(folder) / "out.csv"
            total = write_file(source, rows)
            for name, command in (
                ("convert", ("-m", "stream_app", "convert", source, "--out", out)),
                ("polars", ("-c", PEER, source, out)),
            ):
                wall, cpu, peak = measure(*command)
                with out.open() as file:
                    next(file)
                    converted = sum(float(line.split(",")[2]) for line in file)
                if not np.isclose(converted, total, rtol=1e-9):
                    raise SystemExit(f"{name} gave {converted} kWh, not {total}")
                per_million = cpu / rows * 1e6
                print(f"{rows:12,} {name:8} {wall:8.1f} {cpu:8.1f} {per_million:13.2f} {peak:8.0f}")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1_000_000, 3_000_000, 10_000_000])
