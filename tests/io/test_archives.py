"""Recordings in archives and compressed files, and formats that are only named."""

import bz2
import gzip
import io
import json
import lzma
import os
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import twaxr
from tests.io.forms import SIGNAL, WRITERS, lines_of, opened, text, whole
from twaxr.io import limits
from twaxr.io.archives import unpacked
from twaxr.io.sources import find_records
from twaxr.model.errors import RecordError


def zipped(path, members):
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def unpack(path):
    with unpacked(path) as file:
        return whole(file)


def packed(folder, kind, files):
    """As an archive, or with each file compressed. Gives what begins its records' names."""
    folder.mkdir(exist_ok=True)
    if module := {"gz": gzip, "xz": lzma, "bz2": bz2}.get(kind):
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / f"{name}.{kind}").write_bytes(module.compress(content))
        return ""
    if kind == "zip":
        zipped(folder / "a.zip", {f"./{name}": content for name, content in files.items()})
        return "a.zip/"
    mode = {"tar": "w", "tgz": "w:gz"}.get(kind, kind.replace("tar.", "w:"))
    with tarfile.open(folder / f"a.{kind}", mode) as archive:
        for name, content in files.items():
            (entry := tarfile.TarInfo(f"./{name}")).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return f"a.{kind}/"


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("kind", ["zip", "gz", "xz", "bz2", "tar", "tgz", "tar.gz", "tar.xz"])
def test_any_format_in_any(tmp_path, write, kind):
    stem = write(tmp_path).stem
    files = {f"b/{file.name}": file.read_bytes() for file in tmp_path.iterdir()}
    prefix = packed(folder := tmp_path / "packed", kind, files | {"README.txt": b"Hi"})
    ((name, path),) = find_records(folder).items()
    assert name == f"{prefix}b/{stem}"
    assert_allclose(unpack(path), SIGNAL, atol=1e-3)


@pytest.mark.parametrize("kind", ["zip", "gz"])
@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_a_large_member_is_judged_by_all_of_it(tmp_path, kind, suffix):
    save = {"mat": savemat, "npz": lambda file, arrays: np.savez(file, **arrays)}[suffix]
    first = {"images": np.zeros((60, 60, 60))}
    save(tmp_path / f"a.{suffix}", first | {"II": SIGNAL[:, 0], "fs": 250, "unit": "uV"})
    save(tmp_path / f"b.{suffix}", first)
    packed(tmp_path / "in", kind, {file.name: file.read_bytes() for file in tmp_path.iterdir()})
    (path,) = find_records(tmp_path / "in").values()
    assert_allclose(unpack(path), SIGNAL[:, :1])


@pytest.mark.parametrize("kind", [None, "zip", "tar.gz"])
def test_bids_sidecars_are_inherited(tmp_path, kind, caplog):
    about = {"SamplingFrequency": 100, "Columns": ["ecg", "respiratory"], "ecg": {"Units": "mV"}}
    own = "study/sub-1/ses-1/func/sub-1_ses-1_task-rest_physio"
    files = {
        "study/task-rest_physio.json": json.dumps(about).encode(),
        f"{own}.json": b'{"SamplingFrequency": 250, "StartTime": -3}',
        f"{own}.tsv.gz": gzip.compress(lines_of(row="{a}\t{b}").encode()),
    }
    if kind:
        packed(tmp_path, kind, files)
    for name, content in {} if kind else files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    caplog.set_level("INFO", "twaxr")
    (path,) = find_records(tmp_path).values()
    with unpacked(path) as file:
        assert (opened(file).fs, opened(file).leads, caplog.messages) == (250, ("ECG",), [])
        assert_allclose(whole(file), SIGNAL[:, :1], atol=1e-3)


@pytest.mark.parametrize("kind", ["zip", "gz", "tar.gz"])
def test_the_records_are_listed_once_however_many_are_opened(tmp_path, kind, monkeypatch):
    content = text(tmp_path).read_bytes()
    packed(folder := tmp_path / "in", kind, {f"{n}.csv": content for n in range(5)})
    os.utime(folder, (0, 0))
    paths = find_records(folder).values()
    for owner, name in ((zipfile, "ZipFile"), (tarfile, "TarFile"), (Path, "iterdir")):
        monkeypatch.setattr(owner, name, None)
    assert_allclose([unpack(path) for path in paths], [SIGNAL] * 5, atol=1e-3)


