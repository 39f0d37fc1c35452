"""Every way of running beside a script that only reads, filters and finds beats; and each stage.

python -m benchmarks.speed [SECTION ...]

`ratios` and `stages` read mitdb from TWAXR_DATA, and `ratios` needs sleepecg. Run it with nothing
else running.
"""

import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import is_dataclass
from functools import partial, wraps
from itertools import cycle, islice
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import twaxr
from benchmarks.accuracy import DAY_BEATS, run_sections
from benchmarks.cases import data
from benchmarks.scaling import LOOPBACK, made_store, seconds
from benchmarks.throughput import write_records
from twaxr.runtime.workers import compute, expect, running
from twaxr.simulation.record import Simulation

N_PAIRS = 3
TWELVE = "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"
PLAIN_SCRIPT = """
import pathlib, sys
import scipy.signal, sleepecg, wfdb

for path in pathlib.Path(sys.argv[1]).rglob("*.hea"):
    ecg, facts = wfdb.rdsamp(str(path.with_suffix("")))
    sections = scipy.signal.butter(4, (0.5, 40), "bandpass", output="sos", fs=facts["fs"])
    sleepecg.detect_heartbeats(scipy.signal.sosfiltfilt(sections, ecg, axis=0)[:, 0], facts["fs"])
"""
SCRIPT = "import sys, twaxr; twaxr.analyze(*sys.argv[1:], overwrite=True, report=False)"
# The functions whose time each stage is, less that of the stages within them.
STAGES = {
    "read the files": ["io.channels._read_microvolts", "io.wfdb.files.SignalFile.differing"],
    "filter": ["beats.stream._read", "beats.detect.QrsBand.of"],
    "find beats": ["beats.stream.detect_beats"],
    "align": ["beats.stream.align_beats"],
    "cut, level and grade": ["beats.stream._beats_around"],
    "write the store": ["store.write.write_chunk"],
    "read the store": ["store.chunks.Span.read"],
    "whiten": ["methods.gls.method.whiten"],
    "score, search and estimate": ["methods.gls.method._detect"],
    "gates": ["methods.plan.gated"],
    "verdicts": ["windows.records._reduce_windows"],
    "write the results": ["output.writer.ResultWriter.append", "jobs.streaming._Sender.send"],
}
ON_DISK = {"write the store": "beats.zarr/**/*", "write the results": "*.*"}


def half_hours(folder: Path) -> Path:
    """48 records of MIT-BIH; if there are fewer, some are taken again."""
    for number, header in enumerate(islice(cycle(sorted(data("mitdb").glob("*.hea"))), 48)):
        (own := folder / str(number)).mkdir(parents=True)
        for suffix in (".hea", ".dat"):
            shutil.copy(header.with_suffix(suffix), own)
    return folder


def _python(*arguments: object, **settings: str) -> Callable[[], object]:
    command, environment = [sys.executable, *map(str, arguments)], os.environ | settings
    return partial(subprocess.run, command, env=environment, check=True, capture_output=True)


def _in_turns(ours: Callable[[], object], theirs: Callable[[], object]) -> list[float]:
    """Medians of both times and of their ratio. The machine's speed drifts, so they alternate."""
    pairs = np.array([(seconds(ours), seconds(theirs)) for _ in range(N_PAIRS)])
    return [*np.median(pairs, axis=0), np.median(pairs[:, 0] / pairs[:, 1])]


def ratios() -> pd.DataFrame:
    """Whole processes, without the report."""
    with TemporaryDirectory() as scratch:
        many, day, twelve, out = (Path(scratch, n) for n in ("many", "day", "twelve", "out"))
        half_hours(many)
        day.mkdir()
        write_records(day, 1, 24)
        Simulation(duration_s=7200, fs=500, leads=TWELVE).write(twelve, "r")
        short = Simulation(duration_s=120, fs=500).write(Path(scratch), "short")

        def command(source: Path, *options: str, **settings: str) -> Callable[[], object]:
            given = source, "-o", out, "--overwrite", "--no-report", *options
            return _python("-m", "twaxr", "analyze", *given, **settings)

        def first_run() -> None:
            with TemporaryDirectory() as empty:
                command(short, NUMBA_CACHE_DIR=empty)()

        command(many)()  # compiles
        rows = {
            f"{source.name} over the plain script": _in_turns(
                command(source), _python("-c", PLAIN_SCRIPT, source)
            )
            for source in (many, day, twelve)
        }
        with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
            on_cluster = command(many, "--scheduler", cluster.scheduler_address)
            rows["cluster over the command"] = _in_turns(on_cluster, command(many))
        spawning = f"import multiprocessing; multiprocessing.set_start_method('spawn'); {SCRIPT}"
        for name, script in (("Python", SCRIPT), ("Python, spawning,", spawning)):
            in_python = _python("-c", script, many, out)
            rows[f"{name} over the command"] = _in_turns(in_python, command(many))
        rows["first run over the second"] = _in_turns(first_run, command(short))
    return pd.DataFrame(rows.values(), list(rows), ["seconds", "beside_s", "ratio"])


