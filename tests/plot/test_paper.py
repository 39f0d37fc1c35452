import numpy as np
import pytest
from numpy.testing import assert_allclose

import twaxr
from tests.conftest import DATABASE
from tests.helpers import beats_of, made_beats, write_record
from tests.plot.test_plots import labelled
from twaxr.model.schema import BeatType, Rejection


def traces(ax):
    """Their times, and each lead's microvolts."""
    lines = zip(ax.lines, ax.get_yticks(), strict=False)
    return ax.lines[0].get_xdata(), np.array([line.get_ydata() - uv for line, uv in lines])


def test_the_recording_is_drawn_as_it_is_and_the_beats_resemble_it(store, database):
    ds, signal = store.sel(record="plain"), DATABASE["plain"].signal()
    recorded, stored = ds.twa.plot.ecg(42, "52s", recording=database), ds.twa.plot.ecg(42)
    assert recorded.get_title() == "plain: the recording"
    assert stored.get_title() == "plain: the stored beats"
    assert recorded.get_xlim() == stored.get_xlim() == (42, 52)
    assert [label.get_text() for label in stored.get_yticklabels()] == ["II", "V5"]
    time_s, values = traces(recorded)
    assert_allclose(values.T, signal[42 * 250 : 52 * 250], atol=1)
    own_s, own = traces(stored)
    known = np.isfinite(own[0])
    assert np.corrcoef(own[0, known], np.interp(own_s[known], time_s, values[0]))[0, 1] > 0.9
    beats_s = ds.time.values[(ds.time.values > 42) & (ds.time.values < 52)]
    assert_allclose([text.get_position()[0] for text in stored.texts], beats_s)


def test_each_beat_has_its_class_and_each_lead_its_reasons():
    ds = made_beats(20)
    ds["beat_type"] = ds.time.astype("uint8") * 0 + BeatType.NORMAL.value
    ds["rejection"] = ds.usable.astype("uint8") * 0
    ds.beat_type[0, 3] = BeatType.PREMATURE
    ds.rejection[0, 1, 5] = Rejection.CLIPPED | Rejection.LOW_SNR
    ds.usable[0, 1, 5] = ds.usable[0, 0, 7] = False
    ax = ds.transpose().twa.plot.ecg(2, 6)
    assert [text.get_text() for text in ax.texts] == ["prem.", "N", "N", "N", "N"]
    marks = {words: at for words, at in labelled(ax).items() if words[0] != "_"}
    assert set(marks) == {"not normal", "noisy or flat", "clipped", "excluded"}
    assert_allclose(marks["not normal"][0], [2.4, 2.4])
    upper_uv, lower_uv = marks["not normal"][1]
    assert_allclose(marks["noisy or flat"][:, 0], [4, lower_uv])
    assert_allclose(marks["excluded"][:, 0], [5.6, upper_uv])


def test_a_stretch_without_beats_shows_in_the_recording(tmp_path):
    signal = DATABASE["plain"].signal()
    signal[40 * 250 : 60 * 250] = 30 * np.sin(np.arange(20 * 250) / 200)[:, None]
    header = write_record(tmp_path, "pause", signal)
    ds = twaxr.read(header).sel(lead="V5")
    stored, recorded = ds.twa.plot.ecg(45, 55), ds.twa.plot.ecg(45, 55, recording=header)
    assert not np.isfinite(traces(stored)[1]).any()
    assert "give recording=" in stored.texts[-1].get_text()
    assert np.ptp(traces(recorded)[1]) == 60


@pytest.mark.parametrize(("end_s", "words"), [(10, "0.2 s by 500"), (2000, "25 s by 500")])
def test_the_grid_is_named(store, end_s, words):
    assert words in store.sel(record="long").twa.plot.ecg(0, end_s).get_xlabel()


def test_an_animals_beats_are_at_their_true_times():
    ds = made_beats(60, [1], noise_uv=0, rr_s=0.25).assign(time_scale=("record", [3]))
    time_s, (values,) = traces(ds.twa.plot.ecg(1, 1.2))
    assert time_s[np.nanargmax(values)] == pytest.approx(1.08)


def test_wrong_times_and_files_are_refused(store, database):
    ds = store.sel(record="plain")
    for words, arguments in {
        "end must come after": {"start": 20, "end": 10},
        "runs from 0 to 100 s": {"start": 420},
        "another length or other leads": {"recording": database / "brief.hea"},
        "has no record plain": {"recording": database / "site2"},
    }.items():
        with pytest.raises(twaxr.UsageError, match=words):
            ds.twa.plot.ecg(**arguments)
    with pytest.raises(twaxr.UsageError, match="one record"):
        store.twa.plot.ecg()
    assert beats_of(DATABASE["brief"]).twa.plot.ecg(15, 30).get_xlim() == (15, 30)
