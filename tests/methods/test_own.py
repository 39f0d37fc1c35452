"""Methods that users declare."""

import os
import pickle
import subprocess
import sys
from inspect import signature

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import twaxr
from tests.helpers import HANN, made_beats, noise_beats, one, refuse_to_compute, with_bad
from twaxr.cli import app
from twaxr.methods import registry
from twaxr.model.schema import WindowStatus

FILE = '''
import twaxr
import xarray as xr


def doubled(values):
    return 2 * values


@twaxr.method(window=32, shuffles=99)
def my_mean(beats, gain=1):
    """The mean of the signed beats."""
    waveform = doubled(gain * (beats * beats.sign).mean("beat"))
    statistic = abs(waveform).max(["sample", "lead"])
    return xr.Dataset(dict(waveform=waveform, statistic=statistic, rr_max=beats.rr.max("beat")))
'''


@pytest.fixture(autouse=True)
def forgetting():
    modules = set(sys.modules)
    yield
    for name in {"mine", "plugged"} - modules:
        sys.modules.pop(name, None)


def mean_of(beats):
    waveform = 2 * (beats * beats.sign).mean("beat")
    return xr.Dataset({"waveform": waveform, "statistic": abs(waveform).max(["sample", "lead"])})


def changed(change, **defaults):
    def own(beats):
        return change(mean_of(beats), beats)

    return twaxr.method(**defaults)(own)


def test_it_is_a_method_like_any_other():
    method, ds = twaxr.method(mean_of), made_beats(400, alternans_uv=50)
    with dask.config.set(scheduler=refuse_to_compute):
        result = ds.twa.mean_of()
    xr.testing.assert_identical(result.compute(), method(ds).compute())
    (row,) = result.twa.episodes().itertuples()
    assert (row.method, row.lead, row.n_beats) == ("mean-of", "L0", 384)
    assert row.amplitude_uv == pytest.approx(50, rel=0.1)
    np.testing.assert_allclose(
        one(result).waveform.mean("window")[1, 36:70], 25 * HANN[36:70], atol=4
    )
    assert one(result).noise.mean() == pytest.approx(2 * 10 / 64**0.5, rel=0.2)
    assert "mean_of" in dir(ds.twa)


def test_the_kernel_gets_the_segment_less_its_mean_with_nan_and_signs():
    ds = with_bad(made_beats(65, alternans_uv=50), [7]).isel(beat=slice(1, None))
    echo = changed(lambda out, beats: out.assign(given=beats.variable, signs=beats.sign.variable))
    result = echo(ds, segment=(100, 300))
    result, inside = one(result).isel(window=0), slice(104, 296)
    expected = ds.ecg.where(ds.usable).isel(record=0).sel(sample=inside)
    given = result.given.transpose(*expected.dims)
    np.testing.assert_allclose(
        given.sel(sample=inside), expected - expected.mean("beat"), atol=1e-3
    )
    assert given.sel(sample=[88, 304]).isnull().all()
    np.testing.assert_array_equal(result.signs, (-1) ** ds.beat)


def test_its_p_values_are_calibrated():
    result = twaxr.method(mean_of)(noise_beats(6400, 2), window=16, step=16, alpha=0.2, shuffles=19)
    assert one(result).detected.mean() == pytest.approx(0.2, abs=0.06)


def test_its_own_p_value_and_noise_stand():
    method = changed(
        lambda out, _: out.assign(p_value=0 * out.statistic + 0.25, noise=out.statistic)
    )
    result = one(method(made_beats(alternans_uv=50)))
    assert (result.p_value == 0.25).all()
    np.testing.assert_array_equal(result.noise, result.statistic)
    assert not result.record_detected


def test_the_gates_serve_it():
    ds = made_beats(alternans_uv=50).assign(beat_type=("beat", np.tile([1, 1, 1, 2], 50)))
    assert (one(twaxr.method(mean_of)(ds)).status == WindowStatus.ECTOPY).all()


def test_further_outputs_reach_the_result_and_the_tables():
    def more(out, beats):
        power = abs(np.fft.rfft(beats.fillna(0).mean(["sample", "lead"])))
        return out.assign(
            spread=beats.std(["beat", "sample", "lead"]).assign_attrs(units="uV"),
            lead_power=(beats**2).mean(["beat", "sample"]),
            bins=(("window", "bin"), power),
            n_good=beats.isel(sample=0, lead=0, drop=True).count("beat"),
        )

    result = changed(more)(with_bad(made_beats(), [3])).compute()
    assert (result.bins.shape, result.lead_power.shape) == ((1, 5, 33), (1, 5, 2))
    table = result.twa.windows()
    assert table.n_good.tolist() == [63, 64, 64, 64, 64]
    np.testing.assert_allclose(table.spread_uv, 10, rtol=0.05)


def test_neither_chunks_nor_order_nor_a_changing_rate_nor_a_cluster_matter(client):
    rr_s = np.linspace(0.5, 1, 300)
    ds = made_beats(300, alternans_uv=5).assign(rr=("beat", rr_s), time=("beat", rr_s.cumsum()))
    ds = xr.concat([ds, made_beats(150, [1], seed=1)], "record", data_vars="all", join="outer")
    method = twaxr.method(mean_of)
    expected = method(ds).compute(scheduler="synchronous")
    assert (expected.waveform.isel(record=0, lead=0) != 0).sum("sample").to_series().nunique() > 3
    xr.testing.assert_identical(method(ds.chunk(beat=77).transpose()).compute(), expected)


