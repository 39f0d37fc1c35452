"""Burden, trends and heart-rate bands."""

from functools import cache

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import twaxr
from tests.helpers import HANN, made_beats, refuse_to_compute, with_bad

BEAT = np.arange(1200)
RR_S = np.where(BEAT < 600, 60 / 75, 60 / 105)
TIME_S = RR_S.cumsum()
ON = (TIME_S > 600) & (TIME_S < 720)


@cache
def beats():
    """Both speed up at 480 s, and are lost from 110 to 250 s. 001 alternates from 600 to 720 s."""
    plain = with_bad(made_beats(len(BEAT)), np.flatnonzero(abs(TIME_S - 180) < 70))
    plain = plain.assign(time=plain.time.copy(data=[TIME_S]), rr=plain.rr.copy(data=[RR_S]))
    added = np.einsum("l,b,s->lbs", [40, -20], ON * (-1) ** BEAT, HANN)
    both = xr.concat([plain.assign(ecg=plain.ecg + added), plain], "record")
    return both.assign_coords(record=["001", "b"]).assign(duration=("record", [TIME_S[-1]] * 2))


@cache
def result():
    return beats().twa.gls().compute()


def test_a_records_burden_and_onset_rate():
    rows = result().twa.records()
    assert_allclose(rows.burden * rows.judged_s, [120, 0], atol=3)
    assert_allclose(rows.onset_heart_rate_bpm, [105, np.nan], rtol=0.01)


def test_unjudged_time_is_missing_and_judged_time_without_alternans_is_zero():
    own = result().twa.trend().sel(record="001", time=[0, 120, 180, 540, 660])
    assert_allclose(own.amplitude[[0, 1, 2, 4]], [0, np.nan, np.nan, 80], rtol=0.1)
    assert_allclose(own.burden, [0, np.nan, np.nan, 0, 1], atol=0.03)
    assert_allclose(own.judged, [60, 0, 0, 60, 60], atol=1)
    assert_allclose(own.heart_rate, [75, 75, 75, 105, 105], rtol=0.01)


@given(st.floats(5, 2000), st.floats(-500, 1500), st.floats(1, 100))
def test_any_bins_add_up_to_the_record(every_s, origin_s, width_bpm):
    rows = result().twa.records()
    for own in (result().twa.trend(every_s, origin_s), result().twa.by_heart_rate(width_bpm)):
        dim = own.judged.dims[1]
        assert_allclose(own.judged.sum(dim), rows.judged_s, atol=1e-3)
        assert_allclose((own.judged * own.burden).sum(dim), rows.judged_s * rows.burden, atol=1e-3)


def test_bands_of_heart_rate():
    own = result().twa.by_heart_rate().sel(record="001", band=[70, 100, 120])
    assert_allclose(own.amplitude, [0, 80, np.nan], rtol=0.1)


def test_all_are_lazy_in_any_order_and_chunks():
    def summaries(own):
        by_hour = own.assign(clock_start=("record", [3000, 0])).twa.by_time_of_day()
        trends = (own.twa.trend(origin_s=origin_s) for origin_s in ("5min", EVENTS))
        return *trends, own.twa.by_heart_rate(), by_hour

    with dask.config.set(scheduler=refuse_to_compute):
        summed = summaries(beats().chunk(beat=301).twa.gls().transpose("window", ...))
    expected = result().twa.trend(origin_s=300), *summaries(result())[1:]
    for ours, theirs in zip(dask.compute(*summed), expected, strict=True):
        xr.testing.assert_allclose(ours, theirs, rtol=1e-4)


def test_events_align_the_records(tmp_path):
    (path := tmp_path / "events.csv").write_text("Record;Time (s)\n1;0:11:00\nother;5\nb;\n")
    aligned = result().twa.trend(origin_s=path)
    assert_allclose(
        aligned.amplitude.sel(time=[-180, -60, 0]), [[0, 80, 80], [np.nan] * 3], rtol=0.1
    )
    for same in (pd.Series({"001": 660}), xr.DataArray([np.nan, 660], {"record": ["b", "001"]})):
        xr.testing.assert_equal(result().twa.trend(origin_s=same), aligned)


