"""Choosing beats, and ordinary xarray between two steps."""

import datetime

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import twaxr
from tests.helpers import made_beats, one, quick, refuse_to_compute, with_bad
from twaxr.methods.registry import METHODS
from twaxr.model.dataset import standardise


def two_records():
    records = made_beats(400, alternans_uv=60), made_beats(300, seed=1)
    return xr.concat(records, "record", join="outer").assign_coords(group=("record", ["a", "b"]))


def assert_same_tables(first, second):
    first, second = first.compute(), second.compute()
    for table in ("records", "windows", "episodes"):
        pd.testing.assert_frame_equal(
            *(getattr(r.twa, table)() for r in (first, second)), check_dtype=False
        )


@pytest.mark.parametrize("name", METHODS)
def test_between_gives_what_a_slice_gives(name):
    ds, method = made_beats(500, alternans_uv=200), quick(name)
    with dask.config.set(scheduler=refuse_to_compute):
        masked = method(ds.chunk(beat=90).twa.between(120.5, "5min"))
    assert_same_tables(masked, method(ds.isel(beat=slice(151, 375))))


@given(st.integers(0, 300), st.integers(1, 70), st.sampled_from([33, 64, 500]))
def test_from_any_beat_and_with_any_step(first, step, chunk):
    ds = made_beats(400, alternans_uv=30)
    masked, cut = (
        ds.chunk(beat=chunk).twa.between(0.8 * first - 0.1),
        ds.isel(beat=slice(first, None)),
    )
    tables = (beats.twa.spectral(window=64, step=step).twa.windows() for beats in (masked, cut))
    pd.testing.assert_frame_equal(*tables)


def test_each_record_may_have_its_own_time():
    start = xr.DataArray([100, np.nan, 7], {"record": ["made1", "made0", "other"]})
    for end in (start + 80, xr.DataArray(["3min", "1h"], {"record": ["made1", "made0"]})):
        part = two_records().twa.between(start, end)
        assert part.time.count("beat").values.tolist() == [0, 100]
    assert part.time.sel(record="made1").min() == 100
    assert part.twa.gls().twa.records().status.tolist() == ["inconclusive", "ok"]


def test_what_is_left_out_is_padding(store):
    part = store.sel(record="plain").twa.between("30", pd.Timedelta(minutes=1)).compute()
    outside = part.isel(beat=part.time.isnull().values)
    assert (outside.ecg.count(), outside.usable.sum(), outside.beat_type.max()) == (0, 0, 0)
    assert {n: v.dtype for n, v in part.items()} == {n: v.dtype for n, v in store.items()}
    assert part.ecg.attrs == store.ecg.attrs


def test_trim_cuts_padding_and_changes_no_result(store):
    part = store.sel(record=["plain", "site2/alternans"]).twa.between(20, 110)
    trimmed = part.twa.trim()
    assert trimmed.ecg.chunks
    assert trimmed.time.isel(beat=[0, -1]).notnull().any("record").all()
    assert_same_tables(trimmed.twa.gls(), part.twa.gls())
    assert store.sel(record="plain").twa.trim().lead.values.tolist() == ["II", "V5"]
    assert store.twa.between("9h").twa.trim().sizes["beat"] == 0


def test_a_selection_can_be_drawn():
    part = made_beats(400, alternans_uv=60).twa.between(100, 200)
    for result in (None, part.twa.gls()):
        ax = part.twa.plot.strip(result)
        assert 95 < ax.get_xlim()[0] < ax.get_xlim()[1] < 205
        ax.figure.clear()


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ((20, 10), "after start"),
        (("soon",), "must be seconds"),
        (([1, 2],), "must be seconds"),
        ((np.nan,), "must be seconds"),
        ((xr.DataArray([1], {"record": ["made0"]}),), "lacks the record made1"),
        ((xr.DataArray([1, 2], dims="trial"),), "over record"),
    ],
)
def test_a_wrong_time_is_refused(times, words):
    with pytest.raises(twaxr.UsageError, match=words):
        two_records().twa.between(*times)


def test_where_leaves_beats_out_in_their_places():
    ds = made_beats(300, alternans_uv=60)
    masked = one(ds.where(ds.beat % 16 != 5).twa.spectral())
    xr.testing.assert_allclose(masked, one(with_bad(ds, slice(5, None, 16)).twa.spectral()))


def test_where_on_a_store(store):
    part = store.where((store.time > 10) & (store.time < 2300))
    assert part.twa.gls().twa.records().detected.sum() == 2


def test_groups_of_records():
    ds = two_records()
    assert_same_tables(ds.groupby("group").map(twaxr.gls), ds.twa.gls())
    means = ds.twa.gls().record_amplitude.groupby("group").mean()
    np.testing.assert_allclose(means, [60, 0], rtol=0.1)