def test_keywords_are_its_parameters():
    @twaxr.method(window=32, segment="t")
    def scaled(beats, gain=1, weights=(1, 2), label=None):
        """Twice as much.

        Parameters
        ----------
        gain : float
            The factor.
        """
        return gain * mean_of(beats)

    assert list(signature(scaled).parameters)[:5] == ["ds", "gain", "weights", "label", "window"]
    result = scaled(made_beats(alternans_uv=50), gain=2, step=8)
    assert [result.attrs[n] for n in ("gain", "window", "step", "segment")] == [2, 32, 8, "t"]
    assert result.record_amplitude.values == pytest.approx(100, rel=0.15)
    described = CliRunner().invoke(app, ["methods", "scaled"]).stdout
    assert "gain : float, default 1\n    The factor." in described
    assert "window : int, default 32\n    Beats per window" in described
    with pytest.raises(TypeError, match=r"scaled\(\) got an unexpected keyword argument 'gian'"):
        scaled(made_beats(), gian=2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda out, _: out.waveform, "must return an xarray.Dataset.*a DataArray"),
        (lambda out, _: out[["waveform"]], "it gives only waveform"),
        (lambda out, _: out.assign(statistic=out.waveform), r"it must be over \(window\)"),
        (lambda out, _: out.assign(waveform=out.statistic), r"over \(window, lead, sample\)"),
        (lambda out, _: out.assign(p_value=out.statistic + 1), "outside 0 to 1"),
        (lambda out, _: out.assign(amplitude=out.statistic), "choose another"),
        (lambda out, _: out.assign(phasor=1j * out.statistic), "give real numbers"),
        (lambda out, _: out.assign(mean=out.statistic.mean()), "a value for every window"),
        (lambda out, _: out.assign_coords(lead=["a", "b"]), "not that of its beats"),
        (lambda out, _: out / out.statistic.sum(), "depends on the other windows"),
        (lambda out, beats: out + beats.sum(["beat", "sample", "lead"], skipna=False), "fillna"),
        (lambda _, beats: beats.sel(lead="II"), "fails on a trial batch.*L0, L1: KeyError"),
    ],
)
def test_a_wrong_output_is_refused_at_the_call(change, words):
    with dask.config.set(scheduler=refuse_to_compute), pytest.raises(twaxr.UsageError, match=words):
        changed(change)(made_beats())


def test_a_wrong_declaration_is_refused():
    def gls(beats): ...
    def bare(): ...
    def needy(beats, gain): ...
    def clashing(beats, window=3): ...

    for function, words in [
        (gls, "another name"),
        (bare, "beats as its first"),
        (needy, "with a default"),
        (clashing, "go to the decorator"),
        (64, "made with def"),
        (lambda beats: beats, "made with def"),
    ]:
        with pytest.raises(twaxr.UsageError, match=words):
            twaxr.method(function)
    with pytest.raises(twaxr.UsageError, match="has no windw"):
        twaxr.method(windw=3)(mean_of)


def test_the_command_runs_it_from_a_file_in_worker_processes(database, tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    command = [sys.executable, "-m", "twaxr", "analyze", database / "site2", "-o", "out"]
    options = ["--method", "mine:my_mean", "--set", "my_mean.gain=2", "--workers", "2"]
    done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    windows = pd.read_csv(tmp_path / "out/windows.csv")
    assert windows.amplitude_uv.median() == pytest.approx(100, rel=0.15)
    assert (set(windows.method), windows.rr_max.notna().all()) == ({"my-mean"}, True)
    assert "my-mean" in (tmp_path / "out/report.html").read_text()


def test_it_travels_without_its_file(tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    result = registry.find_method(f"{tmp_path}/mine.py:my_mean")(made_beats(alternans_uv=50))
    sent = pickle.dumps(result)
    del sys.modules["mine"]
    (tmp_path / "mine.py").unlink()
    assert pickle.loads(sent).record_amplitude.values == pytest.approx(50, rel=0.15)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("nowhere:f", "cannot be imported"),
        ("nowhere.py:f", "no file"),
        ("mine:absent", "no function absent"),
        ("mine:doubled", "decorate it"),
        ("os.py:f", "another module named os"),
    ],
)
def test_a_wrong_name_is_refused(name, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in ("mine.py", "os.py"):
        (tmp_path / file).write_text(FILE)
    with pytest.raises(twaxr.UsageError, match=words):
        registry.find_method(name)


def test_a_package_adds_one_through_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "plugged.py").write_text(FILE)
    (info := tmp_path / "plugged-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plugged\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[twaxr.methods]\nbroken = absent_module:f\nmy-mean = plugged:my_mean\n"
    )
    monkeypatch.syspath_prepend(os.fspath(tmp_path))
    registry._load_entry_points.cache_clear()
    with pytest.warns(UserWarning, match="broken cannot be loaded"):
        assert made_beats().twa.my_mean().attrs["method"] == "my-mean"
    assert "The mean of the signed beats." in CliRunner().invoke(app, ["methods"]).stdout
