"""The scales, names, rates and pauses that stand beside a file's arrays."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
import soundfile
import xarray as xr
from numpy.testing import assert_allclose
from scipy.io import savemat

from tests.io.forms import FS, LEADS, SECRET, SIGNAL, lines_of, opened, whole
from tests.io.test_containers import acq
from twaxr.io.formats import is_recording
from twaxr.model.errors import RecordError

II, V5 = SIGNAL.T
STATED = {"fs": FS, "units": "uV"}
TIME_S = np.arange(len(II)) / FS
DATES = pd.Timestamp("2020-01-01 23:59:59") + pd.to_timedelta(4 * np.arange(len(II)), "ms")


def hdf5(path, root=(), **arrays):
    """Each is its values and its attributes."""
    with h5py.File(path, "w") as file:
        file.attrs.update(dict(root))
        for name, (values, attrs) in arrays.items():
            file.create_dataset(name, data=values).attrs.update(attrs)
    return path


def mat_73(path, variables):
    """Texts, cells as lists, and structs as dicts, as MATLAB lays them out."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, own in value.items():
                put(node, key, own)
        elif isinstance(value, list):
            refs = group.file.require_group("#refs#")
            cells = [[put(refs, f"r{len(refs)}", own).ref] for own in value]
            node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            codes = np.array([[ord(c)] for c in value], "u2") if value else np.zeros(2, "u8")
            node, kind = group.create_dataset(name, data=codes), "char"
            node.attrs.update({} if value else {"MATLAB_empty": 1})
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def mat_5(path, variables):
    def cells(value):
        if isinstance(value, dict):
            return {name: cells(own) for name, own in value.items()}
        if not isinstance(value, list):
            return value
        array = np.empty(len(value), object)
        array[:] = [cells(own) for own in value]
        return array

    savemat(path, cells(variables))


def as_json(path, variables):
    path.write_text(json.dumps(variables, default=np.ndarray.tolist))


@pytest.mark.parametrize(
    "attrs",
    [
        {"scale_factor": 0.25, "add_offset": -10.0},
        {"scale": 0.25, "offset": -10.0},
        {"conversion": 0.25e-6, "offset": -1e-5, "resolution": 1e-7, "units": "volts"},
        {"adc_gain": 4, "baseline": 40},
    ],
    ids=lambda attrs: next(iter(attrs)),
)
def test_an_arrays_own_scale_is_applied_to_it_alone(tmp_path, attrs):
    steps = (4 * II + 40).astype("i2")
    steps[7] = -999
    own = STATED | attrs | {"_FillValue": np.int16(-999), "missing_value": 9999}
    path = hdf5(tmp_path / "a.h5", II=(steps, own), V5=(V5, STATED))
    assert_allclose(whole(path), np.c_[np.where(steps == -999, np.nan, II), V5], atol=1e-3)


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_netcdf_as_xarray_writes_it(tmp_path, engine):
    signal = np.where(SIGNAL[5, 1] == SIGNAL, np.nan, SIGNAL)
    ecg = xr.DataArray(signal / 1000, {"time": DATES, "lead": list(LEADS)}, attrs={"units": "mV"})
    packing = {"dtype": "i2", "scale_factor": 0.0005, "add_offset": 1.0, "_FillValue": -1}
    ds = xr.Dataset({"ecg": ecg, "other": ("unlabelled", np.ones(300))})
    ds.to_netcdf(path := tmp_path / "a.nc", engine=engine, encoding={"ecg": packing})
    assert (opened(path).fs, opened(path).leads, is_recording(path)) == (FS, LEADS, True)
    assert_allclose(whole(path), signal, atol=1e-2)


def test_twaxrs_own_netcdf_is_no_recording(analysed, store, tmp_path):
    store.sel(record="long").twa.gls().twa.save(tmp_path / "mine.nc")
    assert not any(map(is_recording, [analysed / "results.nc", tmp_path / "mine.nc"]))


