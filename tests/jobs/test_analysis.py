import shutil

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import twaxr
from tests.conftest import DATABASE
from tests.helpers import assert_same_results, contents, write_record
from twaxr.io.formats import is_recording
from twaxr.methods.parameters import defaults
from twaxr.methods.registry import METHODS
from twaxr.runtime import handout
from twaxr.simulation.record import Simulation
from twaxr.store.location import Location
from twaxr.windows import sliding

TABLES = ("records.csv", "windows.csv", "episodes.csv")
QUICK = {"alpha": 0.05, "shuffles": 19, "window_s": 60, "step": 16}


def test_whether_how_large_when_and_in_which_lead(analysed):
    assert {path.name for path in analysed.iterdir()} == {
        "beats.zarr",
        *("results.zarr", "results.nc"),
        *("report.html", "trend.csv", "rates.csv", "leads.csv"),
        *TABLES,
    }
    records = pd.read_csv(analysed / "records.csv", index_col="record")
    assert records.status.to_dict() == {
        "brief": "inconclusive",
        "long": "ok",
        "plain": "ok",
        "site2/alternans": "ok",
    }
    assert "too few beats" in records.reason["brief"]
    assert records.detected.dropna().tolist() == [True, False, True]
    assert records.amplitude_uv.dropna().tolist() == pytest.approx([60, 0, 50], rel=0.1)
    assert records.lead.dropna().tolist() == ["I", "V5"]
    episode = pd.read_csv(analysed / "episodes.csv", index_col="record").loc["long"]
    assert (episode.start_s, episode.end_s) == pytest.approx((2150, 2300), abs=10)


@pytest.mark.parametrize("size", [1, 3])
def test_a_store_as_source_in_any_batches_gives_the_same(analysed, tmp_path, monkeypatch, size):
    monkeypatch.setattr(handout, "_TASK_WORK", size * handout._LEAST_WORK)
    twaxr.analyze(analysed / "beats.zarr", tmp_path, workers=1, method=["gls", "gls"])
    assert_same_results(tmp_path, analysed)
    assert not (tmp_path / "beats.zarr").exists()


@pytest.fixture(scope="module")
def all_methods(analysed, tmp_path_factory):
    """The output of every method, written in several tasks, and the chunks that it read."""
    out, read = tmp_path_factory.mktemp("all"), []
    url = f"memory://{out.name}/beats.zarr"
    fsspec.filesystem("memory").put(str(analysed / "beats.zarr"), url, recursive=True)

    def counted(self):
        read.append(self.address)
        return plain_read(self)

    plain_read = Location.read
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Location, "read", counted)
        twaxr.analyze(url, out, method="all", parameters=QUICK, report=False)
    twaxr.write_report(out, store=analysed / "beats.zarr")
    return out, [key for key in read if "/ecg/c/" in key]


def test_all_methods_share_one_read_of_a_store_at_a_url(all_methods, store):
    _, read = all_methods
    assert len(read) == len(set(read)) == store.has_lead.sum() + 1  # `long` has two chunks


@pytest.mark.parametrize("name", METHODS)
def test_the_file_holds_each_methods_whole_result(all_methods, store, name):
    options = {key: value for key, value in QUICK.items() if key in defaults(METHODS[name])}
    expected = METHODS[name](store, **options).compute()
    written = xr.load_dataset(all_methods[0] / "results.nc", group=name)
    xr.testing.assert_allclose(written, expected, atol=1e-3)
    np.testing.assert_equal(written.attrs, expected.attrs)
    assert written.window.attrs == expected.window.attrs


def test_the_tables_hold_the_methods_own_figures_beside_the_common_ones(all_methods):
    records, windows = (pd.read_csv(all_methods[0] / name, low_memory=False) for name in TABLES[:2])
    assert records.groupby("method").size().to_dict() == dict.fromkeys(METHODS, 4)
    for table, column, owners in [
        (records, "reading", {"spectral"}),
        (records, "iaa_floor_uv", {"iaa"}),
        (records, "p_d", {"matched-filter"}),
        (windows, "k_score", {"spectral"}),
        (windows, "rms_uv", {"demodulation", "capon", "kl-capon", "correlation"}),
        (windows, "period4", {"beatquency"}),
    ]:
        assert set(table.dropna(subset=column).method) == owners
    assert set(records.reading.dropna()) <= {"positive", "negative", "indeterminate"}


def test_plain_xarray_opens_the_zarr_and_finds_what_the_export_has(all_methods):
    zarr, exported = (xr.load_datatree(all_methods[0] / f"results.{n}") for n in ("zarr", "nc"))
    for path in exported.groups:
        own, expected = (tree[path].to_dataset() for tree in (zarr, exported))
        xr.testing.assert_equal(own, expected)
        assert {n: v.attrs.keys() for n, v in own.items()} == {
            n: v.attrs.keys() for n, v in expected.items()
        }
    lazy = xr.open_zarr(all_methods[0] / "results.zarr", group="spectral")
    assert lazy.twa.records().equals(exported["spectral"].to_dataset().twa.records())


