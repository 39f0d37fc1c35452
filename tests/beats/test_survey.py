"""Leads as they are in practice give the right amplitude, or a note that says why not."""

from dataclasses import replace

import numpy as np
import pytest

import twaxr
from tests.helpers import beats_of
from twaxr.model.schema import Rejection
from twaxr.simulation.record import Simulation

CASE = Simulation(duration_s=70, fs=250, leads=("II", "V5"), alternans_uv=50, noise_uv=5)


def verdict(simulation, signal):
    return beats_of(simulation, signal).twa.gls().twa.records().iloc[0]


@pytest.mark.parametrize("mains_hz", [50.03, 59.97])
@pytest.mark.parametrize("fs", [100, 128, 360, 8000])
def test_mains_hum_at_any_rate(fs, mains_hz):
    simulation = replace(CASE, fs=fs)
    hum = 200 * np.sin(2 * np.pi * mains_hz * np.arange(70 * fs) / fs)
    found = verdict(simulation, simulation.signal() + hum[:, None])
    assert (found.amplitude_uv, found.notes) == (pytest.approx(50, rel=0.1), None)


@pytest.mark.parametrize(
    ("spoil", "note"),
    [
        (np.negative, None),
        (lambda x: np.minimum(x, 600), None),  # the R wave alone
        (lambda x: np.minimum(x, 120), "Clipped: II"),
        (np.zeros_like, "Flat, disconnected or noisy: II in 100%"),
        (lambda x: np.random.default_rng(0).normal(0, 60, len(x)).cumsum(), None),
        (lambda x: np.where(np.arange(len(x)) > 2000, np.nan, x), "Missing: II"),
    ],
)
def test_a_spoilt_lead_leaves_the_others_alone(spoil, note):
    signal = CASE.signal()
    signal[:, 0] = spoil(signal[:, 0])
    found = verdict(CASE, signal)
    assert (found.lead, found.amplitude_uv) == ("V5", pytest.approx(50, rel=0.1))
    assert note in found.notes if note else found.notes is None


def test_a_clipped_t_wave_is_refused_and_not_measured_too_low():
    signal = replace(CASE, wander_uv=0).signal()[:, 1]
    ds = twaxr.from_array(np.minimum(signal, 300), 250, units="uV")
    assert (ds.rejection & Rejection.CLIPPED.value > 0).mean() > 0.9
    assert ds.twa.gls().twa.records().status[0] == "inconclusive"


def test_a_unit_that_is_off_by_a_thousand_or_by_twenty():
    with pytest.raises(twaxr.UsageError, match="which no ECG is"):
        beats_of(CASE, 1000 * CASE.signal())
    assert "gain or units" in verdict(CASE, CASE.signal() / 1000).reason
    assert "check its unit" in verdict(CASE, CASE.signal() / 20).notes


def test_noise_is_not_blamed_on_the_heart():
    found = verdict(CASE, np.random.default_rng(0).normal(0, 200, (17_500, 2)))
    assert (found.status, "no ECG" in found.notes) == ("inconclusive", True)


@pytest.mark.parametrize("n_lost", [3, 4, 7])
@pytest.mark.parametrize("method", ["gls", "spectral", "llr"])
def test_the_phase_holds_across_a_gap(n_lost, method):
    simulation = replace(CASE, duration_s=100)
    signal, times_s = simulation.signal(), simulation.beats()[0]
    signal[round(250 * (times_s[64] - 0.2)) : round(250 * (times_s[64 + n_lost] - 0.3))] = np.nan
    result = getattr(beats_of(simulation, signal).twa, method)().compute()
    assert result.amplitude.min() == pytest.approx(50, rel=0.15)


@pytest.mark.parametrize("size_mv", [15, 40, 70])
def test_amplified_beats_point_to_the_unit(size_mv):
    signal = CASE.signal() * 1000 * size_mv / np.ptp(replace(CASE, wander_uv=0).signal())
    if size_mv < 50:
        assert "mV; check its unit and gain" in beats_of(CASE, signal).notes.item()
    else:
        with pytest.raises(twaxr.UsageError, match="correct the unit or the gain"):
            beats_of(CASE, signal)
