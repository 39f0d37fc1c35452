"""What passed for alternans in real people. The tests on recordings need TWAXR_DATA."""

import numpy as np
import pandas as pd
import pytest

import twaxr
from benchmarks.cases import healthy
from benchmarks.mimics import MIMICS, with_any_alternans
from tests.helpers import HANN, made_beats, with_shape
from twaxr.model.schema import SAMPLE_MS

BEAT = np.arange(400)


def is_detected(ds, **options):
    return ds.twa.gls(**options).record_detected.compute().item()


def test_a_wave_that_slides_through_the_beat_is_noise_even_without_the_gates():
    def wave(centre_ms):
        return 60 * np.cos(np.pi * np.clip((SAMPLE_MS - centre_ms[:, None]) / 120, -0.5, 0.5)) ** 2

    assert not is_detected(with_shape(made_beats(400), wave(BEAT * 4 % 800 - 200)), gates=False)
    assert is_detected(with_shape(made_beats(400), wave(0 * BEAT + 240)), gates=False)


@pytest.mark.parametrize(("n_beats", "found"), [(2, False), (3, False), (5, False), (18, True)])
def test_an_episode_needs_more_than_a_few_beats_however_large(n_beats, found):
    on = (BEAT >= 200) & (200 + n_beats > BEAT)
    assert is_detected(with_shape(made_beats(400), 500 * on[:, None] * HANN)) == found


# Free P waves of up to 250 uV hide alternans of their own size; see docs/validation.md.
@pytest.mark.parametrize("name", MIMICS)
def test_a_mimic_is_no_alternans_and_hides_no_large_one(data, name):
    rng = np.random.default_rng(0)
    cases = [MIMICS[name](case.excerpt(at, 300), rng) for at in (0, 300) for case in healthy()]
    # A wave all through the cycle may by chance be twice as large in the ST-T.
    assert sum(is_detected(case.ingest()) for case in cases) <= (3 if name == "whole_cycle" else 1)
    peak_uv = 1000 if name == "heart_block" else 400
    added = [with_any_alternans(case, peak_uv, rng) for case in cases[:5]]
    assert sum(is_detected(case.ingest()) for case in added) >= 4


def test_verdicts_on_people(data, tmp_path):
    if not (data / "people").is_dir():
        pytest.skip("see docs/validation.md for the folder people")
    without = [
        "arrhythmia/103",
        "arrhythmia/213",
        "holter/18177m",
        "ischaemia/s20161_01214",
        "ischaemia/s20151_10231",
        "exercise/DATA_08_TYPE02",
        "exercise/s2_high_resistance_bike",
    ]
    seen_at_s = {
        "arrhythmia/209": 740,
        "ischaemia/s20161_48950": 1250,
        "tachyarrhythmia/cu17m": 330,
    }
    records = twaxr.analyze(
        [data / "people" / name for name in (*without, *seen_at_s)], tmp_path, report=False
    )
    assert records.detected.tolist() == [False] * len(without) + [True] * len(seen_at_s)
    episodes = pd.read_csv(tmp_path / "episodes.csv", dtype={"record": str})
    rates = {}
    for name, at_s in seen_at_s.items():
        own = episodes[episodes.record == name.split("/")[1]]
        (rates[name],) = own.heart_rate_bpm[(own.start_s < at_s) & (own.end_s > at_s)]
    assert rates["arrhythmia/209"] == pytest.approx(160, abs=6)