@pytest.mark.parametrize("write", [mat_5, mat_73, as_json])
@pytest.mark.parametrize(
    "variables",
    [
        {
            "signal": SIGNAL * [2, 4] + 5,
            "header": {"freq": FS, "desc": [*LEADS], "units": ["uV", "uV"], "comment": ""}
            | {"gain": np.array([2, 4]), "adczero": np.array([5, 5]), "adcres": 12},
        },
        {"data": SIGNAL, "labels": [*LEADS], "name": SECRET, "gain": 1, "resolution": 16, **STATED},
        {
            "sig": SIGNAL * [2, 4],
            "info": [{"label": n, "adc_gain": g, **STATED} for n, g in (("II", 2), ("V5", 4))],
        },
        {"val": SIGNAL.T, "leads": [*LEADS], **STATED},
        {
            "channels": [
                {"name": n, "data": x, **STATED} for n, x in zip(LEADS, SIGNAL.T, strict=True)
            ]
        },
    ],
    ids=lambda variables: next(iter(variables)),
)
def test_structs_and_cells_describe_their_signals(tmp_path, write, variables):
    write(path := tmp_path / ("a.json" if write is as_json else "a.mat"), variables)
    assert (opened(path).fs, opened(path).leads, opened(path).notes) == (FS, LEADS, ())
    assert_allclose(whole(path), SIGNAL, atol=1e-3)


@pytest.mark.parametrize(
    "name", ["gain", "scale", "ecg_gain", "uV_per_bit", "LSB", "resolution", "ScaleFactor"]
)
@pytest.mark.parametrize("suffix", ["mat", "npz", "csv", "parquet", "tsv"])
def test_a_scale_that_may_mean_two_things_is_refused_by_name(tmp_path, name, suffix):
    path, stated = tmp_path / f"a.{suffix}", {name: 0.25, **STATED}
    if suffix == "mat":
        savemat(path, {"ecg": 4 * II, "header": stated})
    elif suffix == "npz":
        np.savez(path, ecg=4 * II, **stated)
    elif suffix == "parquet":
        import pyarrow.parquet

        table = pyarrow.table({"ecg": 4 * II}, metadata={k: str(v) for k, v in stated.items()})
        pyarrow.parquet.write_table(table, path)
    else:
        above = "".join(f"{key}: {value}\n" for key, value in stated.items())
        path.write_text(above * (suffix == "csv") + "ECG\n" + lines_of(4000 * SIGNAL, "{a:.0f}"))
        path.with_suffix(".json").write_text(json.dumps(stated) * (suffix == "tsv"))
    for request in ({}, {"units": "uV"}):
        with pytest.raises(RecordError, match=f"{name.removeprefix('ecg_')} may be a scale"):
            opened(path, **request)
    assert_allclose(whole(path, units="0.25uV")[:, 0], II)


def test_a_gain_above_text_that_is_scaled_already_is_noted(tmp_path):
    (path := tmp_path / "a.csv").write_text("Gain: 24\ntime (s),II (mV),V5 (mV)\n" + lines_of())
    assert_allclose(whole(path), SIGNAL, atol=1e-3)
    assert "Gain is not applied" in opened(path).notes[0]


FASTER = np.sin(np.arange(4 * len(II)) / 999)


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": II, "fs_ecg": FS, "eda": FASTER, "fs_eda": 4 * FS},
        {"ecg": II, "fs": FS, "eda": FASTER, "eda_fs": 4 * FS},
        {"ecg": {"data": II, "fs": FS}, "eda": FASTER, "fs": 4 * FS},
        {"ecg": II, "eda": FASTER, "time": np.arange(len(FASTER)) / (4 * FS), "fs": 4 * FS},
    ],
)
def test_a_shorter_ecg_has_its_own_rate(tmp_path, variables):
    savemat(path := tmp_path / "a.mat", variables | {"unit": "uV"})
    assert opened(path).fs == FS
    assert_allclose(whole(path)[:, 0], II)


def test_one_rate_for_two_lengths_is_left_to_the_user(tmp_path):
    np.savez(path := tmp_path / "a.npz", ch1=II, ch2=FASTER, fs=4 * FS, unit="uV")
    with pytest.raises(RecordError, match=r"longer ch2.*--fs"):
        opened(path, leads=("ch1",))
    assert opened(path, leads=("ch1",), fs=FS).duration_s == len(II) / FS


def test_bioreads_hdf5_has_names_scales_rates_and_segments(tmp_path):
    ecg = {"name": "ECG - II", "scale": 0.001, "offset": 0, "units": "mV", "samples_per_second": FS}
    eda = {"name": "EDA", "scale": 7, "units": "microsiemens", "samples_per_second": 4 * FS}
    arrays = {"channels/channel_0": (FASTER, eda), "channels/channel_1": (II.astype("i2"), ecg)}
    with h5py.File(
        hdf5(path := tmp_path / "a.h5", {"samples_per_second": 4 * FS}, **arrays), "a"
    ) as file:
        marker = {"type_code": "apnd", "global_sample_index": 1600, "label": "Segment 2"}
        file.create_group("event_markers/marker_1").attrs.update(marker)
    assert opened(path).leads == ("II",)
    assert_allclose(whole(path)[:, 0], np.insert(II, 400, [np.nan] * 2 * FS), atol=1e-3)