def test_an_archive_that_has_changed_is_read_anew(tmp_path):
    for factor in (1, 2):
        path = zipped(tmp_path / "a.zip", {"a.csv": text(tmp_path, factor * SIGNAL).read_bytes()})
        assert_allclose(unpack(path / "a.csv"), factor * SIGNAL, atol=1e-3)


def test_a_rerun_knows_its_records_and_nothing_stays_unpacked(database, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    path = zipped(tmp_path / "a.zip", {f.name: f.read_bytes() for f in database.glob("brief.*")})
    first, again = (twaxr.ingest(path, tmp_path / "s.zarr") for _ in range(2))
    assert first.n_beats.values == again.n_beats.values > 20
    assert not list(scratch.iterdir())


def test_an_archive_beside_its_contents_is_not_read_twice(tmp_path):
    content = text(tmp_path).read_bytes()
    (tmp_path / "text.csv.gz").write_bytes(gzip.compress(content))
    assert find_records(tmp_path) == {"text": tmp_path / "text.csv"}


def test_no_member_leaves_its_folder(tmp_path, caplog):
    caplog.set_level("INFO", "twaxr")
    content = text(tmp_path).read_bytes()
    names = "../a.csv", f"{tmp_path}/b.csv", "x/../../c.csv", "..\\d.csv", "e.csv"
    path = zipped(tmp_path / "in/a.zip", dict.fromkeys(names, content))
    assert list(find_records(path)) == ["a.zip/e"]
    assert all(f"{letter}.csv" in caplog.text for letter in "abcd")


@pytest.mark.parametrize("name", ["a.tar", "a.tar.gz", "a.csv.xz", "a.csv.bz2", "a.zip/b.zip"])
def test_what_cannot_be_unpacked_gets_a_row(tmp_path, name):
    if "/" in name:
        zipped(tmp_path / "a.zip", {"b.zip": b"PK"})
    else:
        (tmp_path / name).write_bytes(b"not what it says" * 99)
    (found,) = find_records(tmp_path).values()
    with pytest.raises(RecordError, match="unpack"):
        unpack(found)


@pytest.mark.parametrize(
    ("name", "words"),
    [("big.zip", "past the limit"), ("big.csv.gz", "past the limit"), ("cut.zip", "unpacked")],
)
def test_a_faulty_archive_is_reported(tmp_path, monkeypatch, name, words):
    monkeypatch.setattr(limits, "_SMALL_BYTES", 1000)
    content, path = b"0,0\n" * 2**20, tmp_path / name
    zipped(path, {"a.csv": content})
    if name != "big.zip":
        path.write_bytes(gzip.compress(content) if "gz" in name else path.read_bytes()[:99])
    (found,) = find_records(tmp_path).values()
    with pytest.raises(RecordError, match=words):
        unpack(found)


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("a.dcm", bytes(128) + b"DICM\2\0" + b"1.2.840.10008.5.1.4.1.1.9.1.2", "DICOM"),
        ("a.SCP", bytes(16) + b"SCPECG", "SCP-ECG"),
        ("a.xml", b"<?xml?><!-- x --><hl7:AnnotatedECG>", "HL7 aECG"),
        ("a.xml", b"<!DOCTYPE RestingECG>\n<RestingECG>", "MUSE"),
        ("a.xml", "<restingecgdata xmlns=''>".encode("utf-16"), "Philips"),
    ],
)
def test_resting_ecgs_are_named_and_other_xml_is_passed_over(tmp_path, name, start, words):
    (tmp_path / name).write_bytes(start)
    (tmp_path / "stages.xml").write_text("<PSGAnnotation/>")
    (path,) = find_records(tmp_path).values()
    with pytest.raises(RecordError, match=f"{words}.* ten seconds"):
        opened(path)
