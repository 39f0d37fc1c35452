"""Accuracy floors on PhysioNet recordings. They need TWAXR_DATA."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from wfdb.processing import compare_annotations

import twaxr
from twaxr.io.wfdb.marks import read_marks
from twaxr.model.schema import BeatType
from twaxr.simulation.dipole import alternans

HEALTHY = ["sel16265", "sel16272", "sel16420", "sel16539", "sel16786"]


def with_alternans(data, name, peak_uv, lead_gains):
    record = wfdb.rdrecord(str(data / "qtdb" / name))
    times_s = read_marks(data / "qtdb" / f"{name}.hea", "atr").time_s
    wave = alternans(times_s, np.full(len(times_s), peak_uv), record.sig_len, record.fs, 0.24, 0.22)
    signal = 1000 * record.p_signal + np.outer(wave, lead_gains)
    return twaxr.from_array(signal, record.fs, units="uV", leads=["a", "b"])


@pytest.mark.parametrize("name", HEALTHY)
@pytest.mark.parametrize(("peak_uv", "lead_gains"), [(30, (1, 0.5)), (200, (0.3, -1))])
def test_alternans_added_to_a_real_ecg_is_read_back_at_its_size(data, name, peak_uv, lead_gains):
    result = with_alternans(data, name, peak_uv, lead_gains).twa.gls().compute()
    (record,) = result.twa.records().itertuples()
    assert record.detected
    assert record.lead == "ab"[np.abs(lead_gains).argmax()]
    assert record.amplitude_uv == pytest.approx(peak_uv, rel=0.1)
    per_lead = result.lead_amplitude.median("window")[0]
    np.testing.assert_allclose(per_lead, peak_uv * np.abs(lead_gains), rtol=0.1, atol=1)


def test_healthy_holters_have_no_alternans(data, tmp_path):
    records = twaxr.analyze([data / "qtdb" / name for name in HEALTHY], tmp_path)
    assert records.detected.tolist() == [False] * len(HEALTHY)
    assert pd.read_csv(tmp_path / "windows.csv").detected.mean() <= 0.02


@pytest.mark.parametrize("annotator", [None, "qrs"])
def test_the_challenges_calibrated_records_are_found_in_proportion(data, tmp_path, annotator):
    true_uv = {"twa64": 4, "twa51": 8, "twa50": 15, "twa79": 30, "twa34": 60}
    sources = [data / "twadb" / name for name in true_uv]
    records = twaxr.analyze(sources, tmp_path, annotator=annotator)
    assert records.detected.tolist() == [True] * len(true_uv)
    # The calibration is a vector magnitude, of which the largest lead sees a fixed share.
    share = records.amplitude_uv / list(true_uv.values())
    np.testing.assert_allclose(share, share.median(), rtol=0.15)


@pytest.mark.parametrize("annotator", [None, "qrs"])
def test_the_challenges_controls_are_not_detected(data, tmp_path, annotator):
    controls = [data / "twadb" / name for name in ("twa39", "twa46", "twa52", "twa55")]
    assert not twaxr.analyze(controls, tmp_path, annotator=annotator).detected.any()


@pytest.mark.parametrize(("name", "status"), [("119", "ectopy"), ("210", "fibrillation")])
def test_real_arrhythmias_are_named(data, name, status):
    ds = twaxr.read(data / "mitdb" / name)
    ours, published = ds.twa.gls().compute(), ds.twa.spectral(window=64).compute()
    assert not ours.record_detected.any()
    assert published.twa.windows().status.eq(status).mean() > 0.6
    # gls also judges the beats between ectopic ones.
    assert ours.twa.windows().query("status != 'ok'").status.eq(status).mean() > 0.8


@pytest.mark.parametrize("name", ["100", "105", "106", "119", "217"])
def test_beats_and_their_classes_agree_with_the_cardiologists(data, tmp_path, name):
    ds = twaxr.ingest(data / "mitdb" / name, tmp_path / "s.zarr").isel(record=0).compute()
    reference = read_marks(data / "mitdb" / f"{name}.hea", "atr")
    marked, found = (np.round(1000 * s).astype(int) for s in (reference.time_s, ds.time.values))
    score = compare_annotations(marked, found, 150)
    assert score.fp + score.fn <= 0.01 * len(marked)
    ectopic = reference.beat_type[score.matched_ref_inds] == BeatType.ABNORMAL
    passed = ds.beat_type.values[score.matched_test_inds] == BeatType.NORMAL
    # Record 217 is paced, and many of its fusion beats look like the paced ones.
    assert np.sum(ectopic & passed) <= (0.25 if name == "217" else 0.01) * ectopic.sum()


@pytest.mark.parametrize(("name", "lead"), [("twa13", "V2"), ("twa34", "V3")])
def test_the_largest_lead_alone_gives_the_same_amplitude(data, tmp_path, name, lead):
    """In these leads the T wave is taller than the QRS."""
    alone = twaxr.analyze(data / "twadb" / name, tmp_path / "one", leads=lead)
    together = twaxr.analyze(data / "twadb" / name, tmp_path / "all")
    assert together.lead[0] == lead
    assert alone.amplitude_uv[0] == pytest.approx(together.amplitude_uv[0], rel=0.15)
