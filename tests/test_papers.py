"""The papers' experiments run. Their figures are in docs/papers.md, and are not tested."""

import numpy as np
import pytest

import twaxr
from benchmarks.papers.__main__ import main
from benchmarks.papers.thresholds import episodes_at
from twaxr.simulation import Alternans, Dipole, simulate, to_beats
from twaxr.simulation.record import Simulation


def test_an_experiment_prints_its_tables_and_draws_its_plot(tmp_path, monkeypatch, capsys):
    Simulation(duration_s=370, fs=125, leads=("II",)).write(tmp_path / "qtdb", "sel16000")
    monkeypatch.setenv("TWAXR_DATA", str(tmp_path))
    main(["1", "--quick", "--plots", str(tmp_path)])
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    at_50_uv = next(row for row in rows if row[0] == "50")
    assert (at_50_uv[2], at_50_uv[-1]) == ("99.0 / 98.3", "100.0 / 100.0")  # published, and gls
    assert (tmp_path / "papers-martinez.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_experiment_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["nobody"])
    assert "no experiment nobody" in capsys.readouterr().err


def test_a_threshold_applied_afterwards_gives_the_methods_own_episodes():
    shape = Alternans(course="triangular", n_episodes=2)
    sweep = simulate(Dipole(duration_s=150, fs=125, leads="X"), alternans=shape, alternans_uv=150)
    beats = to_beats(sweep).compute()
    own = twaxr.demodulation(beats, threshold_uv=20, gates=False).twa.episodes()
    afterwards = episodes_at(twaxr.demodulation(beats, gates=False).compute(), 20)
    assert len(own) == 2
    np.testing.assert_allclose(afterwards[["start_s", "end_s"]], own[["start_s", "end_s"]])
