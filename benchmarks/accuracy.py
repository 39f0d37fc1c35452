"""False alarms, sensitivity, amplitude and beat detection.

python -m benchmarks.accuracy [SECTION ...]

All sections but `noise` read PhysioNet databases from the folder TWAXR_DATA.
"""

import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import wfdb
import xarray as xr
from wfdb.processing import compare_annotations

import twaxr
from twaxr.io.wfdb_marks import read_marks
from twaxr.schema import SAMPLE_MS, BeatType
from twaxr.simulation.dipole import alternans, heartbeats

LEVELS = (0.1, 0.01, 0.001)
QTDB_FS = 250


def data(database: str) -> Path:
    """The folder of a database."""
    if "TWAXR_DATA" not in os.environ:
        sys.exit(f"Set TWAXR_DATA to a folder that holds {database}.")
    return Path(os.environ["TWAXR_DATA"], database)


def healthy() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The signal in microvolts and the marked beat times of each healthy QT Database record."""
    for header in sorted(data("qtdb").glob("sel1[67]???.hea")):
        signal = 1000 * wfdb.rdrecord(str(header.with_suffix(""))).p_signal
        yield signal, read_marks(header, "atr").time_s


def result_for(signal: np.ndarray) -> xr.Dataset:
    """The default detector's result for a signal at the QT Database's rate."""
    return twaxr.from_array(signal, QTDB_FS, units="uV").twa.gls().compute()


def noise() -> pd.DataFrame:
    """Share of 20,000 separate windows of Gaussian noise with a p-value below each level."""
    rows = {}
    for n_leads, window in ((1, 64), (2, 64), (3, 64), (8, 64), (2, 32), (2, 128)):
        for t_wave_uv in (0, 30):
            p_value = np.concatenate(
                [
                    noise_beats(n_leads, 200 * window, t_wave_uv, seed)
                    .twa.gls(window=window, step=window)["p_value"]
                    .values
                    for seed in range(100)
                ]
            )
            rows[n_leads, window, t_wave_uv] = [np.mean(p_value <= level) for level in LEVELS]
    index = pd.MultiIndex.from_tuples(rows, names=["leads", "window", "t_wave_uv"])
    return pd.DataFrame(rows.values(), index, LEVELS)


def noise_beats(n_leads: int, n_beats: int, t_wave_uv: float, seed: int) -> xr.Dataset:
    """White and drifting noise, and a T wave whose size varies, which is not (time) x (lead)."""
    rng = np.random.default_rng(seed)
    shape = (n_leads, n_beats, len(SAMPLE_MS))
    ecg = rng.normal(0, 10, shape) + rng.normal(0, 2, shape).cumsum(axis=2)
    t_wave = t_wave_uv * np.exp(-(((SAMPLE_MS - 260) / 60) ** 2))
    ecg += np.einsum("l,b,s->lbs", rng.normal(size=n_leads), rng.normal(size=n_beats), t_wave)
    return xr.Dataset(
        {
            "ecg": (("lead", "beat", "sample"), ecg),
            "usable": True,
            "time": ("beat", 0.8 * np.arange(n_beats)),
            "rr": 0.8,
        },
        {"record": "noise", "lead": range(n_leads), "beat": range(n_beats), "sample": SAMPLE_MS},
    )


def added() -> pd.DataFrame:
    """Steady alternans of random width, place and lead, three times in each healthy record."""
    rng, rows = np.random.default_rng(0), []
    for signal, times_s in healthy():
        for _ in range(3):
            shape_s = rng.uniform(0.2, 0.28), rng.uniform(0.16, 0.26)
            wave = alternans(times_s, np.ones(len(times_s)), len(signal), QTDB_FS, *shape_s)
            gains = rng.permutation([1, rng.uniform(-1, 1)])
            for true_uv in (0, 5, 10, 20, 50, 200):
                result = result_for(signal + true_uv * np.outer(wave, gains))
                error_uv = abs(result["amplitude"] - true_uv)
                rows.append(
                    {
                        "true_uv": true_uv,
                        "windows": result["detected"].mean().item(),
                        "covered": (error_uv <= 2 * result["noise"]).mean().item(),
                        "records": result["record_detected"].item(),
                        "found_uv": result["record_amplitude"].item() or np.nan,
                    }
                )
    by_size = pd.DataFrame(rows).groupby("true_uv")
    found = by_size["found_uv"].agg(["min", "median", "max"]).add_suffix("_uv")
    return by_size[["windows", "records", "covered"]].mean().join(found)


def impostors() -> pd.DataFrame:
    """Share of windows detected where something else repeats every second beat."""
    sway = []
    for signal, times_s in healthy():
        beat = np.interp(np.arange(len(signal)) / QTDB_FS, times_s, np.arange(len(times_s)))
        sway.append(result_for(signal + 100 * np.sin(np.pi * beat)[:, None])["detected"].mean())
    times_s = np.cumsum(0.54 + 0.016 * (-1) ** np.arange(1500))
    uneven = heartbeats(times_s, np.zeros(1500, bool), 811 * QTDB_FS, QTDB_FS, ("II", "V5"))
    uneven += np.random.default_rng(0).normal(0, 20, uneven.shape)
    with TemporaryDirectory() as out:
        twaxr.analyze([data("mitdb") / name for name in ("106", "119", "208")], out)
        ectopy = pd.read_csv(Path(out, "windows.csv"))["detected"].eq(True).mean()
    shares = {
        "baseline sway of 100 uV at half the heart rate": np.mean(sway),
        "simulated RR intervals of 524 and 556 ms in turn": result_for(uneven)["detected"].mean(),
        "frequent ectopy and bigeminy (mitdb 106, 119, 208)": ectopy,
    }
    return pd.DataFrame({"windows": {name: float(share) for name, share in shares.items()}})


def challenge() -> pd.DataFrame:
    """The 2008 Challenge's calibrated records and controls.

    Needs twadb/truth.csv with the columns record, kind, subject and true_uv.
    """
    truth = pd.read_csv(data("twadb") / "truth.csv", index_col="record").query("kind != 'patient'")
    with TemporaryDirectory() as out:
        found = twaxr.analyze([data("twadb") / name for name in truth.index], out)
    table = truth.join(found.set_index("record")).sort_values(["kind", "subject", "true_uv"])
    return table[["kind", "subject", "true_uv", "detected", "amplitude_uv"]]


def beats() -> pd.DataFrame:
    """Beats against the MIT-BIH Arrhythmia Database's reference, matched within 150 ms."""
    rows = {}
    with TemporaryDirectory() as folder:
        ds = twaxr.ingest(data("mitdb"), Path(folder, "beats.zarr"))[["time", "beat_type"]].load()
    for name in ds["record"].values:
        own = ds.sel(record=name).dropna("beat")
        reference = read_marks(data("mitdb") / f"{name}.hea", "atr")
        marked, found = (
            np.round(1000 * s).astype(int) for s in (reference.time_s, own.time.values)
        )
        score = compare_annotations(marked, found, 150)
        ventricular = reference.beat_type[score.matched_ref_inds] == BeatType.ABNORMAL
        normal = own["beat_type"].values[score.matched_test_inds] == BeatType.NORMAL
        rows[name] = len(marked), score.fn, score.fp, sum(ventricular), sum(ventricular & normal)
    columns = ["beats", "missed", "false", "ventricular", "taken_for_normal"]
    table = pd.DataFrame(rows.values(), list(rows), columns)
    return pd.concat([table, table.sum().to_frame("all").T])


def run_sections(*sections: Callable[[], pd.DataFrame]) -> None:
    """Print the tables of the sections that the command line names, or of all."""
    by_name = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No section {', '.join(unknown)}; choose among {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        print(f"\n{name}: {by_name[name].__doc__.splitlines()[0]}")
        print(by_name[name]().to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    run_sections(noise, added, impostors, challenge, beats)
