"""What is not the ECG of one heart gets no verdict, and an odd ECG is not taken for such."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import twaxr
from tests.beats.made import FS, beat_times, sinus, ventricular
from tests.helpers import write_record
from tests.io.forms import opened
from twaxr.beats.pace import time_scale
from twaxr.io.array import open_array
from twaxr.io.joining import joined
from twaxr.model.errors import RecordError

DURATION_S = 70
TIME_S = np.arange(DURATION_S * FS) / FS
TIMES_S = beat_times(DURATION_S)
ECG = sinus(TIMES_S, DURATION_S)[:, 0]
NOISE = np.random.default_rng(0).normal(0, 5, (len(ECG), 1))


def uneven_times(rr_s, seed, spread=0.15):
    times_s = np.cumsum(rr_s * np.random.default_rng(seed).lognormal(0, spread, 400))
    return times_s[times_s < DURATION_S - 1]


def waves(times_s, shape):
    impulses = np.bincount(np.round(times_s * FS).astype(int), minlength=len(ECG))
    return np.convolve(impulses, shape)[: len(ECG)]


def pulse(times_s=TIMES_S):
    return waves(times_s + 0.2, 900 * np.r_[np.hanning(70)[:35], np.hanning(240)[120:]])


def check(*columns, fs=FS):
    return time_scale(open_array(np.column_stack(columns) + NOISE, fs, None, "uV"), None, 1)


def refusal(path, **options):
    with pytest.raises(twaxr.UsageError) as error:
        twaxr.read(path, **options)
    return str(error.value)


@pytest.mark.parametrize(
    "signal",
    [pulse(), -pulse(uneven_times(0.6, 0)), 900 * np.sin(1.5 * TIME_S) + pulse()],
    ids=["pulse", "uneven", "with breathing"],
)
def test_a_pulse_wave_is_no_ecg(signal):
    with pytest.raises(RecordError, match=r"no QRS complexes.*pulse.*--lead"):
        check(signal)


@pytest.mark.parametrize("noise_uv", [10, 20, 40, 80])
def test_nor_does_noise_make_it_one(noise_uv):
    with pytest.raises(RecordError, match="no QRS complexes"):
        check(pulse() + np.random.default_rng(1).normal(0, noise_uv, len(ECG)))


def test_a_pulse_wave_with_a_leads_name_is_named(tmp_path):
    header = write_record(tmp_path, "a", np.c_[ECG, pulse()] + NOISE)
    assert "in V5 are no QRS complexes" in refusal(header)
    assert twaxr.read(header, leads="II").n_beats.item() == len(TIMES_S)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rr_s", [0.43, 0.8, 1.2])
def test_two_hearts_are_refused_at_any_rates(rr_s, seed):
    with pytest.raises(RecordError, match=r"not in step.*two hearts.*--lead"):
        check(ECG, 0.5 * ECG, sinus(uneven_times(rr_s, seed, 0.05), DURATION_S)[:, 1])


def test_of_two_hearts_only_a_name_or_the_user_chooses(tmp_path):
    both = np.c_[ECG, sinus(other_s := uneven_times(0.6, 0), DURATION_S)[:, 0]] + NOISE
    header = write_record(tmp_path, "a", both, leads=("Ch1", "Ch2"))
    assert "two hearts" in refusal(header)
    assert twaxr.read(header, leads="Ch2").n_beats.item() == len(other_s)
    recording = opened(write_record(tmp_path, "b", both, leads=("II", "D1")))
    assert recording.notes[0].endswith("in step with the ECG (see --lead): D1.")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("with_breaths", [False, True])
def test_an_uneven_mouse_needs_its_species(tmp_path, seed, with_breaths):
    slowed = sinus(times_s := uneven_times(0.85, seed), DURATION_S)[:, 0] + NOISE[:, 0]
    ecg = np.tile(resample_poly(slowed, 1, 2), 4)
    gasps = 3000 * np.exp(-abs(np.arange(len(ecg)) / 1000 % 1.7 - 0.3) / 0.03)
    signal = np.c_[ecg, gasps][:, : 1 + with_breaths]
    header = write_record(tmp_path, "a", signal, 1000, ("Ch1", "Ch2")[: 1 + with_breaths])
    assert "--species" in refusal(header)
    ds = twaxr.read(header, species="mouse")
    assert ds.lead.values.tolist() == ["Ch1"]
    assert (ds.beat_type != 4).sum() == pytest.approx(4 * len(times_s), abs=2)


def test_gasps_beside_an_ecg_are_no_second_heart(tmp_path):
    signal = np.c_[3000 * np.exp(-abs(TIME_S % 1.3 - 0.3) / 0.05), ECG] + NOISE
    assert opened(write_record(tmp_path, "a", signal, leads=("Ch1", "Ch2"))).leads == ("Ch2",)


SPIKES = waves(TIMES_S - 0.16, [3000, -1000])
ODD = {
    "wide beats": [ventricular(TIMES_S, DURATION_S)],
    "wide and fast": [ventricular(beat_times(DURATION_S, 0.33), DURATION_S)],
    "atrial fibrillation": [sinus(uneven_times(0.6, 0, 0.3), DURATION_S)],
    "a lead with pacing spikes alone": [ECG, SPIKES],
    "spikes in both chambers": [ECG + SPIKES + waves(TIMES_S - 0.04, [3000, -1000])],
    "a drifting lead": [ECG, 60 * NOISE[::-1].cumsum()],
    "a popping electrode": [ECG, waves(np.random.default_rng(0).uniform(0, 69, 80), [2000] * 5)],
    "leads in turn": [ECG * (TIME_S < 35), ECG * (TIME_S > 35)],
    "half fibrillation": [np.where(TIME_S < 35, ECG, 500 * np.sin(25 * TIME_S))],
    "huge hum": [ECG + 20_000 * np.sin(2 * np.pi * 49.93 * TIME_S)],
}


@pytest.mark.parametrize("kind", ODD)
def test_an_odd_ecg_passes(kind):
    assert check(*ODD[kind]) == (1, "")


def test_neither_gaps_nor_stray_missing_samples_hide_the_signal():
    part = open_array(np.where(np.arange(len(ECG)) % 300, pulse(), np.nan), FS, None, "uV")
    with pytest.raises(RecordError, match="no QRS complexes"):
        time_scale(joined([(0, part), (80_000, part)], 80_070), None, 1)


def test_a_uterine_channel_is_no_lead(tmp_path):
    signal = np.c_[ECG + NOISE[:, 0], np.round(3000 * np.sin(TIME_S / 20) ** 8, -1)]
    for names in (("FECG", "UC"), ("Ch1", "Ch2")):
        assert opened(write_record(tmp_path, "a", signal, leads=names)).leads == names[:1]
