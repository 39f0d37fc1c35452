"""Speed of each method, the size of large graphs, and memory on long runs.

python -m benchmarks.scaling [SECTION ...]

All data are simulated. Run it with nothing else running.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import Timer

import dask
import numpy as np
import pandas as pd
import xarray as xr

import twaxr
from benchmarks.accuracy import DAY_BEATS, noise_beats, run_sections
from benchmarks.plain_methods import PLAIN, SHARE_RUN
from benchmarks.throughput import peak_of_command, write_records
from tests.browser import Reader, browser
from twaxr.methods.registry import METHODS
from twaxr.model.schema import BEAT_VARIABLES, CHUNK_BEATS, SAMPLE_MS
from twaxr.runtime.blas import single_threaded_blas
from twaxr.simulation.record import Simulation
from twaxr.simulation.wfdb_writer import write_record as write_wfdb
from twaxr.store.catalogue import Catalogue, new_entry
from twaxr.store.location import Location
from twaxr.store.read import open_all_records
from twaxr.store.write import write_record

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def seconds(work: Callable[[], object]) -> float:
    """How long it takes."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def made_store(
    path: Path, n_records: int, n_beats: int, n_leads: int, *, filled: bool = True
) -> Path:
    """A store of equal records of noise. Unless `filled`, it has its catalogue and no chunks."""
    catalogue = Catalogue(Location.of(path), open_all_records)
    leads = tuple(f"L{number:02}" for number in range(n_leads))
    entry = new_entry(n_beats=n_beats, leads=leads, complete=True)
    catalogue.add({f"r{number}": entry for number in range(n_records)})
    catalogue.commit()
    ecg = np.round(16 * noise_beats(n_leads, CHUNK_BEATS, 30, 0)["ecg"].values) / 16
    facts = {"ecg": ecg, "rr": 0.8, "beat_type": 1, "usable": True, "rejection": 0, "pq_level": 0}

    def block(first: int) -> dict[str, np.ndarray]:
        time_s = 0.8 * np.arange(first, min(first + CHUNK_BEATS, n_beats))
        sizes = {"lead": n_leads, "beat": len(time_s), "sample": len(SAMPLE_MS)}
        values = facts | {"time": time_s, "ecg": ecg[:, : len(time_s)]}
        return {
            name: np.full([sizes[dim] for dim in v.dims[1:]], values[name], v.dtype)
            for name, v in BEAT_VARIABLES.items()
        }

    for slot in range(n_records if filled else 0):
        blocks = map(block, range(0, n_beats, CHUNK_BEATS))
        write_record(catalogue.path, slot, list(range(n_leads)), blocks)
    return path


def beats_per_s(lazy: xr.Dataset | xr.DataArray, n_beats: int, cores: int) -> float:
    """The better of two runs, on Dask's threads."""
    return n_beats / min(seconds(partial(lazy.compute, num_workers=cores)) for _ in range(2))


def plain_beats_per_s(name: str, n_leads: int) -> float:
    """A method's plain statement, on beats that are in memory already."""
    length, step, body = PLAIN[name]
    x = noise_beats(n_leads, length, 30, 0)["ecg"].values
    with single_threaded_blas(), warnings.catch_warnings(action="ignore"):
        repeats, total_s = Timer(partial(body, x)).autorange()
    return repeats * step * SHARE_RUN.get(name, 1) / total_s


def methods() -> pd.DataFrame:
    """Thousands of beats per second on one core, and the gain from a second.

    The gain over the plain statement is without the gates, which that has not.
    """
    rows: dict[str, dict[tuple[int, str], float]] = {}
    for n_leads, n_chunks in ((2, 4), (12, 1)):
        with TemporaryDirectory() as folder:
            ds = twaxr.open_store(made_store(Path(folder), 1, n_chunks * CHUNK_BEATS, n_leads))
            for name, method in METHODS.items():
                one, two = (beats_per_s(method(ds), ds.sizes["beat"], n) for n in (1, 2))
                figures = {"speed": one / 1000, "two_cores": two / one}
                bare = beats_per_s(method(ds, gates=False), ds.sizes["beat"], 1)
                figures["over_plain"] = bare / plain_beats_per_s(name, n_leads)
                rows.setdefault(name, {}).update({(n_leads, k): v for k, v in figures.items()})
    return pd.DataFrame(rows).T.round(1)


def graph() -> pd.DataFrame:
    """The lazy result of `gls` for many day-long records of two leads."""
    rows = {}
    for n_records in (10, 100, 1000):
        with TemporaryDirectory() as folder:
            path = made_store(Path(folder), n_records, DAY_BEATS, 2, filled=False)
            start = time.perf_counter()
            result: xr.Dataset = twaxr.open_store(path).twa.gls()
            built_s = time.perf_counter() - start
            (verdicts,) = dask.optimize(result["record_amplitude"].data)
            rows[n_records] = built_s, len(result.__dask_graph__()), len(verdicts.dask)
    columns = ["build_s", "tasks", "tasks_for_the_verdicts"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="records"), columns)