def _arrays(value: object) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict):
        yield from _arrays(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _arrays(item)
    elif is_dataclass(value):
        yield from _arrays(getattr(value, "__dict__", None))


def _bytes_per_s(folder: Path) -> tuple[float, float]:
    """Through memory, reading and writing both counted; and onto the disk."""
    source, target = np.ones((2, 200_000_000), np.uint8)
    copy_s = min(seconds(partial(np.copyto, target, source)) for _ in range(3))
    with (folder / "probe").open("wb", buffering=0) as file:
        write_s = seconds(lambda: (file.write(source), os.fsync(file.fileno())))
    return 2 * source.nbytes / copy_s, source.nbytes / write_s


def stages() -> pd.DataFrame:
    """48 half-hours on one core. A floor is the time to move a stage's input and output once."""
    spent, moved, within = Counter(), Counter(), [0.0]

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            within.append(0)
            start = time.perf_counter()
            result = function(*args, **kwargs)
            took_s = time.perf_counter() - start
            spent[stage] += took_s - within.pop()
            within[-1] += took_s
            moved[stage] += sum(array.nbytes for array in _arrays([args, kwargs, result]))
            return result

        return wrapper

    with TemporaryDirectory() as scratch, ExitStack() as stack:
        source, out = half_hours(Path(scratch, "in")), Path(scratch, "out")
        twaxr.analyze(source / "0", Path(scratch, "warm"), workers=1)
        for stage, names in STAGES.items():
            for name in (f"twaxr.{own}" for own in names):
                stack.enter_context(patch(name, timed(stage, resolve_name(name))))
        total_s = seconds(partial(twaxr.analyze, source, out, workers=1, report=False))
        memory, disk = _bytes_per_s(Path(scratch))
        floor_s = {stage: n_bytes / memory for stage, n_bytes in moved.items()}
        for stage, pattern in ON_DISK.items():
            floor_s[stage] += sum(f.stat().st_size for f in out.glob(pattern) if f.is_file()) / disk
    print(f"Memory moves {memory / 1e9:.1f} GB/s, and the disk takes {disk / 1e6:.0f} MB/s.")
    table = pd.DataFrame({"seconds": spent, "floor_s": floor_s}).reindex(STAGES)
    table.loc["headers, catalogue and graph", "seconds"] = total_s - table["seconds"].sum()
    table["share"], table["over_floor"] = table["seconds"] / total_s, table.eval("seconds/floor_s")
    return table


def schedulers() -> pd.DataFrame:
    """`gls` for four days of a store on two cores, with the start of any workers."""

    def own() -> None:
        with running(2, None, announce=False):
            expect(np.inf)
            compute(lazy)

    def on_cluster() -> None:
        with Client(n_workers=2, threads_per_worker=1, **LOOPBACK):
            lazy.compute()

    with TemporaryDirectory() as folder:
        lazy = twaxr.open_store(made_store(Path(folder), 4, DAY_BEATS, 2)).twa.gls()
        lazy["status"][0].compute(scheduler="synchronous")  # loads the kernels
        ways = {"threads that offload": own, "a local cluster": on_cluster} | {
            name: partial(lazy.compute, scheduler=name, num_workers=2)
            for name in ("synchronous", "threads", "processes")
        }
        return pd.DataFrame({"seconds": {name: seconds(way) for name, way in ways.items()}})


if __name__ == "__main__":
    run_sections(ratios, stages, schedulers)
