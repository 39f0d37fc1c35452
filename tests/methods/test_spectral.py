import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import twaxr
from tests import plain
from tests.helpers import HANN, made_beats, noise_beats, one, with_bad, with_shape
from twaxr.model.schema import SAMPLE_MS
from twaxr.projections.vectors import CHEST, TRANSFORMS

ST_T = (SAMPLE_MS >= 80) & (SAMPLE_MS < 456)  # at 75 bpm
FLAT = np.ones(len(SAMPLE_MS))
EIGHT = [*CHEST, "I", "II"]


def test_it_follows_its_equations():
    ds = with_shape(noise_beats(128, 2), 30 * HANN)
    result = one(ds.twa.spectral()).isel(window=0)
    for lead, x in enumerate(ds.ecg.values[0].astype(float)):
        power, v_alt, k_score = plain.spectral(x[:, ST_T])
        assert_allclose(result.spectrum[lead], power, rtol=1e-4, atol=1e-9)
        assert_allclose(
            [result.lead_v_alt[lead], result.lead_k_score[lead]], [v_alt, k_score], 1e-4
        )
        assert_allclose(result.waveform[lead], ST_T * (x[::2] - x[1::2]).mean(axis=0), atol=1e-3)
    assert result.v_alt == result.lead_v_alt[result.lead_amplitude.argmax("lead")]
    assert_allclose(result.frequency, np.arange(65) / 128)


def test_the_voltage_is_half_the_rms_difference_and_the_noise_is_the_bands():
    ds = with_shape(made_beats(128, (1,), noise_uv=0), 20 * FLAT)
    ds["ecg"] = ds.ecg + 12 * np.cos(2 * np.pi * 60 / 128 * ds.beat)  # in one of the six bins
    result = one(ds.twa.spectral(gates=False)).isel(window=0)
    assert result.amplitude == pytest.approx(20, rel=1e-4)
    assert result.band_noise == pytest.approx(np.sqrt(6**2 / 6), rel=1e-4)
    assert result.v_alt == pytest.approx(np.sqrt(10**2 - 6), rel=1e-4)
    assert result.k_score == pytest.approx((10**2 - 6) / np.std([36, 0, 0, 0, 0, 0], ddof=1), 1e-4)


def test_a_bad_beat_becomes_the_median_of_its_parity():
    ds = with_bad(made_beats(128, (1,), alternans_uv=40, noise_uv=0), [3, 10, 11, 50])
    result = one(ds.twa.spectral())
    assert result.amplitude == pytest.approx(40, rel=1e-4)
    assert result.bad_share == 4 / 128
    assert result.band_noise < 1e-3


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_vector_leads_are_derived_from_the_twelve(transform):
    gains = np.random.default_rng(0).normal(size=8)
    ds = with_shape(made_beats(128, gains, noise_uv=0), 20 * gains[:, None, None] * FLAT)
    ds = ds.assign_coords(lead=EIGHT).isel(lead=np.arange(8)[::-1])
    xyz = 10 * np.abs(np.array(TRANSFORMS[transform]) @ gains)
    result = one(ds.twa.spectral(vectors=transform, gates=False))
    assert_allclose(result.vector_v_alt[0], [*xyz, np.linalg.norm(xyz)], rtol=1e-4)
    assert one(ds.isel(lead=slice(7)).twa.spectral(gates=False)).vector_v_alt.isnull().all()


def test_recorded_vector_leads_come_first():
    ds = made_beats(128, [1] * 11, alternans_uv=30).assign_coords(lead=["X", "Y", "Z", *EIGHT])
    result = one(ds.twa.spectral())
    assert_allclose(result.vector_k_score[0, :3], result.lead_k_score[0, :3])


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_derived_vector_leads_resemble_recorded_ones(data, tmp_path, transform):
    if not (data / "ptbdb").exists():
        pytest.skip("needs a record of the PTB Diagnostic ECG Database")
    first = min((data / "ptbdb").rglob("*.hea"))
    beat = twaxr.ingest(first, tmp_path / "beats.zarr").ecg[0].median("beat")
    derived = np.array(TRANSFORMS[transform]) @ beat.sel(lead=EIGHT).values
    assert np.corrcoef(derived.ravel(), beat.sel(lead=["X", "Y", "Z"]).values.ravel())[0, 1] > 0.6


def exercise(rates_bpm, onset_bpm, leads=("X", "Y", "Z"), gains=(1, 0, 0), noise_uv=3, seed=0):
    """A test whose rate passes through these values, with alternans above the onset."""
    rate = np.interp(np.arange(1600), np.linspace(0, 1599, len(rates_bpm)), rates_bpm)
    ds = made_beats(1600, gains, noise_uv=noise_uv, seed=seed).assign_coords(lead=list(leads))
    ds = with_shape(ds, np.multiply.outer(np.outer(gains, 30 * (rate > onset_bpm)), HANN))
    return ds.assign(rr=ds.rr * 0 + 60 / rate, time=ds.time * 0 + np.cumsum(60 / rate))


