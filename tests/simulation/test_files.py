import numpy as np
import pandas as pd
import pytest
import wfdb
import xarray as xr
from typer.testing import CliRunner

import twaxr
from tests.helpers import contents
from twaxr.cli import app
from twaxr.evaluation import read_st_t_episodes, score_episodes
from twaxr.simulation import Dipole, Ischaemia, simulate, to_wfdb, true_episodes


def run(out, options):
    return CliRunner().invoke(app, ["simulate", "-o", str(out), *options.split()])


def test_files_hold_the_signal_the_beats_and_the_ischaemia(tmp_path):
    ischaemia = Ischaemia(st_uv=-140, start_s=10.5, end_s=50.5)
    background = Dipole(duration_s=60, fs=250, heart_rate_bpm=60, rr_sd_ms=0)
    ds = simulate(background, snr_db=[20, -30.5], ectopic_share=0.05, ischaemia=ischaemia)
    headers = to_wfdb(ds, tmp_path)
    assert [header.stem for header in headers] == ds.record.values.tolist()
    for header, signal, step_uv in zip(headers, ds.signal.values, (1 / 8, 2), strict=True):
        read = 1000 * wfdb.rdrecord(str(header.with_suffix(""))).p_signal.T
        assert np.abs(read - signal).max() <= 0.501 * step_uv
    marks = wfdb.rdann(str(headers[0].with_suffix("")), "atr")
    beats = np.isin(marks.symbol, ["N", "V"])
    assert marks.sample[beats] / 250 == pytest.approx(ds.beat_time.values, abs=0.0021)
    assert np.array_equal(np.array(marks.symbol)[beats] == "V", ds.ectopic)
    st_t = read_st_t_episodes(headers[0])
    assert st_t.lead.tolist() == ["X", "Z"]
    assert st_t.deviation_uv.tolist() == pytest.approx([-140, 110], abs=3)
    assert st_t.loc[0, ["start_s", "end_s"]].tolist() == pytest.approx([18.5, 42.5], abs=0.4)
    saved = xr.load_dataset(tmp_path / "truth.nc")
    pd.testing.assert_frame_equal(true_episodes(saved), true_episodes(ds))


def test_the_command_and_analyze_and_the_score_fit_together(tmp_path):
    options = "--alternans-uv 0 --alternans-uv 60 --duration-s 150 --fs 250 --episode-s 40:120"
    assert run(tmp_path / "sim", options).exit_code == 0
    beats = twaxr.ingest(tmp_path / "sim", tmp_path / "beats.zarr", annotator="atr")
    truth = xr.load_dataset(tmp_path / "sim/truth.nc")
    score = score_episodes(truth, beats.twa.gls().twa.episodes(), by="alternans_uv")
    assert score[["n_true", "n_found"]].values.tolist() == [[0, 0], [1, 1]]
    assert score.duration_sensitivity[1] > 0.95


def test_the_command_passes_every_option_on(tmp_path, recording, noise_folder):
    options = (
        "--duration-s 40 --lead standard --heart-rate-bpm 70 --heart-rate-bpm 90 --rr-sd-ms 5 "
        "--shape sine --period 4 --course triangular --n-episodes 2 --episode-beats 9 --seed 3 "
        "--reversal-s 20 --ectopic-share 0.1 --ischaemia-uv 150 --snr-over st-t --snr-db 12.5 "
        f"--noise-type bw+em --noise-folder {noise_folder} --repeats 2 --name x --workers 1"
    )
    assert run(tmp_path / "a", options).exit_code == 0
    truth = xr.load_dataset(tmp_path / "a/truth.nc")
    assert truth.record.values.ravel().tolist() == [f"x_50uv_12p5db_bw-em_{n}" for n in (0, 1)]
    stated = " ".join(f"{name}={value}" for name, value in truth.attrs.items())
    for part in ("[70.0, 90.0]", "rr_sd_ms=5", "sine", "period=4", "triangular", "beats=9"):
        assert part in stated
    for part in ("reversals_s=[20.0]", "st_uv=150", "snr_over=st-t", "seed=3", "standard"):
        assert part in stated
    assert truth.ectopic.any()
    options = f"--recording {recording[0]} --repeat-beat --start-s 5 --duration-s 90 --lead II"
    assert run(tmp_path / "b", options).exit_code == 0
    assert wfdb.rdheader(str(tmp_path / "b/real_50uv_20db_coloured_0")).sig_len == 90 * 250


def test_an_earlier_simulation_is_kept_unless_overwritten_and_then_goes_whole(tmp_path):
    run(tmp_path, "--duration-s 10 --repeats 2")
    (tmp_path / "mine.hea").write_text("mine")
    before = contents(tmp_path)
    assert run(tmp_path, "--duration-s 10 --seed 1").exit_code == 2
    assert run(tmp_path, "--duration-s 10 --shape square --overwrite").exit_code == 2
    assert contents(tmp_path) == before
    assert run(tmp_path, "--duration-s 10 --overwrite").exit_code == 0
    after = contents(tmp_path)
    assert {path.stem for path in before.keys() - after.keys()} == {"dipole_50uv_20db_coloured_1"}
    assert all(after[path] == before[path] for path in after if path.suffix in (".dat", ".hea"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--repeat-beat", "--repeat-beat needs --recording"),
        ("--start-s 4", "--start-s needs --recording"),
        ("--recording x --rr-sd-ms 4", "leave out --rr-sd-ms"),
        ("--episode-beats 9", "needs --n-episodes"),
        ("--episode-s 10-20", "such as 60:120"),
        ("--noise-type em", "--noise-folder"),
        ("--workers 0", "workers"),
    ],
)
def test_wrong_calls_write_nothing(tmp_path, options, words):
    result = run(tmp_path / "out", options)
    assert (result.exit_code, words in result.output) == (2, True)
    assert not (tmp_path / "out").exists()
