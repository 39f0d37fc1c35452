import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import made_beats
from twaxr.dataset import standardise
from twaxr.schema import WINDOW_VARIABLES
from twaxr.windows import map_windows

OUTPUTS = {name: WINDOW_VARIABLES[name] for name in ("waveform", "statistic")}


def alternating_sum(windows):
    signs = (-1) ** (windows.first_beat + np.arange(len(windows.time_s)))
    signed = windows.ecg * signs[:, None]
    sums = [signed[:, start : start + windows.length].sum(axis=1) for start in windows.starts]
    return {"waveform": np.array(sums), "statistic": np.full(len(sums), len(windows.ecg))}


def run(ds, window, step):
    return map_windows(alternating_sum, standardise(ds), OUTPUTS, window=window, step=step)


def n_tasks(result):
    (optimised,) = dask.optimize(result.waveform.data)
    return len(optimised.dask)


@given(
    st.lists(st.integers(1, 40), min_size=3, max_size=8),
    st.integers(2, 30),
    st.integers(1, 45),
    st.integers(0, 5),
)
def test_any_chunks_give_the_plain_sliding_window(chunks, window, step, first):
    ds = made_beats(first + sum(chunks) + window).isel(beat=slice(first, None))
    result = run(ds.chunk(beat=(*chunks, window)), window, step).compute()
    signed = (ds.ecg * (-1) ** ds.beat).transpose("record", "beat", "lead", "sample").values
    expected = sliding_window_view(signed, window, axis=1).sum(axis=-1)[:, ::step]
    assert_allclose(result.waveform, expected, atol=1e-2)
    assert_array_equal(result.window, ds.beat[: ds.sizes["beat"] - window + 1 : step])
    assert_allclose(result.start[0], 0.8 * result.window)
    assert_allclose(result.end - result.start, 0.8 * (window - 1))
    assert_allclose(result.heart_rate, 75)


def test_tasks_follow_the_chunks_and_not_the_windows():
    ds = made_beats(2000)
    few, many = (run(ds.chunk(beat=500), 64, step) for step in (50, 1))
    assert many.sizes["window"] > 40 * few.sizes["window"]
    assert n_tasks(many) == n_tasks(few)
    assert n_tasks(few) < n_tasks(run(ds.chunk(beat=250), 64, 50)) <= 2.3 * n_tasks(few)


@pytest.mark.parametrize("hinted", [True, False])
def test_padding_stays_padding(hinted):
    short, long = made_beats(70, gains=(1,), seed=1), made_beats(300, seed=2)
    ds = xr.concat([short, long], "record", join="outer").chunk(beat=50)
    if hinted:
        ds["n_beats"] = "record", [70, 300]
        ds["has_lead"] = ("record", "lead"), [[True, False], [True, True]]
    result = run(ds, 32, 16).compute()
    assert result.start.count("window").values.tolist() == [3, 17]
    assert result.waveform.sel(record="made1", lead="L1").isnull().all()
    alone = run(short, 32, 16).waveform.compute()
    assert_array_equal(result.waveform.sel(alone.coords), alone)


def test_padding_is_not_read(store):
    read = []

    def spy(block, block_id=None):
        read.append(block_id[:3])
        return block

    ecg = store.ecg.data.map_blocks(spy, meta=store.ecg.data._meta)
    run(store.assign(ecg=(store.ecg.dims, ecg)), 64, 64).compute()
    # Two leads of `plain`, three of `alternans`, two chunks of `long`; `brief` has no window.
    assert len(read) == 2 + 3 + 2 < ecg.npartitions


def test_a_part_of_the_result_reads_only_its_chunks():
    ds, read = made_beats(1000, gains=(1,)).chunk(beat=100), []

    def spy(block, block_id=None):
        read.append(block_id[2])
        return block

    ds["ecg"] = ds.ecg.dims, ds.ecg.data.map_blocks(spy, meta=ds.ecg.data._meta)
    run(ds, 64, 10).waveform.sel(window=450).compute()
    assert sorted(read) == [4, 5]


def test_fewer_beats_than_a_window_give_no_windows():
    assert run(made_beats(10), 32, 8).compute().waveform.shape == (1, 0, 2, 114)