def reading(ds, **options):
    return next(ds.twa.spectral(**options).twa.records().itertuples())


@pytest.mark.parametrize(
    ("rates_bpm", "onset_bpm", "expected"),
    [
        ((80, 120, 90), 100, "positive"),
        ((70, 72), 0, "positive"),
        ((80, 135), 120, "negative"),
        ((80, 115), 999, "negative"),
        ((70, 100), 999, "indeterminate"),
        ((125, 130), 0, "indeterminate"),
    ],
)
def test_the_clinical_reading(rates_bpm, onset_bpm, expected):
    row = reading(exercise(rates_bpm, onset_bpm))
    assert row.reading == expected
    if onset_bpm < 999:
        assert row.onset_heart_rate_bpm == pytest.approx(max(onset_bpm, rates_bpm[0]), abs=3)
    else:
        assert np.isnan(row.onset_heart_rate_bpm)
        assert row.max_negative_heart_rate_bpm == pytest.approx(rates_bpm[-1], abs=5)


@pytest.mark.parametrize(("noise_uv", "expected"), [(3, "negative"), (20, "indeterminate")])
def test_alternans_that_ends_while_the_rate_rises_is_not_sustained(noise_uv, expected):
    ds = exercise((80, 115), 999, noise_uv=noise_uv)
    assert (
        reading(with_shape(ds, (30 * (ds.beat.values < 400))[:, None] * HANN)).reading == expected
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_paced_rate_is_read_by_how_consistent_the_alternans_is(seed):
    ds = exercise((107, 107), 999, seed=seed)
    ds["time"] = ds.time + np.random.default_rng(seed).normal(0, 0.001, 1600)
    late, brief = (with_shape(ds, (30 * (ds.beat.values > n))[:, None] * HANN) for n in (320, 1300))
    assert (reading(late).reading, reading(brief).reading) == ("positive", "negative")


@pytest.mark.parametrize("first", [0, 700])
def test_a_short_burst_is_not_sustained(first):
    ds = exercise((65, 65), 999, noise_uv=20)
    ds = with_shape(ds, (200 * (abs(ds.beat.values - first - 16) < 16))[:, None] * HANN)
    assert one(ds.twa.spectral()).meets_criteria.any()
    assert reading(ds).reading == "indeterminate"


def test_noise_that_meets_the_criteria_now_and_then_is_not_positive():
    records = [noise_beats(900, 3, seed).assign_coords(lead=["X", "Y", "Z"]) for seed in range(20)]
    result = xr.concat(records, "record").twa.spectral().compute()
    assert result.meets_criteria.mean() > 0.1
    assert set(result.twa.records().reading) == {"indeterminate"}


@pytest.mark.parametrize(
    ("gains", "expected"), [((1, 1, 0), "positive"), ((1, 0, 1), "indeterminate")]
)
def test_chest_leads_count_in_adjacent_pairs(gains, expected):
    assert reading(exercise((90, 115), 100, ("V2", "V3", "V4"), gains)).reading == expected


def test_noise_or_bad_beats_leave_the_reading_indeterminate():
    assert reading(exercise((80, 115), 999, noise_uv=20)).reading == "indeterminate"
    ectopic = with_bad(exercise((80, 115), 90), slice(None, None, 7))
    assert (reading(ectopic).reading, reading(ectopic).detected) == ("indeterminate", True)


@pytest.mark.parametrize(("onset_bpm", "expected"), [(100, "positive"), (999, "negative")])
def test_holter_leads_are_read_only_on_request(onset_bpm, expected):
    ds = exercise((80, 115), onset_bpm, ("II", "V5"), (1, 0))
    assert (reading(ds).reading, reading(ds, any_lead=True).reading) == ("indeterminate", expected)


def test_a_window_must_resolve_the_noise_band():
    with pytest.raises(twaxr.UsageError, match=r"window must be .* from 4\d is; got 32"):
        made_beats().twa.spectral(window=32)


@pytest.mark.parametrize(
    ("rates_bpm", "onset_bpm", "noise_uv", "expected"),
    [
        ((60, 70), 0, 3, "positive"),
        ((125, 130), 0, 3, "positive"),
        ((60, 70), 999, 3, "negative"),
        ((60, 70), 999, 40, "indeterminate"),
    ],
)
def test_a_holter_is_read_at_any_rate_and_in_any_lead(rates_bpm, onset_bpm, noise_uv, expected):
    ds = exercise(rates_bpm, onset_bpm, ("II", "V5"), (1, 0), noise_uv=noise_uv)
    assert reading(ds).ambulatory_reading == expected


@pytest.mark.parametrize(("size_uv", "expected"), [(30, "positive"), (0, "negative")])
def test_two_minutes_at_rest_are_read_as_a_whole(size_uv, expected):
    assert reading(made_beats(150, alternans_uv=size_uv, noise_uv=3)).ambulatory_reading == expected


def test_hours_of_noise_are_not_positive_by_chance():
    ds = noise_beats(12_000, 3)
    assert reading(ds.assign(ecg=3 * ds.ecg)).ambulatory_reading == "indeterminate"


def irregular_from(first, ds):
    factor = np.random.default_rng(0).uniform(0.6, 1.4, ds.rr.shape)
    rr_s = ds.rr.where(ds.beat < first, ds.rr * factor)
    return ds.assign(rr=rr_s, time=rr_s.cumsum("beat"))


@pytest.mark.parametrize(
    ("make", "reason", "ambulatory"),
    [
        (lambda: exercise((80, 115), 999), "", ""),
        (lambda: exercise((80, 115), 100), "", ""),
        (lambda: exercise((125, 130), 0).isel(beat=slice(128)), "too_short", ""),
        (lambda: exercise((140, 140), 0).isel(beat=slice(128)), "too_short", "too_short"),
        (lambda: exercise((125, 130), 0), "onset_above_110_bpm", ""),
        (lambda: exercise((80, 115), 999, ("II", "V5"), (1, 0)), "no_vector_leads", ""),
        (lambda: exercise((70, 100), 999), "rate_below_105_bpm", ""),
        (lambda: exercise((80, 115), 999, noise_uv=40), "noise", "noise"),
        (lambda: with_bad(exercise((80, 115), 999), slice(0, None, 7)), "bad_beats", "bad_beats"),
        (lambda: irregular_from(900, exercise((80, 115), 999)), "refused_windows", ""),
    ],
)
def test_an_indeterminate_reading_gives_its_reason(make, reason, ambulatory):
    row = (
        make().twa.spectral().twa.records().fillna({"reading_reason": "", "ambulatory_reason": ""})
    )
    assert (row.reading_reason[0], row.ambulatory_reason[0]) == (reason, ambulatory)
    assert (row.reading[0] == "indeterminate") == bool(reason)
    assert (row.ambulatory_reading[0] == "indeterminate") == bool(ambulatory)


def test_alternans_that_comes_and_goes_is_a_reason():
    ds = exercise((107, 107), 999).isel(beat=slice(300))
    ds = with_shape(ds, (60 * (ds.beat.values < 120))[:, None] * HANN)
    row = reading(ds, max_noise_uv=10)
    assert (row.reading_reason, row.ambulatory_reason) == ("unsustained_alternans",) * 2


def test_a_record_without_a_window_has_a_reason_too():
    result = made_beats(100).twa.spectral().compute()
    assert result.reading_reason.flag_meanings.split()[result.reading_reason.item()] == "too_short"


@pytest.mark.parametrize(("leads", "meeting"), [(["II", "V5"], "II"), (["X", "V5"], "X")])
def test_a_row_has_the_figures_of_the_lead_that_meets_the_criteria(leads, meeting):
    ds = made_beats(600, (1, 0), alternans_uv=12, noise_uv=2).assign_coords(lead=leads)
    ds["ecg"] = ds.ecg * xr.DataArray([1, 60], dims="lead")
    result = ds.twa.spectral(any_lead=meeting == "II", min_k_score=20, gates=False).compute()
    rows = result.twa.windows()
    assert rows.meets_criteria.all()
    assert (set(rows.lead), set(rows.v_alt_lead)) == ({"V5"}, {meeting})
    for column, name in (("v_alt_uv", "lead_v_alt"), ("k_score", "lead_k_score")):
        assert_allclose(rows[column], result[name].sel(lead=meeting)[0])


def test_noise_is_the_standard_error_however_much_breathing_there_is():
    ds = made_beats(128 * 60, [1], alternans_uv=200)
    ds["ecg"] = ds.ecg + 80 * np.sin(2 * np.pi * 0.25 * ds.beat + 1)
    result = one(ds.twa.spectral(step=128, gates=False))
    scatter_uv = result.waveform.sel(sample=slice(200, 280)).std("window").mean().item()
    assert np.sqrt((result.noise**2).mean()) == pytest.approx(scatter_uv, rel=0.15)


def test_sustained_alternans_is_an_episode_in_an_exercise_test(data):
    if not (data / "people/stress").exists():
        pytest.skip("needs record 301 of the MIT-BIH ST Change Database")
    result = one(twaxr.read(data / "people/stress/301").twa.spectral(any_lead=True))
    assert (result.episode[result.k_score > 20] > 0).all()
    assert (result.k_score[result.meets_criteria] >= 3).all()


@pytest.mark.parametrize("burst_uv", [0, 60])
def test_sustained_alternans_is_an_episode_only_in_a_record_that_has_one(burst_uv):
    ds = exercise((80, 115), 999)
    size_uv = burst_uv * (abs(ds.beat.values - 200) < 90) + 8 * (ds.beat.values > 1000)
    result = one(with_shape(ds, size_uv[:, None] * HANN).twa.spectral(alpha=1e-30, min_v_alt_uv=1))
    late = result.sel(window=slice(1000, None))
    assert late.sustained_alternans.all()
    assert not late.detected.any()
    assert ((late.episode > 0) == bool(burst_uv)).all()
