"""Time, peak memory and store size of the whole `twaxr analyze` process. Linux and macOS.

python -m benchmarks.throughput
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from twaxr.simulation.record import Simulation

HALF_HOUR = Simulation(duration_s=1800, fs=250, leads=("II", "V5"), heart_rate_bpm=75)
CASES = ((48, 0.5), (1, 24), (1, 72))  # records, and the hours of each


def run(*arguments: str | Path) -> tuple[float, float]:
    """The median seconds and peak megabytes of three runs of the command."""
    runs = []
    for _ in range(3):
        began = time.perf_counter()
        command = [sys.executable, "-m", "twaxr", *map(str, arguments)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{' '.join(command)} failed.")
        peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        runs.append((time.perf_counter() - began, peak_mb))
    seconds, megabytes = map(statistics.median, zip(*runs, strict=True))
    return seconds, megabytes


def write_records(folder: Path, n_records: int, hours: float) -> None:
    """Records of one simulated half hour, repeated."""
    samples = np.round(HALF_HOUR.signal()).astype("<i2")
    for name in (f"r{number}" for number in range(n_records)):
        with (folder / f"{name}.dat").open("wb") as file:
            for _ in range(round(2 * hours)):
                samples.tofile(file)
        lines = [f"{name} 2 250 {round(hours * 3600 * 250)}"]
        lines += [f"{name}.dat 16 1000/mV 16 0 0 0 0 {lead}" for lead in HALF_HOUR.leads]
        (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    print(f"--help: {run('--help')[0]:.2f} s")
    run("demo")  # compiles the kernels
    for n_records, hours in CASES:
        with TemporaryDirectory() as folder:
            write_records(Path(folder), n_records, hours)
            out = Path(folder, "out")
            seconds, peak_mb = run("analyze", folder, "-o", out, "--overwrite")
            store_mb = sum(file.stat().st_size for file in out.glob("beats.zarr/**/*")) / 1e6
        print(
            f"{n_records} x {hours} h: {seconds:.1f} s, {peak_mb:.0f} MB, store {store_mb:.0f} MB"
        )
