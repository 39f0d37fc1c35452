"""Data that tests make for themselves."""

import numpy as np
import xarray as xr

import twaxr
from twaxr.schema import SAMPLE_MS

HANN = np.cos(np.pi * np.clip((SAMPLE_MS - 240) / 240, -0.5, 0.5)) ** 2


def beats_of(simulation, signal=None, **options):
    """Ingest a simulation in memory, or a changed copy of its signal."""
    signal = simulation.signal() if signal is None else signal
    return twaxr.from_array(signal, simulation.fs, units="uV", leads=simulation.leads, **options)


def made_beats(n_beats=200, gains=(1, 0.5), alternans_uv=0, noise_uv=10, seed=0, rr_s=0.8):
    """Beats built directly: a T wave, white noise, and alternans of shape HANN times `gains`."""
    rng = np.random.default_rng(seed)
    n_leads = len(gains)
    parity = (-1) ** np.arange(n_beats)
    ecg = 300 * HANN + noise_uv * rng.normal(size=(n_leads, n_beats, len(SAMPLE_MS)))
    ecg += np.einsum("l,b,s->lbs", gains, parity * alternans_uv / 2, HANN)
    return xr.Dataset(
        {
            "ecg": (("record", "lead", "beat", "sample"), ecg[None].astype(np.float32)),
            "usable": (("record", "lead", "beat"), np.ones((1, n_leads, n_beats), bool)),
            "time": (("record", "beat"), rr_s * np.arange(n_beats)[None]),
            "rr": (("record", "beat"), np.full((1, n_beats), rr_s)),
        },
        {
            "record": [f"made{seed}"],
            "lead": [f"L{i}" for i in range(n_leads)],
            "beat": np.arange(n_beats),
            "sample": SAMPLE_MS,
        },
    )


def write_record(folder, name, signal_uv, fs=250, leads=("II", "V5"), gain="1000/mV"):
    """A format-16 WFDB record of (time, lead), one step per microvolt. Returns its header."""
    folder.mkdir(parents=True, exist_ok=True)
    np.nan_to_num(np.round(signal_uv), nan=-32768).astype("<i2").tofile(folder / f"{name}.dat")
    lines = [f"{name} {len(leads)} {fs} {len(signal_uv)}"]
    lines += [f"{name}.dat 16 {gain} 16 0 0 0 0 {lead}" for lead in leads]
    header = folder / f"{name}.hea"
    header.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return header


def contents(folder):
    """Every file below a folder, with its bytes."""
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def refuse_to_compute(*args, **kwargs):
    """A Dask scheduler for code that must stay lazy."""
    raise AssertionError("something was computed")