def test_leads_may_be_chosen_from_a_store(analysed, tmp_path):
    rows = twaxr.analyze(analysed / "beats.zarr", tmp_path, leads="ii").set_index("record")
    assert rows.lead["site2/alternans"] == "II"
    assert rows.amplitude_uv["site2/alternans"] == pytest.approx(20, rel=0.2)
    assert (rows.status["long"], rows.reason["long"]) == ("error", "It has no lead II.")


def test_a_leads_name_may_be_in_any_case(tmp_path):
    header = write_record(tmp_path, "r", DATABASE["brief"].signal()[:, :1], 500, ("Chest",))
    twaxr.ingest(header, tmp_path / "s", leads="chest")
    assert twaxr.analyze(tmp_path / "s", tmp_path / "out", leads="CHEST").n_beats.item() > 0


def test_only_the_named_records_of_an_existing_store_are_analysed(database, analysed, tmp_path):
    shutil.copytree(analysed / "beats.zarr", tmp_path / "beats.zarr")
    assert twaxr.analyze(database / "plain", tmp_path).record.tolist() == ["plain"]
    assert contents(tmp_path / "beats.zarr") == contents(analysed / "beats.zarr")


@pytest.mark.parametrize("name", ["results.nc", *TABLES])
def test_nothing_is_replaced_without_overwrite(database, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(twaxr.UsageError, match=f"already holds {name}.*--overwrite"):
        twaxr.analyze(database / "plain", tmp_path)
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_overwrite_replaces_the_run_and_keeps_other_files(database, analysed, tmp_path):
    out = shutil.copytree(analysed, tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    twaxr.analyze(database / "plain", out, overwrite=True)
    assert twaxr.open_store(out / "beats.zarr").record.values.tolist() == ["plain"]
    assert pd.read_csv(out / "records.csv").record.tolist() == ["plain"]
    assert (out / "notes.txt").read_text() == "mine"


def test_overwrite_keeps_a_store_that_is_the_source(analysed, tmp_path):
    out = shutil.copytree(analysed, tmp_path / "out")
    twaxr.analyze(out / "beats.zarr", out, window=24, overwrite=True)
    assert contents(out / "beats.zarr") == contents(analysed / "beats.zarr")
    assert xr.load_dataset(out / "results.nc", group="gls").attrs["window"] == 24


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"method": "magic"}, "method must be one of gls"),
        ({"method": []}, "method must be one of gls"),
        ({"window": 2}, "window must be"),
        ({"alpha": 2.0}, "alpha must be"),
        ({"workers": 0}, "workers must be"),
        ({"baseline": "flat"}, "baseline must be"),
        ({"annotator": "../x"}, "annotator must be"),
        ({"annotator": "typo"}, "nothing was replaced.*typo is missing"),
        ({"leads": "V55"}, "nothing was replaced.*no lead V55"),
        ({"sources": "no such folder"}, "does not exist"),
    ],
)
def test_a_wrong_call_loses_nothing_even_with_overwrite(database, analysed, tmp_path, wrong, words):
    out = shutil.copytree(analysed, tmp_path / "out")
    with pytest.raises(twaxr.UsageError, match=words):
        twaxr.analyze(**{"sources": database, "out": out, "overwrite": True} | wrong)
    assert contents(out) == contents(analysed)


def test_settings_of_ingest_are_refused_for_a_store(analysed, tmp_path):
    with pytest.raises(twaxr.UsageError, match="has its beats and baseline already"):
        twaxr.analyze(analysed / "beats.zarr", tmp_path, annotator="atr")


def test_the_output_must_be_a_folder_outside_any_store(database, analysed):
    with pytest.raises(twaxr.UsageError, match="is a file"):
        twaxr.analyze(database, analysed / "records.csv" / "out")
    with pytest.raises(twaxr.UsageError, match="is a store"):
        twaxr.analyze(database, analysed / "beats.zarr")


def test_results_among_the_recordings_are_no_recordings(tmp_path):
    # With nothing detected the column `lead` is empty, and with such names `record` is numbers.
    names = ["100", "101", "102"]
    for name in names:
        Simulation(duration_s=200, fs=125, leads=("II",)).write(tmp_path, name)
    for _ in range(2):
        records = twaxr.analyze(tmp_path, tmp_path / "out", step=1, overwrite=True)
        assert records.record.tolist() == names


def test_the_smooth_trend_of_one_long_record_is_no_recording(analysed, tmp_path):
    trend = pd.read_csv(analysed / "trend.csv").query("record == 'long'")
    trend = trend.iloc[np.arange(1500) * len(trend) // 1500].assign(start_s=60 * np.arange(1500))
    trend.to_csv(tmp_path / "trend.csv", index=False)
    assert not is_recording(tmp_path / "trend.csv")


@pytest.mark.parametrize("on_cluster", [False, True])
def test_each_run_of_beats_is_analysed_once(analysed, tmp_path, monkeypatch, request, on_cluster):
    if on_cluster:
        request.getfixturevalue("client")  # its workers are in this process
    runs, describe = [], sliding._describe
    monkeypatch.setattr(sliding, "_describe", lambda w: runs.append(w) or describe(w))
    twaxr.analyze(analysed / "beats.zarr", tmp_path, report=False)
    assert len(runs) == 3  # `brief` has no window
