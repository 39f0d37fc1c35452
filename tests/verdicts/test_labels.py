import numpy as np
import pandas as pd
import pytest
import xarray as xr

import twaxr
from tests.helpers import made_beats

TABLES = "records", "windows", "episodes", "leads"


@pytest.fixture(scope="module")
def ds():
    parts = [made_beats(n, alternans_uv=uv, seed=uv) for n, uv in ((330, 50), (200, 0), (90, 80))]
    ds = xr.concat(parts, "record", join="outer", fill_value={"usable": False})
    return ds.assign_coords(group=("record", ["a", "b", ""]), age=("record", [50, 60, 70]))


@pytest.fixture(scope="module")
def results(ds):
    return {
        length: ds.twa.spectral(window=length, step=length // 3).compute() for length in (64, 100)
    }


def stack(results, name):
    return xr.concat(results.values(), pd.Index(list(results), name=name), join="outer")


@pytest.mark.parametrize("name", TABLES)
def test_coordinates_over_record_reach_every_table(results, name):
    table = getattr(results[64].twa, name)()
    assert list(table.columns[-2:]) == ["group", "age"]
    assert (
        table.age.tolist() == table.record.map({"made50": 50, "made0": 60, "made80": 70}).tolist()
    )
    assert table.group.isna().tolist() == (table.record == "made80").tolist()
    assert set(getattr(results[64].sel(record="made50").twa, name)().age) == {50}


def test_a_coordinate_does_not_replace_a_column(results):
    table = results[64].assign_coords(peak_ms=("record", [1, 2, 3])).twa.episodes()
    assert table.record_peak_ms.tolist() == [1, 3]
    assert (table.peak_ms > 100).all()


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_sweep_has_the_rows_of_its_results(results, name, lazy):
    swept = stack(results, "length")
    table = getattr((swept.chunk(length=1) if lazy else swept).twa, name)()
    for length, result in results.items():
        expected = getattr(result.twa, name)().assign(length=length)
        if "reason" in expected:  # a stack does not know each result's parameters
            expected["reason"] = expected.reason.str.replace(" of 100", "")
        selected = getattr(swept.sel(length=length).twa, name)()
        own = table[table.length == length].reset_index(drop=True)
        for found, ignored in ((own, []), (selected, ["reason"])):
            found, wanted = (t.drop(columns=ignored, errors="ignore") for t in (found, expected))
            pd.testing.assert_frame_equal(
                found.astype(object).where(found.notna()),
                wanted.astype(object).where(wanted.notna()),
            )


def test_stacks_may_have_several_dimensions_with_or_without_labels(results):
    table = xr.concat([stack(results, "length")] * 2, "trial").twa.records()
    assert table.groupby(["trial", "length"]).size().to_dict() == {
        (trial, length): 3 for trial in (0, 1) for length in (64, 100)
    }
    with pytest.raises(twaxr.UsageError, match="column n_windows of its own"):
        stack(results, "n_windows").twa.records()


@pytest.mark.parametrize("dim", ["method", "kind"])
def test_a_stack_of_methods_names_each(ds, results, dim):
    each = {"gls": ds.twa.gls().compute(), "spectral": results[64]}
    table = stack(each, dim).twa.records()
    columns = ["method", "amplitude_uv", "onset_heart_rate_bpm", "burden", "level_uv"]
    expected = pd.concat([own.twa.records() for own in each.values()], ignore_index=True)
    pd.testing.assert_frame_equal(table[columns], expected[columns], check_dtype=False)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("with_events", [False, True])
def test_trends_keep_the_dimension(results, lazy, with_events):
    events = pd.DataFrame({"record": ["made50", "made0", "made50"], "start_s": [60, 30, 120]})
    options = {"origin_s": events if with_events else None, "span_s": (-60, 240)}
    swept = stack(results, "length")
    trend = (swept.chunk() if lazy else swept).twa.trend(**options)
    for length, result in results.items():
        expected = result.twa.trend(**options)
        xr.testing.assert_allclose(trend.sel(length=length, drop=True), expected)
    assert np.nanmax(trend.burden) == 1
