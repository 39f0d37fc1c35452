from functools import cache

import numpy as np
import pytest
import xarray as xr

import twaxr
from tests.helpers import HANN, made_beats, one, quick, with_bad, with_shape
from twaxr.methods.registry import METHODS
from twaxr.model.schema import SAMPLE_MS, BeatType

BEAT = np.arange(200)
QRS = 1.0 * (np.abs(SAMPLE_MS) <= 24)
R_WAVE = np.exp(-((SAMPLE_MS / 16) ** 2))


def plain(noise_uv=3):
    return made_beats(200, noise_uv=noise_uv)


def with_rr(ds, rr_s):
    return ds.assign(rr=ds.rr * 0 + rr_s, time=ds.time * 0 + np.cumsum(rr_s))


def with_early_beats(ds, early):
    types = np.where(early, BeatType.PREMATURE, BeatType.NORMAL)
    return with_bad(ds, np.flatnonzero(early)).assign(beat_type=("beat", types))


def swaying(size_uv, angle):
    """As the store would hold it: 0 in the PQ segment, whose level is kept apart."""
    wave = size_uv * np.sin(np.pi * (SAMPLE_MS + 64) / 800)
    ds = with_shape(plain(), np.cos(angle) * wave)
    return ds.assign(pq_level=("beat", np.sin(angle) * size_uv / 2 * (-1) ** BEAT))


def breathing(harmonic):
    ds = plain()
    breath = np.sin(np.pi / 2 * BEAT) + harmonic * (-1) ** BEAT
    return ds.assign(ecg=ds.ecg + 150 * breath[:, None] * HANN)


@cache
def impostors():
    shifted = 4 * np.gradient(300 * HANN, 8)
    return {
        "ectopy": with_early_beats(with_shape(plain(), 200 * HANN), BEAT % 7 < 3),
        "fibrillation": with_rr(plain(), np.random.default_rng(0).uniform(0.5, 0.9, 200)),
        "rr_alternans": with_rr(with_shape(plain(), shifted), 0.8 + 0.01 * (-1) ** BEAT),
        "baseline_sway": swaying(200, 0.3),
        "breathing": breathing(0.4),
        "qrs_alternans": with_shape(plain(), 300 * QRS * np.sign(SAMPLE_MS)),
        "outside_st_t": with_shape(plain(), 100.0 * (abs(SAMPLE_MS - 568) < 20)),
    }


def statuses(result):
    return set(result.twa.windows().status) - {"too_few_usable_beats"}


@pytest.mark.parametrize("name", METHODS)
def test_every_method_names_each_impostor_unless_the_gates_are_off(name):
    made = [ds.assign_coords(record=[status]) for status, ds in impostors().items()]
    defaults = {"beat_type": BeatType.NORMAL.value, "pq_level": 0.0}
    ds = xr.concat([d.assign(defaults | dict(d)) for d in made], "record", data_vars="all")
    result = quick(name, max_rate_range_bpm=99)(ds).compute()
    for status in impostors():
        assert statuses(result.sel(record=status)) == {status}
    assert result.waveform.isnull().all()
    assert set(result.twa.records().status) == {"inconclusive"}
    ungated = quick(name, max_rate_range_bpm=99, gates=False)(ds.isel(record=slice(1, None)))
    assert statuses(ungated) == {"ok"}


@pytest.mark.parametrize(
    "status", ["rr_alternans", "baseline_sway", "qrs_alternans", "outside_st_t"]
)
def test_alternans_beyond_what_the_impostor_explains_is_found(status):
    result = one(with_shape(impostors()[status], 600 * HANN).twa.gls())
    assert result.detected.all()


@pytest.mark.parametrize("angle", np.linspace(0, np.pi, 5))
def test_sway_in_any_phase(angle):
    assert statuses(swaying(60, angle).twa.spectral()) == {"baseline_sway"}


def test_breathing_without_a_harmonic_refuses_nothing_and_hides_no_other_shape():
    assert statuses(breathing(0).twa.gls()) == {"ok"}
    assert one(with_shape(breathing(0), 30 * np.roll(HANN, -12)).twa.gls()).detected.all()