@pytest.mark.parametrize("n_events", [1, 2])
def test_a_file_of_events_may_give_times_of_day(tmp_path, n_events):
    (path := tmp_path / "events.csv").write_text("record,time\n" + "001,10:11:00\n" * n_events)
    aligned = result().assign(clock_start=36000).twa.trend(origin_s=path)
    assert aligned.amplitude.sel(time=0)[0] == pytest.approx(80, rel=0.1)


def test_what_may_be_a_time_of_day_is_pointed_out_without_a_clock(caplog):
    result().twa.trend(origin_s="10:37:30")
    beats().twa.between(None, "10:40:00")
    assert "10:37:30 is taken as 38250 s after the start" in caplog.text
    assert "10:40:00 is taken as 38400 s after the start" in caplog.text


EVENTS = pd.DataFrame(
    {"record": ["b", "1", "other", "001", "b"], "start_s": [660, 660, 5, 720, np.nan]},
    index=[7, 3, 4, 5, 6],
).assign(kind=["VT", "VT", "N", None, "VT"], burden=2)


def test_a_record_may_have_many_events(tmp_path):
    own = result().assign_coords(group=("record", ["case", "control"])).twa.trend(origin_s=EVENTS)
    assert own.amplitude.dims == ("event", "time")
    expected = [[0, 0], [1, 1], [1, 0], [np.nan] * 2]
    assert_allclose(own.burden.sel(time=[-60, 0]), expected, atol=0.03)
    assert own.event.values.tolist() == [7, 3, 5, 6]
    assert own.record.values.tolist() == ["b", "001", "001", "b"]
    assert own.group.values.tolist() == ["control", "case", "case", "control"]
    assert own.kind.values.tolist() == ["VT", "VT", "", "VT"]
    own.to_netcdf(tmp_path / "events.nc")
    assert list(xr.load_dataset(tmp_path / "events.nc").event_burden) == [2] * 4


