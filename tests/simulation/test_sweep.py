import dask
import numpy as np
import pytest
import xarray as xr

import twaxr
from tests.helpers import refuse_to_compute
from twaxr.simulation import Alternans, Dipole, Ischaemia, simulate, to_beats, true_episodes

SHORT = Dipole(duration_s=60, fs=250, leads=["X", "Z"])
GRID = {"alternans_uv": [0, 40], "snr_db": [30, 25], "noise_type": ["white", "coloured"]}


def test_a_sweep_is_lazy_and_labelled_with_a_chunk_per_record():
    with dask.config.set(scheduler=refuse_to_compute):
        ds = simulate(SHORT, **GRID, repeats=3)
        result = to_beats(ds).twa.gls()
        assert len(true_episodes(ds)) == 12
    assert ds.signal.dims == ("alternans_uv", "snr_db", "noise_type", "repeat", "lead", "time")
    assert ds.signal.data.npartitions == len(set(ds.record.values.ravel())) == 24
    assert all(
        variable.attrs["long_name"]
        for variable in ds.variables.values()
        if variable.dims != ("beat",)
    )
    grid = result.record_amplitude.set_index(record=[*GRID, "repeat"]).unstack()
    assert grid.sizes == ds.record.sizes


def test_a_large_sweep_draws_no_warning_from_dask():
    many = list(range(12))
    ds = simulate(Dipole(duration_s=5), alternans_uv=many, snr_db=many, repeats=12)
    assert ds.signal.data.npartitions == 12**3


def test_a_record_follows_the_seed_whatever_else_the_sweep_holds():
    one = {"alternans_uv": 40, "snr_db": 25, "noise_type": "coloured"}
    among = simulate(SHORT, **GRID, repeats=2, seed=7).sel(one).signal
    alone = simulate(SHORT, **one, seed=7).signal
    xr.testing.assert_identical(among.sel(repeat=0), alone)
    assert not np.allclose(among.sel(repeat=1), alone)
    assert not np.allclose(simulate(SHORT, **one, seed=8).signal, alone)


def test_the_signal_is_the_sum_of_its_parts():
    ds = simulate(SHORT, **GRID).compute()
    rest = ds.signal - ds.added_alternans - ds.added_noise
    assert abs(rest - simulate(SHORT, alternans_uv=0, snr_db=np.inf).signal).max() < 1e-3


def test_a_cluster_gives_the_same(client):
    lazy = to_beats(simulate(SHORT, repeats=2, ischaemia=Ischaemia()))
    xr.testing.assert_identical(lazy.compute(), lazy.compute(scheduler="synchronous"))


@pytest.mark.parametrize("known_beats", [False, True])
def test_beats_are_those_of_from_array_with_the_truth_on_their_grid(known_beats):
    ds = simulate(SHORT, alternans=Alternans(shape="sine"), snr_db=np.inf)
    beats = to_beats(ds, known_beats=known_beats).compute()
    marks = {"beat_times_s": ds.beat_time} if known_beats else {}
    direct = twaxr.from_array(ds.signal.values.T, 250, units="uV", leads=["X", "Z"], **marks)
    real = beats.isel(beat=slice(direct.sizes["beat"]))
    np.testing.assert_array_equal(real.ecg, direct.ecg)
    assert beats.time.count() == direct.sizes["beat"] == ds.sizes["beat"]
    measured = 2 * (real.ecg * (-1) ** real.beat).isel(beat=slice(4, 68)).mean("beat")
    difference = measured - real.true_waveform.mean("beat")
    assert abs(difference.sel(sample=slice(80, 400))).max() < 3


def test_the_detector_finds_what_the_truth_says_in_twelve_leads():
    background = Dipole(duration_s=120, fs=250, leads="standard")
    ds = simulate(background, alternans=Alternans(episodes_s=[(25, 95)]), snr_db=35)
    found, true = to_beats(ds).twa.gls().twa.episodes(), true_episodes(ds)
    columns = ["start_s", "end_s", "amplitude_uv"]
    np.testing.assert_allclose(found[columns], true[columns], atol=2)
    assert found.lead.item() == true.lead.item()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: simulate("100.hea"), "Recorded"),
        (lambda: simulate(alternans=50), "Alternans"),
        (lambda: simulate(alternans_uv=[10, 10]), "none twice"),
        (lambda: simulate(alternans_uv=[]), "at least one"),
        (lambda: simulate(alternans_uv=-1), "alternans_uv must be"),
        (lambda: simulate(snr_db=np.nan), "snr_db must be"),
        (lambda: simulate(noise_type="pink"), "white, coloured"),
        (lambda: simulate(repeats=0), "repeats"),
        (lambda: simulate(name="../up"), "only letters"),
        (lambda: Dipole(leads="V9"), "frank, standard"),
        (lambda: Dipole(heart_rate_bpm=[60, 300]), "30 to 200"),
        (lambda: Dipole(heart_rate_bpm=180, rr_sd_ms=100), "rr_sd_ms"),
        (lambda: Ischaemia(start_s=9, end_s=5), "must rise"),
        (lambda: to_beats(xr.Dataset()), "simulate"),
        (lambda: to_beats(simulate(SHORT).sel(time=slice(5, 50))), "do not select on time"),
        (lambda: to_beats(simulate(SHORT).sel(time=slice(0, 50))), "do not select on time"),
        (lambda: to_beats(simulate(SHORT).sel(lead="X")), "as a list"),
    ],
)
def test_wrong_calls_are_named(call, words):
    with pytest.raises(twaxr.UsageError, match=words):
        call()