def test_a_t_wave_that_moves_to_and_fro_with_breathing_is_no_alternans():
    shifts_ms = 20 * np.sin(np.pi / 2 * BEAT)
    moved = [np.interp(SAMPLE_MS - ms, SAMPLE_MS, 300 * HANN) - 300 * HANN for ms in shifts_ms]
    ds = plain()
    ds = ds.assign(ecg=ds.ecg + np.array(moved))
    assert ds.twa.gls(gates=False).detected.all()
    assert statuses(ds.twa.gls()) == {"breathing"}


def test_sway_in_one_lead_does_not_refuse_alternans_in_another():
    ds = with_shape(plain(), np.array([40 * HANN, 0 * HANN])[:, None])
    ds["pq_level"] = ("lead", "beat"), np.outer([0, 100], (-1) ** BEAT)
    assert one(ds.twa.gls()).detected.all()


def test_a_short_run_of_alternating_intervals_is_no_episode():
    run = abs(BEAT - 100) < 12
    ds = with_shape(plain(), run[:, None] * 15 * np.gradient(300 * HANN, 8))
    result = with_rr(ds, 0.8 + 0.04 * run * (-1) ** BEAT).twa.gls().compute()
    assert (statuses(result), result.record_detected) == ({"ok", "rr_alternans"}, False)


def test_sinus_arrhythmia_is_not_fibrillation():
    assert statuses(with_rr(plain(), 0.7 + 0.1 * np.sin(1.3 * BEAT)).twa.gls()) == {"ok"}


def test_a_few_ectopic_beats_refuse_nothing_and_bigeminy_is_named():
    assert statuses(with_early_beats(plain(), BEAT % 16 == 0).twa.gls()) == {"ok"}
    (row,) = with_early_beats(plain(), BEAT % 2 == 0).twa.gls().twa.records().itertuples()
    assert "9 of 9 windows have frequent ectopic" in row.reason


def with_qrs(ds):
    return ds.assign(ecg=ds.ecg + np.array([1000 * R_WAVE, 600 * np.roll(R_WAVE, 2)])[:, None])


@pytest.mark.parametrize(("cycles_per_beat", "name"), [(0.5, "qrs_alternans"), (0.49, "breathing")])
def test_breathing_at_half_the_rate_scales_the_whole_beat(cycles_per_beat, name):
    ds = with_qrs(plain())
    ds = ds.assign(ecg=ds.ecg * (1 + 0.04 * np.cos(2 * np.pi * cycles_per_beat * BEAT))[:, None])
    assert ds.twa.spectral(gates=False, window=44).detected.any()
    assert name in statuses(ds.twa.spectral(window=44))
    assert not ds.twa.spectral(window=44).detected.any()
    assert with_shape(ds, 200 * HANN).twa.gls().detected.all()


@pytest.mark.parametrize("method", [twaxr.gls, twaxr.spectral])
@pytest.mark.parametrize("change", [0.12, 0.3])
def test_a_qrs_that_alternates_steadily_by_a_tenth_is_not_breathing(method, change):
    ds = with_qrs(plain())
    ds = ds.assign(ecg=ds.ecg * (1 + change / 2 * (-1) ** BEAT)[:, None])
    assert statuses(method(ds)) == {"qrs_alternans"}


def test_what_a_recorder_spills_behind_the_t_wave_hides_nothing():
    spilt = 100 * HANN - 25.0 * (SAMPLE_MS > 400)
    ds = with_shape(plain(), spilt).assign(pq_level=("beat", 12.0 * (-1) ** BEAT))
    assert one(ds.twa.gls()).detected.all()


def test_an_episode_overrules_fibrillation_but_a_no_is_not_given():
    ds = impostors()["fibrillation"]
    assert ds.twa.gls().twa.records().status.item() == "inconclusive"
    assert with_shape(ds, 50 * HANN).twa.gls().record_amplitude == pytest.approx(50, rel=0.1)


