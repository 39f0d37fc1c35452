"""Times as computers stamp and round them, and columns that are slower than their table."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.io.forms import FS, opened, whole
from twaxr.io.tables.clock import Clock
from twaxr.model.errors import RecordError


def followed(times_s, told_fs=None, block=5000):
    """The rate, and the length in seconds of the gap before each sample that has one."""
    clock = Clock(times_s[:block], 1, told_fs)
    for first in range(0, len(times_s), block):
        clock.follow(
            times_s[first : first + block], np.arange(first, first + block)[: len(times_s) - first]
        )
    fs = told_fs if clock.fault else clock.fs(told_fs)
    begins_s, firsts = np.transpose(clock.runs(fs))
    return fs, dict(zip(firsts[1:], np.diff(begins_s) - np.diff(firsts) / fs, strict=True))


def arrivals(sizes, late_s, rush_s):
    """Each bunch is read when its last sample has been taken, or later, and stamped to 1 ms."""
    stops = np.cumsum(sizes)
    within = np.arange(stops[-1]) - np.repeat(stops - sizes, sizes)
    return np.maximum.accumulate(np.repeat(stops / FS + late_s, sizes) + within * rush_s).round(3)


@settings(max_examples=60)
@given(
    st.sampled_from([3, 10, 33, 120, 500]),
    st.booleans(),
    st.sampled_from([0, 0.002, 0.03]),
    st.sampled_from([0, 1e-5, 3e-4, 1e-3]),
    st.integers(0, 9),
)
def test_times_of_arrival_make_no_gaps(size, varies, jitter_s, rush_s, seed):
    rng, count = np.random.default_rng(seed), 20_000 // size
    sizes = rng.integers(size // 2 + 1, size + 1, count) if varies else np.full(count, size)
    times_s = arrivals(sizes, rng.uniform(0, jitter_s, count), rush_s)
    assert followed(times_s, FS) == (pytest.approx(FS, rel=2e-3), {})


def test_even_bunches_give_the_rate_and_a_lost_one_its_gap():
    times_s = np.delete(arrivals(np.full(100, 120), 0, 3e-4), np.s_[6000:6120])
    assert followed(times_s) == (FS, {6000: pytest.approx(0.48, abs=0.002)})


def test_bunches_that_were_only_held_up_make_no_gap():
    late_s = np.zeros(100)
    late_s[50:56] = 3 - 0.44 * np.arange(6)
    assert followed(arrivals(np.full(100, 120), late_s, 3e-4), FS) == (FS, {})


def test_many_true_gaps_are_not_taken_for_bunches():
    count = np.arange(6000)
    fs, gaps = followed(count / FS + count // 200 * 2.0, FS)
    assert (fs, gaps) == (FS, pytest.approx(dict.fromkeys(range(200, 6000, 200), 2)))


@pytest.mark.parametrize("fs", [128, 250, 360, 1000])
@pytest.mark.parametrize("form", ["%g", "%.5g", "%.4e", "float32"])
def test_times_may_lose_digits_as_they_grow(fs, form):
    true_s = np.r_[: 110 * fs, 115 * fs : 130 * fs] / fs + 900 * (form in ("%g", "float32"))
    true_s += 9000 * (form == "float32")
    times_s = true_s.astype("f4") if form == "float32" else np.char.mod(form, true_s)
    found = followed(times_s.astype(float), block=30_000)
    assert found == (fs, {110 * fs: pytest.approx(5, abs=0.011)})


def wave(time_s):
    return 500 * np.sin(60 * time_s) + 200 * np.sin(130 * time_s)


def table(folder, heading, *columns, blank=""):
    rows = (",".join(blank if np.isnan(v) else f"{v:.5f}" for v in row) for row in np.c_[*columns])
    (folder / "a.csv").write_text("\n".join([heading, *rows]))
    return folder / "a.csv"


@pytest.mark.parametrize("every", [2, 3, 8])
@pytest.mark.parametrize("blank", ["", "NaN"])
def test_a_slower_ecg_is_read_at_its_own_rate(tmp_path, every, blank):
    time_s = np.arange(1000 * every) / (every * FS)
    ecg = np.where(np.arange(len(time_s)) % every == 1, wave(time_s), np.nan)
    ecg[400 * every : 450 * every] = np.nan
    path = table(tmp_path, "time (s),II (uV),EDA (uS)", time_s, ecg, time_s % 1, blank=blank)
    assert opened(path).fs == FS
    assert_allclose(whole(path)[:, 0], ecg[1::every], atol=0.01)


@pytest.mark.parametrize("above", ["Sample rate: 1000 Hz", "ECG sample rate: 250 Hz"])
def test_or_else_it_is_interpolated_but_not_across_a_gap(tmp_path, above):
    expected = wave(np.arange(3997) / 1000)
    expected[1001:1200] = np.nan
    ecg = np.where(np.arange(3997) % 4, np.nan, expected)
    path = table(tmp_path, f"{above}\nII (uV),EDA (uS)", ecg, np.ones(3997))
    assert_allclose(whole(path)[:, 0], expected, atol=3)
    assert_allclose(opened(path).read(501, 602)[0], expected[501:602], atol=0.2)
    assert "250 Hz is interpolated" in opened(path).notes[0]


@pytest.mark.parametrize("every", [2, 4])
def test_a_slower_ecg_may_fill_the_first_rows(tmp_path, every):
    time_s, ecg = np.arange(1000 * every - 1) / (every * FS), wave(np.arange(1000) / FS)
    column = np.r_[ecg, np.full(len(time_s) - len(ecg), np.nan)]
    path = table(tmp_path, "time (s),II (uV),EDA (V)", time_s, column, np.cos(time_s))
    assert (opened(path).fs, opened(path).leads) == (FS, ("II",))
    assert_allclose(whole(path)[:, 0], ecg[:-1], atol=0.01)
    path = table(tmp_path, "time (s),II (uV),V5 (uV)", time_s, column, wave(time_s))
    assert_allclose(whole(path)[:, 0], column, atol=0.01)  # it was lost


def test_a_column_that_is_too_slow_is_no_lead(tmp_path):
    full = wave(np.arange(2000) / FS)
    slow = np.where(np.arange(2000) % 10, np.nan, full)
    path = table(tmp_path, "II (uV),V5 (uV)", full, slow)
    assert opened(path, fs=FS).notes == ("Left out as no ECG (see --lead): V5 (25 Hz).",)
    with pytest.raises(RecordError, match="25 Hz"):
        opened(path, fs=FS, leads=("V5",))
