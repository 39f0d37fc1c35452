"""Arrays, as scientific programs save them."""

import json
import struct
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from tests.io.forms import FS, LEADS, SECRET, SIGNAL, mat, opened, whole
from twaxr.io import limits
from twaxr.io.formats import is_recording
from twaxr.model.errors import RecordError

BARE = {"fs": FS, "units": "uV"}
COLUMNS = dict(zip(LEADS, SIGNAL.T, strict=True))
TIME_S = np.arange(len(SIGNAL)) / FS


def hdf5(path, arrays, attrs=(), **options):
    with h5py.File(path, "w", **options) as file:
        file.update(arrays)
        file.attrs.update(dict(attrs))
    return path


def mat_73(path):
    hdf5(path, {"ecg": SIGNAL.T, "Fs": [[FS]]}, userblock_size=512)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def packets(path):
    parts = SIGNAL[:, 0].reshape(-1, 20).tolist()
    listed = [{"ecg": {"Samples": part, "Timestamp": 7 + 80 * n}} for n, part in enumerate(parts)]
    path.write_text(json.dumps({"data": [*listed, {"acc": {"x": [1, 2], "Timestamp": 9}}]}))


def acq(path):
    """AcqKnowledge 2.0: a header, one for each channel, their types, and the samples in turn."""
    head = struct.pack("<hIih4xd", 0, 30, 256, 2, 1000 / FS).ljust(256, b"\0")
    for n, lead in enumerate(LEADS):
        fields = 128, n, lead.encode(), b"mV", len(SIGNAL), 0.001, -0.007, n
        head += struct.pack("<ih40s22x20siddh", *fields).ljust(128, b"\0")
    head += struct.pack("<6h", 4, 0, 2, 2, 2, 2)
    path.write_bytes(head + (SIGNAL + 7).astype("<i2").tobytes() + bytes(64))


def frame(**more):
    return pd.DataFrame({**more, "II (mV)": SIGNAL[:, 0] / 1000, "V5_uV": SIGNAL[:, 1]})


STAMPS = pd.Timestamp("2020-01-01 23:59:59") + pd.to_timedelta(TIME_S, "s")
BIOPAC = {"labels": ["II", "V5"], "units": ["uV", "uV"], "isi": 4, "isi_units": "ms"}
FILES = {
    "a.npy": (lambda p: np.save(p, SIGNAL), BARE, 2),
    "rows.npy": (lambda p: np.save(p, SIGNAL.T.astype(">i8")), BARE, 2),
    "named.npy": (lambda p: np.save(p, np.rec.fromarrays(SIGNAL.T, names=LEADS)), BARE, LEADS),
    "a.npz": (lambda p: np.savez_compressed(p, **COLUMNS, fs=FS, unit="uV"), {}, LEADS),
    "a.h5": (lambda p: hdf5(p, {"ecg": SIGNAL}), BARE, 2),
    "groups.hdf5": (
        lambda p: hdf5(
            p,
            {"II/data": SIGNAL[:, 0], "V5/data": SIGNAL[:, 1], "resp": np.zeros(400)},
            {"sampling_rate": FS, "units": "uV", "patient": SECRET},
        ),
        {},
        LEADS,
    ),
    "table.h5": (lambda p: hdf5(p, {"t": np.rec.fromarrays(SIGNAL.T, names=LEADS)}), BARE, LEADS),
    "a.mat": (lambda p: savemat(p, {"ecg": SIGNAL, "who": SECRET}), BARE, 2),
    "val.mat": (lambda p: savemat(p, {"val": SIGNAL}), BARE, 2),
    "struct.mat": (lambda p: savemat(p, {"s": {**COLUMNS, "t": TIME_S, "unit": "uV"}}), {}, LEADS),
    "biopac.mat": (lambda p: savemat(p, {"data": SIGNAL, **BIOPAC}), {}, LEADS),
    "v73.mat": (mat_73, {"units": "uV"}, 2),
    "a.parquet": (lambda p: frame(who=SECRET).to_parquet(p), {"fs": FS}, LEADS),
    "stamps.parquet": (lambda p: frame().set_index(STAMPS).to_parquet(p), {}, LEADS),
    "rows.json": (lambda p: frame(time=TIME_S).to_json(p, orient="records"), {}, LEADS),
    "lists.json": (lambda p: p.write_text(json.dumps({"ecg": SIGNAL.tolist(), **BARE})), {}, 2),
    "packets.json": (packets, {"units": "uV"}, ("ECG",)),
    "a.acq": (acq, {}, LEADS),
}


