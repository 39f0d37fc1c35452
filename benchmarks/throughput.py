"""Time, peak memory and store size of the whole `twaxr analyze` command.

python -m benchmarks.throughput
"""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from twaxr.simulation.record import Simulation

HALF_HOUR = Simulation(duration_s=1800, fs=250, leads=("II", "V5"), heart_rate_bpm=75)
CASES = ((48, 0.5), (1, 72))  # records, and the hours of each


def peak_of_command(*arguments: object, **settings: str) -> tuple[float, float]:
    """Seconds and peak megabytes of a `twaxr` command, with its worker processes.

    Memory that they share counts once for each.
    """
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "twaxr", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | settings)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = process, *process.children(recursive=True)
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed.")
    return time.perf_counter() - start, peak / 1e6


def run(*arguments: object) -> np.ndarray:
    """The medians of three runs."""
    return np.median([peak_of_command(*arguments) for _ in range(3)], axis=0)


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
            sizes_mb = {
                name: round(
                    sum(file.stat().st_size for file in out.glob(name) if file.is_file()) / 1e6
                )
                for name in ("beats.zarr/**/*", "results.zarr/**/*", "*.csv", "*.nc")
            }
        print(f"{n_records} x {hours} h: {seconds:.1f} s, {peak_mb:.0f} MB; files {sizes_mb}")
