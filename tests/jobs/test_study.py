"""What a study brings, from the call to the files: a table, corrections, and any Dataset."""

import csv
import re

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import twaxr
from tests.helpers import contents, made_beats, refuse_to_compute
from twaxr.cli import app
from twaxr.model.schema import BeatType, Rejection
from twaxr.simulation.record import Simulation

TABLE = "Record;group;Age (years);site\n2;control;55,5;007\n1;case;61;\n3;=1+1<b>;-0,00012;12\n"
HEADING = "record,start_s,end_s,label,lead\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """001 has 60 uV in V5 from 100 s on. 003 comes later."""
    folder, shared = tmp_path_factory.mktemp("study"), {"fs": 250, "leads": ("II", "V5")}
    episode = {"alternans_uv": 60, "alternans_lead": "V5", "episode_s": (100, 200)}
    Simulation(duration_s=200, noise_uv=5, **shared, **episode).write(folder / "in", "001")
    Simulation(duration_s=90, seed=1, **shared).write(folder / "in", "002")
    Simulation(duration_s=90, seed=2, **shared).write(folder / "later", "003")
    return folder


@pytest.fixture(scope="module")
def beats(folder):
    return twaxr.read(folder / "in")


def saved(folder, text, name="sheet.csv"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def cells(out):
    with (out / "records.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def methods_paragraph(out):
    return re.search(r'<p id="methods">(.*?)</p>', (out / "report.html").read_text("utf-8"))[1]


def test_a_table_reaches_everything_and_survives(folder, tmp_path):
    out, store = tmp_path / "out", tmp_path / "out" / "beats.zarr"
    words = ["analyze", folder / "in", "-o", out, "--table", saved(tmp_path, TABLE)]
    run = CliRunner().invoke(app, [*map(str, words), "--method", "gls", "--method", "spectral"])
    assert "1 row(s) of the table have no recording: 3." in run.output
    assert "control" not in run.output
    assert [list(row.items())[-3:] for row in cells(out)[:2]] == [
        [("group", "case"), ("Age_years", "61"), ("site", "")],
        [("group", "control"), ("Age_years", "55.5"), ("site", "007")],
    ]
    for group in ("/", "gls", "spectral"):
        result = xr.load_dataset(out / "results.nc", group=group)
        assert result.coords["Age_years"].values.tolist() == [61, 55.5]
    means = (
        xr.load_dataset(out / "results.nc", group="gls").record_amplitude.groupby("group").mean()
    )
    np.testing.assert_allclose(means.sel(group=["case", "control"]), [60, 0], rtol=0.15)
    with xr.open_dataset(out / "results.nc", group="gls", chunks={}) as lazy:
        timed = lazy.assign(clock_start=36000).twa
        for summed in (timed.trend(), timed.by_heart_rate(), timed.by_time_of_day()):
            judged_s = summed.judged.groupby("group").sum(...).sel(group=["case", "control"])
            np.testing.assert_allclose(judged_s, lazy.twa.records().judged_s)
    assert xr.open_zarr(store).coords["group"].values.tolist() == ["case", "control"]

    assert twaxr.ingest(folder / "later", store).site.values.tolist() == ["", "007", "12"]
    assert twaxr.analyze(store, out, overwrite=True).group[2] == "=1+1<b>"
    assert (cells(out)[2]["group"], cells(out)[2]["Age_years"]) == ("'=1+1<b>", "-0.00012")
    page = (out / "report.html").read_text("utf-8")
    assert "=1+1\\u003cb>" in page
    assert "=1+1<b>" not in page
    assert "On review" not in methods_paragraph(out)
    before, rows = cells(out), "1,100,200,reject\n2,10,50,accept\n"  # 002 has no episode
    twaxr.review(out, saved(tmp_path, f"record,start_s,end_s,decision\n{rows}"))
    text = methods_paragraph(out)
    assert "0 episodes of alternans were accepted and 1 rejected" in text
    twaxr.write_report(out)
    assert methods_paragraph(out) == text
    assert [row["Age_years"] for row in cells(out)] == [row["Age_years"] for row in before]
    again = twaxr.analyze(folder / "in", out, overwrite=True, report=False)
    assert again.group.tolist() == ["case", "control"]


def test_a_new_table_replaces_the_rows_that_it_names(folder, tmp_path, caplog):
    store = tmp_path / "s.zarr"
    twaxr.ingest(folder / "in", store, table=saved(tmp_path, "record,a,name\n001,1,x\n002,2,y\n"))
    ds = twaxr.ingest(folder / "later", store)
    assert "1 recording(s) have no row in the table: 003." in caplog.text
    np.testing.assert_equal(ds.a.values, [1, 2, np.nan])
    ds = twaxr.ingest(folder / "later", store, table=pd.DataFrame({"record": [3], "A": ["many"]}))
    assert ds.A.values.tolist() == ["1", "2", "many"]
    whole = pd.DataFrame({"A": [1.234, 2, 3]}, pd.Index(["001", "002", "003"], name="record"))
    ds = twaxr.ingest(folder / "later", store, table=whole)
    assert ds.A.values.tolist() == [1.234, 2, 3]
    assert {*xr.open_zarr(store).coords} == {*ds.coords} == {"A", *ds.dims}


def test_a_store_elsewhere_is_only_read(folder, tmp_path):
    store, out = tmp_path / "s.zarr", tmp_path / "out"
    twaxr.ingest(folder / "in", store, table=saved(tmp_path, "record,GROUP\n1,x\n2,y\n"))
    before, sheet = contents(store), saved(tmp_path, HEADING + "001,90,200,exclude\n", "c.csv")
    twaxr.analyze(store, out, table=saved(tmp_path, TABLE), corrections=sheet, report=False)
    again = twaxr.analyze(store, out, overwrite=True, report=False)
    assert (again.group.tolist(), again.detected.any()) == (["case", "control"], False)
    assert "GROUP" not in again
    assert contents(store) == before


@pytest.mark.parametrize(
    ("option", "text", "words"),
    [
        ("table", "record,Status\n001,alive\n", "line 1: the column Status has a name that twaxr"),
        ("table", "record,onset\n001,3\n", "onset has a name that twaxr uses"),
        ("table", "record,gls\n001,-18\n", "gls has a name that twaxr uses"),
        ("table", "record,a\n001,1\n1,2\n", "line 3: 001 has a row already"),
        ("corrections", HEADING + "001,1,2,exclude\n9,1,2,exclude\n", "line 3: the record '9'"),
        ("corrections", HEADING + "002,100,120,exclude\n", "line 2: 002 ends at 90 s"),
        ("corrections", HEADING + "001,1,2,exclude,V1\n", "line 2: 001 has no lead V1"),
    ],
)
def test_a_fault_changes_nothing(folder, tmp_path, option, text, words):
    out, sheet = tmp_path / "out", {option: saved(tmp_path, text)}
    twaxr.analyze(folder / "in", out, report=False)
    before = contents(out)
    for source in (folder / "in", out / "beats.zarr", twaxr.read(folder / "in")):
        with pytest.raises(twaxr.UsageError, match=words):
            twaxr.analyze(source, out, overwrite=True, **sheet)
    assert contents(out) == before


def test_a_column_may_not_be_a_methods_figure(folder, tmp_path):
    sheet = saved(tmp_path, "record,k_score\n001,3\n")
    with pytest.raises(twaxr.UsageError, match="k_score has a name that twaxr uses"):
        twaxr.analyze(folder / "in", tmp_path / "out", method="spectral", table=sheet)
    assert not (tmp_path / "out").exists()


def test_a_kept_column_is_refused_before_anything_is_replaced(folder, beats, tmp_path):
    twaxr.ingest(
        folder / "later", tmp_path / "beats.zarr", table=saved(tmp_path, "record,gls\n3,1")
    )
    before, labelled = contents(tmp_path), beats.assign_coords(k_score=("record", [1, 2]))
    for source, method in ((folder / "in", "gls"), (labelled, "spectral")):
        with pytest.raises(twaxr.UsageError, match="has a name that twaxr uses"):
            twaxr.analyze(source, tmp_path, method=method, overwrite=True)
    assert contents(tmp_path) == before


def test_corrections_are_kept_and_applied_again(folder, beats, tmp_path, caplog):
    rows = "".join(f"002,{at_s + 0.05:.2f},,ectopic\n" for at_s in beats.time[1, 5:140:12].values)
    out, sheet = tmp_path / "out", saved(tmp_path, f"{HEADING}1,1:30,200,Exclude\n{rows}")
    first = twaxr.analyze(folder / "in", out, corrections=sheet)
    assert first.detected.tolist() == [False, False]
    xr.testing.assert_equal(twaxr.open_store(out / "beats.zarr").usable.compute(), beats.usable)
    page = (out / "report.html").read_text("utf-8")
    assert (
        "1 correction excluded beats and 12 corrections relabelled beats as"
        in methods_paragraph(out)
    )
    assert '"refused","other"' in page
    held = xr.load_dataset(out / "results.nc", group="gls").attrs["corrections"]
    kept = out / "kept-corrections.csv"
    assert held == kept.read_text()
    kept.unlink()  # the report shows what was analysed, whatever is kept by now
    assert twaxr.write_report(out).read_text("utf-8") == page
    kept.write_text(held.replace("\n00", "\n"))  # as a spreadsheet saves it
    for source in (out / "beats.zarr", folder / "in"):
        again = twaxr.analyze(source, out, overwrite=True, report=False)
        pd.testing.assert_frame_equal(again, first)
    seen = twaxr.open_store(out / "beats.zarr", corrections=out / "kept-corrections.csv")
    pd.testing.assert_frame_equal(seen.twa.gls().twa.records(), first)

    sheet = saved(tmp_path, HEADING + "002,0,0.01,ectopic\n")
    assert twaxr.analyze(out / "beats.zarr", out, corrections=sheet, overwrite=True).detected[0]
    assert "13 earlier correction(s)" in caplog.text
    assert "1 correction(s) apply to no beat: 002 at 0 s" in caplog.text


def test_a_kept_correction_without_its_recording_is_reported(folder, tmp_path, caplog):
    saved(tmp_path, HEADING + "gone,5,9,exclude\n", "kept-corrections.csv")
    twaxr.analyze(folder / "later", tmp_path, report=False)
    assert "1 correction(s) apply to no beat: gone at 5 s" in caplog.text


def test_ingest_and_read_give_the_same_corrected_beats(folder, beats, tmp_path):
    sheet = saved(
        tmp_path, HEADING + "001,90,200,exclude,v5\n002,10,30,ectopic\n002,20,30,normal\n"
    )
    read = twaxr.read(folder / "in", corrections=sheet)
    twaxr.ingest(folder / "in", tmp_path / "s.zarr", corrections=sheet)
    with dask.config.set(scheduler=refuse_to_compute):
        stored = twaxr.open_store(tmp_path / "s.zarr")
    xr.testing.assert_equal(stored.compute(), read)
    late = (beats.time >= 90) & (beats.record == "001") & (beats.lead == "V5")
    ectopic = (beats.time >= 10) & (beats.time < 20) & (beats.record == "002")
    assert ((read.rejection & Rejection.EXCLUDED > 0) == late).all()
    assert (read.beat_type == beats.beat_type.where(~ectopic, BeatType.ABNORMAL)).all()
    assert (read.usable == (beats.usable & ~late & ~ectopic)).all()
    assert (xr.open_zarr(tmp_path / "s.zarr").usable == beats.usable).all()
    assert twaxr.analyze(tmp_path / "s.zarr", tmp_path / "out", report=False).lead[0] == "II"


SELECTIONS = {
    "between": lambda ds: ds.twa.between(60.5, 190),
    "sel": lambda ds: ds.chunk(beat=50).isel(record=0, lead=1, beat=slice(31, None)),
    "where": lambda ds: ds.where(ds.beat % 23 != 7).transpose(),
    "assign": lambda ds: ds.assign(beat_type=ds.beat_type.where(ds.beat % 25 != 3, 3)),
    "mix": lambda ds: ds.twa.mix(
        xr.DataArray([[1, -1]], {"component": ["d"], "lead": ["V5", "II"]})
    ),
}


@pytest.mark.parametrize("step", SELECTIONS)
def test_a_dataset_gives_what_its_method_gives(beats, tmp_path, step):
    ds = SELECTIONS[step](beats.assign_coords(arm=("record", ["a", "b"])))
    records, expected = twaxr.analyze(ds, tmp_path), ds.twa.gls().compute()
    pd.testing.assert_frame_equal(
        records.drop(columns="notes"), expected.twa.records().drop(columns="notes")
    )
    written = xr.load_dataset(tmp_path / "results.nc", group="gls")
    assert records.detected[0]
    pd.testing.assert_frame_equal(written.twa.episodes(), expected.twa.episodes())
    name, _, words = written.attrs["selections"].partition(": ")
    assert name == step
    assert words[1:] in methods_paragraph(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert twaxr.write_report(tmp_path).read_text("utf-8") == page


def test_a_cluster_takes_a_dataset_and_corrections(beats, tmp_path, client):
    sheet = saved(tmp_path, HEADING + "001,90,200,exclude,V5\n")
    records = twaxr.analyze(beats.twa.between(20), tmp_path / "out", corrections=sheet)
    assert records.lead[0] == "II"


def test_bare_beats_and_an_empty_selection_are_sources(beats, tmp_path):
    assert twaxr.analyze(made_beats(alternans_uv=60), tmp_path).detected[0]
    for nothing in (beats.twa.between(500), beats.twa.between(500).twa.trim()):
        records = twaxr.analyze(nothing, tmp_path, overwrite=True)
        assert "holds no beats (between: only the beats from 500 s" in records.reason[0]


def test_a_dataset_never_replaces_the_store_that_it_reads(folder, tmp_path):
    ds = twaxr.ingest(folder / "in", tmp_path / "beats.zarr")
    before = contents(tmp_path)
    with pytest.raises(twaxr.UsageError, match="reads its beats from"):
        twaxr.analyze(ds.twa.between(0, 50), tmp_path, overwrite=True)
    with pytest.raises(twaxr.UsageError, match="overwrite=True"):
        twaxr.analyze(ds.compute(), tmp_path)
    assert contents(tmp_path) == before


def test_the_paragraph_says_what_was_done(analysed):
    text, attrs = methods_paragraph(analysed), xr.load_dataset(analysed / "results.nc").attrs
    assert f"numpy {np.__version__}" in attrs["library_versions"]
    for words in (
        f"twaxr {twaxr.__version__} ({attrs['library_versions']}) in 4 recordings",
        "Beats were detected automatically",
        "through the PQ segments.",
        "alpha = 0.01",
        "could judge 3 recordings",
    ):
        assert words in text