@pytest.mark.parametrize("name", FILES)
def test_each_gives_the_same_signal(tmp_path, name):
    write, request, leads = FILES[name]
    write(path := tmp_path / name)
    recording = opened(path, **request)
    assert is_recording(path)
    assert (recording.fs, recording.leads) == (FS, ("ECG1", "ECG2") if leads == 2 else leads)
    assert_allclose(whole(path, **request), SIGNAL[:, : len(recording.leads)], atol=1e-3)
    assert SECRET not in repr(recording.notes)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.h5", "a.mat", "a.parquet", "a.acq"])
def test_a_cut_file_is_refused_in_words(tmp_path, name):
    FILES[name][0](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(RecordError, match="is no whole"):
        whole(path, **BARE)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.h5", "h5py", "hdf5"), ("a.parquet", "pyarrow", "parquet"), ("a.acq", "bioread", "acq")],
)
def test_a_missing_extra_gives_the_command(tmp_path, monkeypatch, name, module, extra):
    FILES[name][0](path := tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    assert is_recording(path)
    with pytest.raises(RecordError, match=rf'pip install "twaxr\[{extra}\]"'):
        opened(path, **BARE)


def test_other_contents_are_no_recordings(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}] * 300))
    np.save(tmp_path / "labels.npy", np.random.default_rng(0).integers(2, size=900))
    savemat(tmp_path / "small.mat", {"weights": SIGNAL[:9], "val": "text"})
    hdf5(tmp_path / "images.h5", {"x": np.zeros((300, 4, 4))})
    (tmp_path / "sidecar.json").write_text('{"SamplingFrequency": 250}')
    (tmp_path / "broken.json").write_text("{")
    assert not any(map(is_recording, tmp_path.iterdir()))


def test_data_in_another_file_are_not_followed(tmp_path):
    SIGNAL.tofile(tmp_path / "private")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("ecg", SIGNAL.shape, "f8", external=[(tmp_path / "private", 0, 16000)])
    with pytest.raises(RecordError, match="no long array"):
        opened(tmp_path / "a.h5", **BARE)


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "lists.json", "a.acq"])
def test_what_must_be_loaded_whole_has_a_limit(tmp_path, monkeypatch, name):
    FILES[name][0](path := tmp_path / name)
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 1000)
    with pytest.raises(RecordError, match="GB of memory"):
        opened(path, **BARE)


@pytest.mark.parametrize(
    ("dtype", "marker"), [("u1", 0), ("i1", -128), ("i4", -(2**31)), ("i8", -(2**15))]
)
def test_each_width_has_its_missing_sample(tmp_path, dtype, marker):
    digits = (SIGNAL.T % 100 + 7).astype(dtype)
    digits[0, 5] = marker
    savemat(path := mat(tmp_path), {"val": digits})
    assert np.argwhere(np.isnan(whole(path))).tolist() == [[5, 0]]


def test_labcharts_blocks_keep_their_times_units_and_scales(tmp_path):
    first, second = SIGNAL[:400], SIGNAL[400:]
    tables = {
        "datastart": [[1, 801], [401, 1401], [-1, -1]],
        "dataend": [[400, 1400], [800, 2000], [-1, -1]],
        "samplerate": np.full((3, 2), FS),
        "unittextmap": [[1, 2], [1, 2], [-1, -1]],
    }
    data = np.r_[first.T.ravel() / 1e6, second.T.ravel() / 1e3]
    facts = {"titles": [*LEADS, "V6"], "unittext": ["V", "mV"], "blocktimes": [7e5, 7e5 + 1 / 8640]}
    savemat(path := tmp_path / "a.mat", {"data": data, **tables, **facts})
    signal = whole(path)
    assert_allclose(signal[np.r_[:400, 2500:3100]], SIGNAL, atol=1e-3)
    assert_array_equal(np.isnan(signal).sum(axis=0), 2100)
