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
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial, wraps
from itertools import cycle, islice
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil
from distributed import LocalCluster

import twaxr
from benchmarks.accuracy import run_sections
from benchmarks.cases import data
from benchmarks.scaling import LOOPBACK, seconds
from benchmarks.throughput import write_records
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
    "write the results": ["jobs.task.Analysis._write"],
    "export results.nc": ["jobs.judging.export"],
}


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
        (week := Path(scratch, "week")).mkdir()
        write_records(week, 7, 24)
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
            for source in (week, many, day, twelve)
        }
        with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
            on_cluster = command(many, "--scheduler", cluster.scheduler_address)
            rows["cluster over the command"] = _in_turns(on_cluster, command(many))
        rows["Python over the command"] = _in_turns(_python("-c", SCRIPT, many, out), command(many))
        rows["first run over the second"] = _in_turns(first_run, command(short))
    return pd.DataFrame(rows.values(), list(rows), ["seconds", "beside_s", "ratio"])


def stages() -> pd.DataFrame:
    """48 half-hours on one core."""
    spent, within = Counter(), [0.0]

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            within.append(0)
            start = time.perf_counter()
            result = function(*args, **kwargs)
            took_s = time.perf_counter() - start
            spent[stage] += took_s - within.pop()
            within[-1] += took_s
            return result

        return wrapper

    with TemporaryDirectory() as scratch, ExitStack() as stack:
        source, out = half_hours(Path(scratch, "in")), Path(scratch, "out")
        twaxr.analyze(source / "0", Path(scratch, "warm"), workers=1)
        for stage, names in STAGES.items():
            for name in (f"twaxr.{own}" for own in names):
                stack.enter_context(patch(name, timed(stage, resolve_name(name))))
        total_s = seconds(partial(twaxr.analyze, source, out, workers=1, report=False))
    table = pd.DataFrame({"seconds": spent}).reindex(STAGES)
    table.loc["headers, catalogue and joining", "seconds"] = total_s - table["seconds"].sum()
    table["share"] = table["seconds"] / total_s
    return table


def client() -> pd.DataFrame:
    """The command's share of what more records of five minutes cost a cluster."""
    rows = {}
    with (
        TemporaryDirectory() as scratch,
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
    ):
        workers = [psutil.Process(own.pid) for own in cluster.workers.values()]

        def spent_s() -> np.ndarray:
            return np.array(
                [sum(os.times()[2:4]), sum(sum(own.cpu_times()[:2]) for own in workers)]
            )

        header = Simulation(duration_s=300, fs=250, leads=("II", "V5")).write(
            Path(scratch, "in"), "0"
        )
        for run, n_records in enumerate((4, 4, 400, 4000)):  # the first warms the workers
            for number in range(1, n_records):
                header.with_stem(str(number)).write_text(header.read_text())
            options = "--no-report", "--no-netcdf", "--scheduler", cluster.scheduler_address
            before_s = spent_s()
            _python(
                "-m", "twaxr", "analyze", header.parent, "-o", Path(scratch, str(run)), *options
            )()
            rows[n_records] = spent_s() - before_s
    table = pd.DataFrame(rows.values(), list(rows), ["client_s", "workers_s"])
    more = table - table.loc[4]
    return table.assign(share=more["client_s"] / more.sum(axis=1)).round(3)


if __name__ == "__main__":
    run_sections(ratios, stages, client)
