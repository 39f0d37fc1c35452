import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twaxr
from twaxr.simulation import Alternans, Dipole, simulate, true_episodes

STEADY = Dipole(duration_s=60, fs=250, heart_rate_bpm=60, rr_sd_ms=0)


def added(alternans, background=STEADY, **options):
    """The simulation, and what was added over (lead, beat, sample)."""
    ds = simulate(background, alternans=alternans, **options)
    index = np.round(ds.beat_time.values[:-1, None] * 250).astype(int) + np.arange(140)
    return ds, ds.added_alternans.values[:, index]


@given(
    st.sampled_from(["hann", "sine", "gaussian", "plateau", "t-wave", (0, 3, -1, 0)]),
    st.floats(0.5, 500),
    st.sampled_from([50, 60, 75, 100]),
)
def test_every_shape_is_on_the_one_scale(shape, size_uv, rate_bpm):
    background = Dipole(duration_s=10, fs=250, heart_rate_bpm=rate_bpm, rr_sd_ms=0)
    ds, beats = added(Alternans(shape=shape), background, alternans_uv=size_uv)
    peaks_uv = np.abs(beats[:, 2] - beats[:, 3]).max(axis=1)
    assert peaks_uv.max() == pytest.approx(size_uv, rel=0.03)
    assert peaks_uv == pytest.approx(size_uv * ds.lead_gain.values, rel=0.03)


def test_the_hann_wave_lies_where_martinez_cuts_the_st_t_and_has_his_rms():
    shape = Alternans()
    assert shape.amplitude_for_rms(25) == pytest.approx(2 * 25 / np.sqrt(3 / 8))
    wave = added(shape, alternans_uv=shape.amplitude_for_rms(25))[1][0, 0]
    assert 4 * np.flatnonzero(wave)[[0, -1]] == pytest.approx([81, 381], abs=4)
    assert np.sqrt(np.sum(wave**2) / 75) == pytest.approx(25, rel=1e-3)


def test_the_wave_stays_out_of_the_next_pq_segment_at_fast_rates():
    ds = simulate(Dipole(duration_s=10, heart_rate_bpm=160, rr_sd_ms=0))
    assert ds.added_alternans.any()
    assert not ds.added_alternans.sel(time=ds.beat_time - 0.11, method="nearest").any()


def test_t_wave_alternans_scales_the_t_wave():
    ds, beats = added(Alternans(shape="t-wave"), alternans_uv=28, snr_db=np.inf)
    t_wave = (ds.signal - ds.added_alternans).values[:, 125:265]
    np.testing.assert_allclose(
        (beats[:, 0] - beats[:, 1])[:, 40:110], t_wave[:, 40:110] / 10, atol=0.2
    )


def test_lead_gains():
    assert simulate(STEADY).lead_gain.values == pytest.approx(np.array([280, 190, 220]) / 280)
    assert np.ptp(added(Alternans(lead_gains="equal"))[1], axis=0).max() == 0
    beats = added(Alternans(lead_gains={"vy": -4, "Z": 1}))[1]
    assert beats[:, 0, 58] == pytest.approx([0, -25, 6.25], rel=0.01)


@given(st.integers(1, 4), st.integers(2, 13), st.sampled_from(["steady", "triangular"]))
def test_episodes_are_as_the_truth_says(count, length, course):
    ds, beats = added(Alternans(n_episodes=count, episode_beats=length, course=course))
    wanted = (ds.true_amplitude * ds.true_sign / 2)[:-1]
    np.testing.assert_allclose(beats[0, :, 58], wanted, rtol=0.01, atol=1e-6)
    table = true_episodes(ds)
    assert table.n_beats.tolist() == [length] * count
    assert table.amplitude_uv.tolist() == [50] * count
    assert (table.end_s - table.start_s).values == pytest.approx(length - 1)


def test_a_triangle_and_given_times():
    ds = simulate(STEADY, alternans=Alternans(episodes_s=[(10, 15)], course="triangular"))
    assert ds.true_amplitude.values[9:16] == pytest.approx(np.array([0, 1, 2, 3, 2, 1, 0]) * 50 / 3)
    rows = true_episodes(ds, per_lead=True)
    assert rows.lead.tolist() == ["X", "Y", "Z"]
    assert true_episodes(ds.sel(lead=["Y"])).amplitude_uv.item() == rows.amplitude_uv[1] < 50


def test_period_four_has_no_period_two():
    series = added(Alternans(period=4))[1][0, :56, 58]
    assert np.flatnonzero(np.abs(np.fft.rfft(series)) > 1e-3).tolist() == [14]
    assert np.ptp(series) == pytest.approx(50, rel=0.01)


def test_reversals():
    def reversed_at(ectopic_share=0, **options):
        ds = simulate(STEADY, alternans=Alternans(**options), ectopic_share=ectopic_share)
        return np.flatnonzero(np.diff(ds.true_sign) == 0) + 1, ds

    assert reversed_at(reversals_s=[10, 30])[0].tolist() == [10, 30]
    assert 4 <= len(reversed_at(reversal_chance=0.2)[0]) <= 22
    assert not len(reversed_at(0.2)[0])
    places, ds = reversed_at(0.2, reverse_at_ectopy=True)
    assert places.tolist() == np.flatnonzero(ds.ectopic).tolist() != []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shape": "square"}, "must be one of hann"),
        ({"shape": [0, 0]}, "not all of them 0"),
        ({"shape": [1, np.nan]}, "Each value of shape"),
        ({"shape": "t-wave", "width_ms": 100}, "leave out"),
        ({"period": 3}, "2 or 4"),
        ({"lead_gains": {"V1": 1}}, "one of X, Y, Z"),
        ({"lead_gains": {"X": 0}}, "all 0"),
        ({"lead_gains": [1, 2, 3]}, "unless a mapping"),
        ({"n_episodes": 2}, "do not fit"),
        ({"n_episodes": 1, "episodes_s": [(1, 9)]}, "give one"),
        ({"episodes_s": (10, 20)}, "pairs"),
        ({"episodes_s": [(10, 30), (20, 40)]}, "apart"),
        ({"episodes_s": [(70, 80)]}, "lasts 60 s"),
        ({"episodes_s": [(10, 10.9)]}, "under two beats"),
        ({"reversals_s": [61]}, "lasts 60 s"),
    ],
)
def test_wrong_options_are_named(options, words):
    with pytest.raises(twaxr.UsageError, match=words):
        simulate(STEADY, alternans=Alternans(**options))