def test_a_file_with_several_rows_for_a_record_is_of_events(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text("record;time;kind\n1;0:11:00;VT\nx;?;VT\n001;60,5;AF\nb;;\n")
    own = result().twa.trend(origin_s=str(path))
    assert own.kind.values.tolist() == ["VT", "AF"]
    assert own.start_s.values.tolist() == [660, 60.5]
    assert own.amplitude.sel(event=0, time=0) == pytest.approx(80, rel=0.1)
    path.write_text("record,time\nb,5\nB,soon\n")
    with pytest.raises(twaxr.UsageError, match="line 3: time must be seconds"):
        result().twa.trend(origin_s=path)


@given(
    st.lists(
        st.tuples(st.sampled_from(["001", "b"]), st.floats(-500, 1500)), min_size=1, max_size=6
    ),
    st.floats(20, 500),
    st.booleans(),
)
def test_each_event_has_the_trend_that_it_would_have_alone(rows, every_s, lazy):
    events = pd.DataFrame(rows, columns=["record", "start_s"])
    together = (result().chunk() if lazy else result()).twa.trend(every_s, events).compute()
    for event, (record, start_s) in enumerate(rows):
        alone = result().sel(record=record).twa.trend(every_s, start_s)
        own = together.sel(event=event)
        assert_allclose(own.sel(time=alone.time).to_dataarray(), alone.to_dataarray())
        assert own.judged.sum() == pytest.approx(alone.judged.sum())


def test_a_clinical_table_may_have_the_columns_event_and_time():
    own = result().assign_coords(event=("record", [1, 0]), time=("record", [30, 365]))
    around = own.twa.trend(origin_s=EVENTS)
    assert around.event.values.tolist() == [7, 3, 5, 6]
    assert around.record_event.values.tolist() == [0, 1, 1, 0]
    assert around.record_time.values.tolist() == [365, 30, 30, 365]
    assert own.twa.trend().twa.plot(ax=Figure().subplots()).get_title() == "2 records, gls"


def test_a_span_limits_the_bins():
    for origin_s in (EVENTS, 660):
        whole = result().twa.trend(origin_s=origin_s).sel(time=[-120, -60, 0])
        xr.testing.assert_identical(result().twa.trend(60, origin_s, span_s=(-100, 60)), whole)


def test_the_tasks_follow_the_records_and_not_the_events():
    events = pd.DataFrame({"record": np.repeat(["001", "b"], 1000), "start_s": np.arange(2000) / 3})
    lazy = result().chunk(record=1)
    few, many = (lazy.twa.trend(origin_s=own).judged.data for own in (events[::500], events))
    assert len(many.dask) == len(few.dask)


def test_hours_of_the_day():
    """001 passes midnight at 600 s, just as it begins to alternate."""
    own = result().assign(clock_start=("record", [86400 - 600, np.nan])).twa.by_time_of_day()
    assert own.hour.values.tolist() == list(range(24))
    assert_allclose(
        own.burden.sel(record="001", hour=[23, 0, 1]), [0, 120 / 220, np.nan], atol=0.03
    )
    assert own.amplitude.sel(record="001", hour=0) == pytest.approx(80, rel=0.1)
    assert own.amplitude.sel(record="b").isnull().all()
    assert not own.judged.sel(record="b").any()


@given(st.floats(0, 86399), st.floats(1, 400))
def test_the_days_of_a_record_are_pooled(clock_start, stretch):
    times = [name for name, v in result().items() if v.attrs.get("units") == "s"]
    long = result().assign({name: result()[name] * stretch for name in {*times, "duration"}})
    hourly = long.twa.trend(3600, origin_s=-clock_start)
    hourly = hourly.assign(on=hourly.judged * hourly.burden).assign_coords(
        hour=hourly.time // 3600 % 24
    )
    pooled = (
        hourly.groupby("hour").sum().reindex(hour=range(24), fill_value=0).transpose("record", ...)
    )
    own = long.assign(clock_start=clock_start).twa.by_time_of_day()
    assert_allclose(own.judged, pooled.judged, atol=1e-3)
    assert_allclose((own.judged * own.burden).fillna(0), pooled.on, atol=1e-3)


def test_an_animals_events_and_hours_are_in_true_time():
    times = {name: beats()[name] / 4 for name in ("time", "rr", "duration")}
    own = beats().assign(times).assign(time_scale=4.0).twa.gls().sel(record="001").compute()
    around = own.twa.trend(15, EVENTS.assign(start_s=EVENTS.start_s / 4)).sel(
        event=3, time=[-45, 0]
    )
    assert_allclose(around.amplitude, [0, 80], rtol=0.1)
    hours = own.assign(clock_start=3600 - 140).twa.by_time_of_day().sel(hour=[0, 1])
    assert_allclose(hours.amplitude, [0, 80], rtol=0.1)
    assert hours.heart_rate[1] == pytest.approx(420, rel=0.01)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: beats().twa.trend(), "needs a method's result"),
        (lambda: result().twa.trend(0), "every_s must be"),
        (lambda: result().twa.trend(origin_s=pd.Series({"x": 1})), "no time for any"),
        (lambda: result().twa.trend(origin_s=EVENTS[:0]), "no time for any"),
        (lambda: result().twa.trend(origin_s=EVENTS[["record"]]), "columns record and start_s"),
        (lambda: result().twa.trend(origin_s=EVENTS.assign(start_s="1:00")), "must hold seconds"),
        (lambda: result().twa.trend(0.01, pd.concat([EVENTS] * 100)), "give a span_s"),
        (lambda: result().twa.trend(span_s=(5, 1)), "two rising times"),
        (lambda: result().twa.trend(origin_s=EVENTS).twa.plot.trend(), "shows one event"),
        (lambda: result().twa.by_time_of_day(), "clock=True"),
        (lambda: result().assign(clock_start=np.nan).twa.by_time_of_day(), "None of these"),
        (lambda: result().assign(duration=result().duration / 9).twa.trend(), "outside 0 to its"),
        (lambda: result().sel(record="b").twa.plot.across_leads(), "has 0 episode"),
    ],
)
def test_wrong_calls(call, words):
    with pytest.raises(twaxr.UsageError, match=words):
        call()