def test_results_can_be_joined_masked_and_reordered():
    ds, whole = two_records(), two_records().twa.gls().compute()
    apart = [ds.isel(record=[i]).twa.trim().twa.gls() for i in range(2)]
    assert_same_tables(xr.concat(apart, "record", join="outer"), whole)
    assert_same_tables(whole.transpose().chunk(window=3), whole)
    assert_same_tables(whole.where(whole.record_detected), whole.isel(record=[0]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda result: result.where(result.detected), "masked or reduced"),
        (lambda result: result.drop_vars("start"), "lacks start"),
        (lambda result: result.isel(window=slice(3)), "lacks windows"),
        (lambda result: result.drop_attrs(), "with its attributes"),
    ],
)
def test_a_result_that_lost_something_says_what(change, words):
    with pytest.raises(twaxr.UsageError, match=words):
        change(two_records().twa.gls()).twa.records()


def at_clock(*starts_s):
    return two_records().assign(
        clock_start=("record", np.array(starts_s, float)), duration=("record", [320, 240])
    )


@pytest.mark.parametrize(
    ("times", "spans_s"),
    [
        (("23:59:00", "00:01"), [(60, 180), (0, 40)]),
        ((datetime.time(23, 59), None), [(60, 320), (0, 240)]),
        ((None, "0:02:00"), [(0, 240), (0, 100)]),
        ((xr.DataArray(["23:59:00", "00:01:00"], dims="record"), "200s"), [(60, 200), (40, 200)]),
    ],
)
def test_with_a_clock_times_are_of_the_day(times, spans_s):
    time_s = at_clock(86280, 20).twa.between(*times).time
    found = np.column_stack([time_s.min("beat"), time_s.max("beat")])
    np.testing.assert_allclose(found, spans_s, atol=0.81)


def test_two_times_of_day_select_every_day():
    ds = made_beats(60, rr_s=3600.0).assign(clock_start=("record", [12 * 3600.0]))
    hours = ds.twa.between("22:30", "01:30").time.dropna("beat") / 3600
    assert hours.values.tolist() == [[11, 12, 13, 35, 36, 37, 59]]


def test_without_a_clock_they_are_elapsed_or_refused():
    ds = two_records()
    xr.testing.assert_identical(ds.twa.between("0:01:00", "0:02:00"), ds.twa.between(60, 120))
    for time in ("10:37:30", "10:37", datetime.time(10, 37), "2020-01-01 10:37:30"):
        with pytest.raises(twaxr.UsageError, match="clock=True"):
            ds.twa.between(time)
    with pytest.raises(twaxr.UsageError, match="no file states"):
        at_clock(np.nan, np.nan).twa.between("10:37:30")


def test_a_result_says_how_its_beats_were_chosen():
    ds = two_records()
    assert "selections" not in ds.twa.gls().attrs
    weights = ds.twa.between(0, 99).twa.project("pca", window=None).weights
    chosen = ds.twa.between(xr.DataArray([100, 110], dims="record")).twa.trim().twa.mix(weights)
    between, trim, mix = chosen.twa.spectral().attrs["selections"].splitlines()
    assert "(100 s in made0, 110 s in made1) to the end" in between
    assert trim.startswith("trim: ")
    assert "the leads L0, L1 were mixed into 0, 1" in mix
    assert "project with pca" in mix
    assert "from 0 s to 99 s" in mix


@given(st.sets(st.integers(0, 199)), st.sampled_from([None, 33]))
def test_a_change_of_class_takes_effect_both_ways(numbers, chunk):
    ds = made_beats().chunk(beat=chunk) if chunk else made_beats()
    ectopic, noisy = ds.beat.isin(list(numbers)), ds.beat % 7 == 0
    ds = ds.assign(usable=ds.usable & ~noisy, rejection=8 * noisy)
    marked = ds.assign(beat_type=xr.where(ectopic, 3, 1))
    assert (standardise(marked).usable == ~ectopic & ~noisy).all()
    graded = marked.assign(usable=ds.usable & ~ectopic, rejection=ds.rejection | 3 * ectopic)
    assert (standardise(graded.assign(beat_type=1)).usable == ~noisy).all()


def test_a_change_of_class_in_a_store_takes_effect(store):
    changed = store.assign(beat_type=store.beat_type.where(store.beat % 10 != 0, 3))
    before, after = (ds.twa.gls().usable_fraction.values for ds in (store, changed))
    np.testing.assert_allclose(after, 0.9 * before, atol=0.03)
    with pytest.raises(twaxr.UsageError, match="beat_type must hold numbers"):
        store.assign(beat_type="V").twa.gls()