def test_a_brief_run_of_fusion_beats_is_judged_by_its_own_beats():
    fused = (abs(BEAT - 100) < 12) * (BEAT % 2)
    ds = with_qrs(plain())
    ds = ds.assign(ecg=ds.ecg + fused[:, None] * (400 * np.roll(R_WAVE, 4) - 100 * HANN))
    assert ds.twa.gls(gates=False).record_detected
    assert statuses(ds.twa.gls()) == {"ok", "qrs_alternans"}
    assert not ds.twa.gls().record_detected


@pytest.mark.parametrize(("every", "status"), [(5, "ok"), (4, "ectopy")])
def test_odd_shapes_on_time_are_left_out_unless_they_keep_to_one_parity(every, status):
    odd = BEAT % every == 0
    types = np.where(odd, BeatType.ABNORMAL, BeatType.NORMAL)
    ds = with_bad(plain(), np.flatnonzero(odd)).assign(beat_type=("beat", types))
    assert statuses(ds.twa.gls()) == {status}


def test_alternans_of_a_long_qt_is_not_taken_for_something_outside_it():
    late = np.cos(np.pi * np.clip((SAMPLE_MS - 400) / 280, -0.5, 0.5)) ** 2
    assert with_shape(plain(), 100 * late).twa.gls().detected.all()


@pytest.mark.parametrize("method", [twaxr.gls, twaxr.demodulation])
def test_a_gate_holds_only_while_its_cause_does_in_any_chunks(method):
    ds = with_shape(made_beats(600), (300 * (abs(np.arange(600) - 300) < 80))[:, None] * QRS)
    found = method(ds).twa.windows()
    middle = (found.start_s + found.end_s) / 2 / 0.8
    assert set(found.status[abs(middle - 300) < 50]) == {"qrs_alternans"}
    assert "qrs_alternans" not in set(found.status[abs(middle - 300) > 120])
    assert method(ds.chunk(beat=37)).twa.windows().equals(found)


@pytest.mark.parametrize(("scatter_uv", "is_found"), [(0, False), (400, True)])
def test_a_qrs_whose_other_changes_leave_the_t_wave_alone_is_no_cause(scatter_uv, is_found):
    size_uv = 150 * (-1) ** BEAT + scatter_uv * np.random.default_rng(0).normal(size=len(BEAT))
    ds = with_shape(plain(), 100 * HANN)
    assert ds.assign(ecg=ds.ecg + size_uv[:, None] * QRS).twa.gls().record_detected == is_found


def test_a_wave_that_drifts_refuses_windows_but_cancels_in_a_long_episode():
    wave = 10 * np.cos(2 * np.pi * 0.475 * np.arange(600))[:, None] * (SAMPLE_MS > 560)
    ds = made_beats(600, alternans_uv=16)
    ds = ds.assign(ecg=ds.ecg + wave)
    assert "outside_st_t" in statuses(ds.twa.spectral())
    assert ds.twa.gls().record_amplitude == pytest.approx(16, rel=0.1)


def test_bigeminy_that_slips_by_a_beat_is_still_refused():
    fused = (BEAT + (BEAT >= 100)) % 2 == 1
    odd = fused & (np.random.default_rng(0).random(len(BEAT)) < 0.2)
    ds = plain()
    ds = with_bad(ds.assign(ecg=ds.ecg + 200 * fused[:, None] * HANN), np.flatnonzero(odd))
    ds = ds.assign(beat_type=("beat", np.where(odd, BeatType.ABNORMAL, BeatType.NORMAL)))
    assert ds.twa.gls(gates=False).twa.episodes().n_reversals.item() == 1
    assert statuses(ds.twa.gls()) == {"ectopy"}


def test_breathing_turns_a_large_t_wave_into_a_lead_that_has_none():
    ds = with_qrs(plain())
    ds = ds.assign(ecg=ds.ecg - np.array([0 * HANN, 300 * HANN])[:, None])
    first = ds.ecg.isel(lead=0, drop=True)
    breath = xr.DataArray(0.04 * np.cos(2 * np.pi * 0.49 * BEAT), dims="beat")
    ds["ecg"] = ds.ecg + breath * first * xr.where(ds.sample < 60, ds.lead == "L0", ds.lead == "L1")
    assert ds.twa.spectral(gates=False, window=44).detected.any()
    assert not ds.twa.spectral(window=44).detected.any()