def test_the_plots_draw_these_figures():
    trend, rates, cohort, leads = Figure().subplots(4)
    own = result().sel(record="001")
    bars = own.twa.plot.across_leads(ax=leads).patches
    assert [bar.get_height() for bar in bars] == pytest.approx([80, -40], rel=0.1)
    steps = own.twa.plot.trend(ax=trend).patches[0].get_data().values
    assert_allclose(steps, own.twa.trend().amplitude.fillna(0))
    burden = result().twa.plot.by_heart_rate(ax=rates).child_axes[1].patches
    assert max(bar.get_height() for bar in burden) == pytest.approx(100 * 120 / 680, rel=0.05)
    mean = result().twa.trend(origin_s=600).twa.plot(ax=cohort).child_axes[1].patches[0]
    assert mean.get_data().values.max() == pytest.approx(40, rel=0.1)


def test_the_plots_of_events_and_of_hours():
    events, event, days, day = Figure().subplots(4)
    around = result().twa.trend(origin_s=EVENTS, span_s=(-60, 0))
    each, mean, count = around.twa.plot(ax=events).child_axes
    assert events.get_title() == "3 events in 2 record(s), gls"
    assert each.get_yticklabels()[1].get_text() == "001, VT at 660 s"
    assert mean.patches[0].get_data().values == pytest.approx([160 / 3], rel=0.1)
    assert count.patches[0].get_data().values == [3]
    steps = around.sel(event=5).twa.plot(ax=event).patches[0].get_data()
    assert steps.values == pytest.approx([80], rel=0.1)
    assert event.get_title() == "001, event at 720 s, gls"

    hours = result().assign(clock_start=7200 - 540).twa.by_time_of_day()
    _, mean, count = hours.twa.plot(ax=days).child_axes
    assert_allclose(mean.patches[0].get_data().values[:4], [0, 0, 40, 0], rtol=0.1)
    assert count.get_xlabel() == "Time of day (h)"
    steps = hours.sel(record="001", hour=[2, 1]).twa.plot(ax=day).patches[0].get_data()
    assert steps.edges.tolist() == list(range(25))
    assert_allclose(steps.values[:4], [0, 0, 80, 0], rtol=0.1)


def test_the_plots_average_levels_as_powers():
    levels = xr.DataArray([[3.0, np.nan], [-1, 2]], {"record": ["a", "b"], "time": [0, 60]})
    figures = dict.fromkeys(("judged", "heart_rate", "burden", "amplitude"), xr.ones_like(levels))
    summed = xr.Dataset(figures | {"level": levels}, attrs={"every_s": 60, "width_bpm": 60})
    in_time, in_bands = Figure().subplots(2)
    mean = summed.twa.plot.cohort(show="level", ax=in_time).child_axes[1].patches[0]
    bars = summed.rename(time="band").twa.plot.by_heart_rate(show="level", ax=in_bands)
    assert mean.get_data().values.tolist() == [2, 2]
    assert [bar.get_height() for bar in bars.child_axes[0].patches] == [2, 2]
    with pytest.raises(twaxr.UsageError, match="only gls"):
        summed.assign(level=np.nan * levels).twa.plot.cohort(show="level", ax=in_time)


def test_a_lazy_result_with_a_clinical_column_has_trends():
    ds = beats()
    ds = ds.assign_coords(group=("record", ["case"] * ds.sizes["record"])).chunk(beat=301)
    lazy, loaded = ds.twa.gls(), ds.twa.gls().compute()
    xr.testing.assert_allclose(lazy.twa.trend().level, loaded.twa.trend().level)
    assert lazy.twa.by_heart_rate().judged.groupby("group").sum().sum() > 0
