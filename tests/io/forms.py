"""One (time, lead) signal of whole microvolts, saved in each format, with a patient's name."""

import struct

import edfio
import numpy as np
from scipy.io import savemat

from tests.helpers import write_record
from twaxr.io.formats import open_recording
from twaxr.io.recording import Request

FS = 250
LEADS = ("II", "V5")
SECRET = "Xyzzy"
SIGNAL = np.round(np.random.default_rng(0).normal(0, 40, (1000, 2)).cumsum(axis=0))


def opened(path, **request):
    return open_recording(path, Request(**request))


def whole(path, **request):
    recording = opened(path, **request)
    return recording.read(0, recording.n_samples).T


def patch(path, at, content):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(content)
    return path


def wfdb(folder, signal=SIGNAL):
    header = write_record(folder, "wfdb", signal)
    header.write_text(header.read_text() + f"# {SECRET}, born 1951-02-03\n")
    return header


def edf(folder, signal=SIGNAL, others=(), bdf=False, **options):
    kind, file = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    limit = 2**23 if bdf else 2**15
    scale = {"physical_dimension": "uV", "physical_range": (-limit, limit - 1)}
    leads = [kind(x, FS, label=f"ECG {n}", **scale) for x, n in zip(signal.T, LEADS, strict=True)]
    path = folder / ("bdf.bdf" if bdf else "edf.edf")
    file([*others, *leads], patient=edfio.Patient(code=SECRET, name=SECRET), **options).write(path)
    return path


def bdf(folder, signal=SIGNAL):
    return edf(folder, signal, bdf=True)


def ishne(folder, signal=SIGNAL, count=None, step_nv=500):
    head = bytearray(b"ISHNE1.0".ljust(522, b"\0") + SECRET.encode())
    struct.pack_into("<4i", head, 10, 5, len(signal) if count is None else count, 522, 527)
    struct.pack_into("5s", head, 28, SECRET.encode())
    struct.pack_into("<3h", head, 156, 2, 6, 15)
    struct.pack_into("<2h", head, 206, step_nv, step_nv)
    struct.pack_into("<h", head, 272, FS)
    (folder / "ishne.ecg").write_bytes(head + (2 * signal).astype("<i2").tobytes())
    return folder / "ishne.ecg"


def mat(folder, signal=SIGNAL, **options):
    savemat(folder / "mat.mat", {"a": [1], "val": (signal.T + 7).astype("i2")}, **options)
    (folder / "mat.info").write_text(
        f"Source: record {SECRET}\nval has 2 rows (signals)\nSampling frequency: {FS} Hz\n"
        "Row\tSignal\tGain\tBase\tUnits\n1\tECG II\t1000\t7\tmV\n2\tV5\t1\t7\tuV\n"
    )
    return folder / "mat.mat"


def deflated_mat(folder, signal=SIGNAL):
    return mat(folder, signal, do_compression=True)


def lines_of(signal=SIGNAL, row="{t:.3f},{a:.3f},{b:.3f}", fs=FS):
    rows = (row.format(i=i, t=i / fs, a=a / 1000, b=b / 1000) for i, (a, b) in enumerate(signal))
    return "\n".join(rows) + "\n"


def text(folder, signal=SIGNAL):
    heading = f"Patient,{SECRET},\ntime (s),II (mV),V5 (mV)\n"
    (folder / "text.csv").write_text(heading + lines_of(signal))
    return folder / "text.csv"


WRITERS = (wfdb, edf, bdf, ishne, mat, deflated_mat, text)