def memory() -> pd.DataFrame:
    """`twaxr analyze` on stores of day-long records of two leads."""
    rows = {}
    for n_records, method in ((5, "gls"), (20, "gls"), (2, "demodulation")):
        with TemporaryDirectory() as folder:
            store = made_store(Path(folder, "s.zarr"), n_records, DAY_BEATS, 2)
            options = "-o", Path(folder, "out"), "--method", method
            rows[n_records, method] = peak_of_command("analyze", store, *options)
    return pd.DataFrame(rows.values(), list(rows), ["seconds", "peak_mb"])


def cluster() -> pd.DataFrame:
    """A store larger than the memory of two small workers, which die if they exceed it."""
    from distributed import LocalCluster

    rows = {}
    with TemporaryDirectory() as folder:
        store = made_store(Path(folder, "s.zarr"), 8, DAY_BEATS, 2)
        command = "analyze", store, "-o", Path(folder, "out"), "--overwrite", "--no-report"
        rows["no cluster"] = *peak_of_command(*command), 0
        for limit in ("4GB", "600MB"):
            size = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": limit}
            with LocalCluster(**size, **LOOPBACK) as workers:
                before = set(workers.scheduler.workers)
                figures = peak_of_command(*command, "--scheduler", workers.scheduler_address)
                rows[limit] = *figures, len(before - set(workers.scheduler.workers))
    return pd.DataFrame(rows.values(), list(rows), ["seconds", "command_mb", "workers_lost"])


def report() -> pd.DataFrame:
    """What the report adds to `twaxr analyze`, and how it answers, with five episodes a record."""
    rows = {}
    for n_records, duration_s in ((48, 1800), (1000, 600)):
        with TemporaryDirectory() as folder:
            source, out = _with_episodes(Path(folder), n_records, duration_s), Path(folder, "out")
            plain_s, _ = peak_of_command("analyze", source, "-o", out, "--no-report")
            # Less the imports, which a run that writes its own report has done already.
            added_s = seconds(partial(twaxr.write_report, out))
            n_episodes = len(pd.read_csv(out / "episodes.csv"))
            figures = n_episodes, plain_s, added_s, added_s / plain_s, *opening(out / "report.html")
            rows[n_records, duration_s] = figures
    columns = ["episodes", "run_s", "report_s", "share", "page_mb", "open_s", "decide_s"]
    return pd.DataFrame(rows.values(), list(rows), columns)


def uneven() -> pd.DataFrame:
    """One very long record beside short ones with other leads, and ten times as many of each."""
    rows = {}
    for days, n_short in ((1.4, 10), (14, 100)):
        with TemporaryDirectory() as folder:
            source, out = Path(folder, "in"), Path(folder, "out")
            source.mkdir()
            write_records(source, 1, 24 * days)
            for number in range(n_short):
                leads = f"V{number % 6 + 1}", ("I", "III", "aVF")[number // 6 % 3]
                Simulation(duration_s=120, fs=250, leads=leads).write(source, f"short{number}")
            analysis = peak_of_command("analyze", source, "-o", out, "--no-report")
            short = twaxr.open_store(out / "beats.zarr").sel(record="short0")
            means_s = (seconds(own.ecg.mean().compute) for own in (short, short.twa.trim()))
            rows[days, n_short] = *analysis, *peak_of_command("report", out), *means_s
    columns = ["run_s", "run_mb", "report_s", "report_mb", "mean_s", "trimmed_mean_s"]
    return pd.DataFrame(rows.values(), list(rows), columns)


def _with_episodes(folder: Path, n_records: int, duration_s: float) -> Path:
    leads = "II", "V5"
    # Each fifth has noise of its own: repeated noise adds up as weak alternans does.
    fifth = partial(Simulation, duration_s / 5, 250, leads, alternans_uv=80, episode_s=(10, 40))
    signal = np.vstack([fifth(seed=seed).signal() for seed in range(5)])
    header = write_wfdb(folder / "in", "0", signal, 250, leads, 1)
    for number in range(1, n_records):
        header.with_stem(str(number)).write_text(header.read_text())
    return header.parent


def opening(page: Path) -> tuple[float, float, float]:
    """A report's megabytes, and Chromium's seconds to its first episode, and to the next."""
    with browser() as chromium:
        tab = chromium.new_page(offline=True)
        drawn = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
        open_s = seconds(lambda: (tab.goto(page.as_uri()), tab.wait_for_selector("#look h2")))
        Reader(tab).sign_in("A").look(0)
        at_once = "typedAt = drawnAt = -Infinity"  # or the page would wait for a reader to look

        def decide() -> None:
            tab.evaluate(at_once)
            tab.keyboard.press("a")
            tab.evaluate(drawn)

        decide_s = seconds(lambda: [decide() for _ in range(20)])
        return page.stat().st_size / 1e6, open_s, decide_s / 20


if __name__ == "__main__":
    run_sections(methods, graph, memory, cluster, report, uneven)
