"""The detector against a plain statement of its equations."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest

import twaxr
from tests import plain_gls as plain
from tests.helpers import HANN, noise_beats, one
from twaxr.methods.gls.episode import log_mean_likelihood
from twaxr.methods.gls.peak import measure

N_BEATS = 208
BEATS = np.arange(N_BEATS)
# The product keeps its levels and some sums in single precision.
CLOSE = 1e-3


def sequence(first, stop, reversal=N_BEATS):
    return ((first <= BEATS) & (stop > BEATS)) * np.where(reversal > BEATS, 1.0, -1.0)


def record(size_uv, seed, rr_s=0.8, sliding_uv=0):
    """Two noisy leads whose T waves follow uneven intervals, with a jolt at beat 120."""
    rng, ds = np.random.default_rng(seed), noise_beats(N_BEATS, 2, seed)
    intervals = (rr_s * (1 + 0.01 * rng.normal(size=N_BEATS) - 0.15 * (BEATS == 120))).astype("f4")
    time_s = np.cumsum(intervals, dtype=float)
    alternans = np.outer(size_uv * (-1) ** BEATS / 2, HANN)
    # A narrow wave on every second beat that slides through the ST-T, as a stray P wave does.
    sliding = [sliding_uv * (k % 2) * plain.hann(100 + 1.5 * k, 100) for k in BEATS]
    added = np.multiply.outer([1, -0.5], alternans) + sliding + np.outer(100 * intervals, HANN)
    ds = ds.assign(
        ecg=ds.ecg + added.astype("f4"),
        rr=ds.rr.copy(data=intervals[None]),
        time=ds.time.copy(data=time_s[None]),
    )
    return one(twaxr.gls(ds, gates=False)), ds.ecg.values[0].astype(float), intervals.astype(float)


@pytest.mark.parametrize(
    ("size_uv", "rr_s", "sliding_uv"),
    [
        (25 * sequence(0, N_BEATS), 0.8, 0),
        (40 * sequence(70, 170, reversal=120), 0.8, 0),
        (40 * sequence(30, 150, reversal=90), 0.5, 0),
        (100 * sequence(0, N_BEATS), 0.8, 40),
    ],
    ids=["steady", "reversal after a jolt", "fast", "off-shape"],
)
def test_each_windows_statistic_and_p_value(size_uv, rr_s, sliding_uv):
    result, ecg, intervals = record(size_uv, 1, rr_s, sliding_uv)
    statistic, p_value = plain.windows(ecg, intervals)
    assert np.sum(p_value < 0.5) >= 3  # or only the cap at 1 would be compared
    if sliding_uv:
        assert plain.off_shape(plain.whitened(ecg, intervals, np.ones(N_BEATS))) > 1.2
    np.testing.assert_allclose(result.statistic, statistic, rtol=CLOSE)
    np.testing.assert_allclose(result.p_value, p_value, rtol=10 * CLOSE)


@pytest.mark.parametrize(
    ("signs", "size_uv", "rr_s", "sliding_uv"),
    [
        (sequence(0, N_BEATS), 25, 0.8, 0),
        (sequence(0, N_BEATS), 80 + 50 * np.sin(np.pi * BEATS / N_BEATS) ** 20, 0.8, 0),
        (sequence(40, 170, reversal=120), 100, 0.8, 0),
        (sequence(70, 150, reversal=100), 150, 0.8, 0),
        (sequence(0, 170), 100, 0.5, 0),
        (sequence(0, N_BEATS), 100, 0.8, 40),
    ],
    ids=["steady", "waxing", "reversal after a jolt", "reversal unprovoked", "fast", "off-shape"],
)
def test_an_episodes_statistic_p_value_and_amplitude(signs, size_uv, rr_s, sliding_uv, monkeypatch):
    episodes = []

    def watched(handed, episode):
        episodes.append(episode)  # the result has neither its signs nor its statistic
        return measure(handed, episode)

    monkeypatch.setattr("twaxr.methods.gls.record.measure", watched)
    result, ecg, intervals = record(size_uv * signs, 1, rr_s, sliding_uv)
    (episode,), on = episodes, np.flatnonzero(signs)
    assert episode.beats == range(on[0], on[-1] + 1)
    np.testing.assert_array_equal(episode.signs * episode.signs[0], signs[on])

    expected = plain.episode(ecg, intervals, signs)
    peak = result.isel(window=result.episode_peak.values.argmax())
    np.testing.assert_allclose(episode.gain.sum(), expected.statistic, rtol=CLOSE)
    np.testing.assert_allclose(peak.episode_p_value, expected.p_value, rtol=10 * CLOSE)
    assert result.record_p_value == peak.episode_p_value

    amplitude_uv, error_uv, waveform = plain.amplitude(ecg, intervals, signs)
    waveform *= episode.signs[0]  # it is in the phase that most beats have
    np.testing.assert_allclose(peak.episode_waveform, waveform, atol=0.01)
    np.testing.assert_allclose(
        [result.record_amplitude_low, result.record_amplitude, result.record_amplitude_high],
        amplitude_uv + 1.96 * error_uv * np.array([-1, 0, 1]),
        atol=0.01,
    )


@pytest.mark.parametrize("n_beats", [1, 2, 7])
@pytest.mark.parametrize("last_offset", [0.2, 1])
def test_the_forward_algorithm_sums_over_every_sign_sequence(n_beats, last_offset):
    rng = np.random.default_rng(n_beats)
    gain, loss = rng.normal(0, 2, n_beats), rng.uniform(0, 2, n_beats)
    onset, offset, reversal = rng.uniform(0.05, 0.5, (3, n_beats))
    offset[-1], total = last_offset, 0
    for first, last in combinations_with_replacement(range(n_beats), 2):
        own, later = slice(first, last + 1), slice(first + 1, last + 1)
        for signs in product((1, -1), repeat=last + 1 - first):
            prior = onset[first] * np.prod(1 - offset[first:last]) * offset[last]
            prior *= np.prod(np.where(np.diff(signs), reversal[later], 1 - reversal[later]))
            total += prior * np.exp(np.sum(signs * gain[own] - loss[own] / 2))
    assert log_mean_likelihood(gain, loss, onset, offset, reversal) == pytest.approx(np.log(total))
