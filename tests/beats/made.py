"""Signals with a known truth, for the tests of hearts whose beats are not all alike."""

import numpy as np

import twaxr
from twaxr.model.schema import SAMPLE_MS
from twaxr.simulation.dipole import alternans, heartbeats

FS = 250
LEADS = ("X", "Y", "Z")


def beat_times(duration_s, rr_s=0.8, swing=0.02):
    """A rhythm whose interval swings slowly by that fraction, and jitters by a fifth of it."""
    count = np.arange(int(1.2 * duration_s / rr_s))
    change = np.sin(count / 5) + np.random.default_rng(0).normal(0, 0.2, len(count))
    times_s = np.cumsum(rr_s * (1 + swing * change))
    return times_s[times_s < duration_s - 0.5]


def sinus(times_s, duration_s):
    return heartbeats(times_s, np.zeros(len(times_s), bool), duration_s * FS, FS, LEADS)


def ventricular(times_s, duration_s):
    return heartbeats(times_s, np.ones(len(times_s), bool), duration_s * FS, FS, LEADS)


def alternating(times_s, duration_s, peak_uv, centre_s=0.26, width_s=0.22):
    """Alternans in the first lead."""
    peaks_uv = np.broadcast_to(peak_uv, len(times_s))
    return np.outer(alternans(times_s, peaks_uv, duration_s * FS, FS, centre_s, width_s), [1, 0, 0])


def noisy(signal):
    return signal + np.random.default_rng(1).normal(0, 8, signal.shape)


def ingest(signal, **options):
    return twaxr.from_array(noisy(signal), FS, units="uV", leads=LEADS, **options)


def column(ds, name):
    return ds[name].isel(record=0).values


def even_minus_odd_uv(ds):
    """Its peak in the ST-T of the first lead, from the plain means of the usable beats."""
    ecg = column(ds.sel(lead="X"), "ecg")[:, (SAMPLE_MS > 80) & (SAMPLE_MS < 500)]
    usable = column(ds.sel(lead="X"), "usable")
    even, odd = (ecg[parity::2][usable[parity::2]].mean(axis=0) for parity in (0, 1))
    return np.abs(even - odd).max()