def test_nwb(tmp_path):
    arrays = {
        "acquisition/ECG/data": (
            II.astype("i2"),
            {"conversion": 1e-6, "unit": "volts", "resolution": -1.0},
        ),
        "acquisition/ECG/starting_time": (0.0, {"rate": float(FS), "unit": "seconds"}),
    }
    path = hdf5(tmp_path / "a.nwb", **arrays)
    assert opened(path).fs == FS
    assert_allclose(whole(path)[:, 0], II, atol=1e-3)


def test_acqknowledges_appended_segments_are_pulled_apart(tmp_path, monkeypatch):
    import bioread

    def with_markers(file, read=bioread.read_headers):
        header = read(file)
        header.event_markers = [
            bioread.biopac.EventMarker(0, at, "", None, None, date_ms, "apnd")
            for at, date_ms in ((0, 5000), (400, 15_000), (700, None))
        ]
        return header

    acq(path := tmp_path / "a.acq")
    monkeypatch.setattr(bioread, "read_headers", with_markers)
    assert_allclose(whole(path)[np.r_[:400, 2500:2800, 3300:3600]], SIGNAL, atol=1e-3)
    assert np.isnan(whole(path)).sum() == 2 * 2600
    assert "appended" in opened(path).notes[0]


@pytest.mark.parametrize("options", [{"mode": "r"}, {"mode": "r+"}, {"locking": False}])
def test_a_file_that_the_caller_has_open(tmp_path, options):
    with h5py.File(path := hdf5(tmp_path / "a.h5", II=(II, STATED)), **options) as file:
        assert_allclose(whole(path)[:, 0], II)
        assert_allclose(file["II"], II)


DAYS = ((DATES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")).to_numpy()
DATED = {
    "a.npz": lambda path: np.savez(path, when=DATES.to_numpy(), II_uV=II),
    "a.json": lambda path: as_json(
        path, {"at": [f"{own.isoformat()}Z" for own in DATES], "II_uV": II}
    ),
    "unix.json": lambda path: as_json(path, {"date": 1.6e12 + 1000 * TIME_S, "II_uV": II}),
    "a.mat": lambda path: savemat(path, {"time": DAYS + 693_960, "II_uV": II}),
    "excel.csv": lambda path: pd.DataFrame({"Date": DAYS, "II_uV": II}).to_csv(path, index=False),
    "german.csv": lambda path: pd.DataFrame(
        {"Datum": DATES.strftime("%d.%m.%Y"), "Zeit": DATES.strftime("%X.%f"), "II_uV": II}
    ).to_csv(path, index=False, sep=";", decimal=","),
    "colons.csv": lambda path: pd.DataFrame(
        {"time": DATES.strftime("%X:%f").str[:-3], "II_uV": II}
    ).to_csv(path, index=False),
    "a.parquet": lambda path: pd.DataFrame({"at": DATES.time, "II_uV": II}).to_parquet(path),
}


@pytest.mark.parametrize("name", DATED)
def test_dates_give_the_rate(tmp_path, name):
    DATED[name](path := tmp_path / name)
    assert (opened(path).fs, opened(path).leads, opened(path).notes) == (FS, ("II",), ())
    assert_allclose(whole(path)[:, 0], II)


@pytest.mark.parametrize(
    ("subtype", "stored"),
    [("PCM_16", SIGNAL.astype("i2")), ("PCM_24", SIGNAL.astype("i4") << 8), ("FLOAT", SIGNAL)],
)
def test_wav(tmp_path, subtype, stored):
    soundfile.write(path := tmp_path / "a.wav", stored, FS, subtype)
    with pytest.raises(RecordError, match=r"WAV.*--units"):
        opened(path)
    assert (opened(path, units="2uV").fs, is_recording(path)) == (FS, True)
    assert_allclose(whole(path, units="2uV"), 2 * SIGNAL)


def test_a_sidecar_of_another_table_is_refused(tmp_path):
    (path := tmp_path / "a.tsv").write_text(lines_of(row="{a}\t{b}"))
    as_json(tmp_path / "a.json", {"Columns": ["ecg"], **STATED})
    with pytest.raises(RecordError, match="names 1 columns, and the table has 2"):
        opened(path)
