import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch

import twaxr
from twaxr.simulation import Dipole, simulate

SHORT = Dipole(duration_s=20, fs=250)


def share_between(noise, low_hz, high_hz):
    hertz, power = welch(noise, 250, nperseg=2500)
    return power[..., (hertz >= low_hz) & (hertz < high_hz)].sum(axis=-1) / power.sum(axis=-1)


@given(st.floats(-20, 50), st.sampled_from(["white", "coloured", "em", "bw+ma+white"]))
def test_every_lead_has_the_stated_snr(noise_folder, snr_db, kind):
    options = {"noise_type": kind, "noise_folder": noise_folder}
    clean, noisy = simulate(SHORT, alternans_uv=0, snr_db=[np.inf, snr_db], **options).signal.values
    measured_db = 10 * np.log10(clean.var(axis=1) / np.mean((noisy - clean) ** 2, axis=1))
    assert measured_db == pytest.approx([snr_db] * 3, abs=0.01)


def test_snr_over_the_st_t():
    background = Dipole(duration_s=20, leads="X", heart_rate_bpm=60, rr_sd_ms=0)
    ds = simulate(background, alternans_uv=0, snr_db=10, snr_over="st-t").compute()
    st_t = (ds.signal - ds.added_noise).sel(time=slice(0.5 + 0.081, 0.5 + 0.5))
    assert float((st_t**2).mean() / ds.added_noise.var()) == pytest.approx(10, rel=0.02)


def test_colours():
    ds = simulate(Dipole(duration_s=300, fs=250), noise_type=["white", "coloured"])
    white, coloured = ds.added_noise.values
    assert share_between(white, 0, 25) == pytest.approx([0.2] * 3, abs=0.02)
    assert share_between(coloured, 0, 1) == pytest.approx([0.65] * 3, abs=0.1)
    assert share_between(coloured, 15, 125).min() > 0.05
    assert np.abs(np.corrcoef(white)[0, 1:]).max() < 0.02


def test_recorded_noise_keeps_its_frequencies_and_a_sum_has_equal_parts(noise_folder):
    ds = simulate(SHORT, noise_type=["ma", "bw+em+ma"], noise_folder=noise_folder)
    alone, mixed = ds.added_noise.values
    assert share_between(alone, 29, 32).min() > 0.99
    for hertz in (1, 5, 30):
        assert share_between(mixed, hertz - 0.5, hertz + 1) == pytest.approx([1 / 3] * 3, abs=0.02)


def test_the_third_lead_is_the_first_principal_component(noise_folder):
    noise = simulate(SHORT, noise_type="em", noise_folder=noise_folder).added_noise.values
    pair = noise[:2] / noise[:2].std(axis=1, keepdims=True) * [[30], [np.hypot(20, 10)]]
    component = np.linalg.svd(pair, full_matrices=False)[2][0]
    assert abs(np.corrcoef(component, noise[2])[0, 1]) > 0.9999


def test_a_record_may_be_longer_than_the_noise_and_have_more_leads(noise_folder):
    background = Dipole(duration_s=130, fs=250, leads=["V1", "V2", "V3", "V4"])
    noise = simulate(background, noise_type="bw", noise_folder=noise_folder).added_noise.values
    assert np.abs(np.diff(noise)).max() < 0.1 * noise.max()  # no jump where it turns back
    assert abs(np.corrcoef(noise)[0, 3]) < 0.99


def test_missing_noise_is_explained(tmp_path):
    for folder in (None, tmp_path):
        with pytest.raises(twaxr.UsageError, match="em needs noise_folder"):
            simulate(SHORT, noise_type="em", noise_folder=folder)


def test_the_real_records_have_their_known_colours(data):
    options = {"noise_type": ["bw", "em", "ma"], "noise_folder": data / "nstdb"}
    bw, em, ma = simulate(Dipole(duration_s=600, fs=250), **options).added_noise.values[:, 0]
    assert share_between(bw, 0, 1) > 0.9
    assert share_between(em, 1, 10) > 3 * share_between(bw, 1, 10)
    assert share_between(ma, 15, 125) > 3 * share_between(em, 15, 125)
