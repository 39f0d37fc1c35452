"""The pictures of an episode must not speak against a true one."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

import twaxr
from tests.helpers import write_record
from tests.output.conftest import part
from twaxr.output.report.records import entries_of


@pytest.mark.parametrize("reversals", [(100, 200), (60, 130, 200), (150,), (90, 250)])
def test_the_plain_means_follow_the_estimate_across_reversals(original, reversals):
    ds = twaxr.open_store(original / "beats.zarr").sel(record=["001"]).compute()
    ds = ds.assign(
        ecg=ds.ecg.isel(beat=0, drop=True).broadcast_like(ds.ecg).transpose(*ds.ecg.dims)
    )
    beat, noise = ds.beat, np.random.default_rng(0).normal(0, 10, ds.ecg.shape)
    phase = (-1) ** (beat + sum(beat >= at for at in reversals))
    size_uv = 20 * (1 + 0.5 * ((beat >= reversals[0]) & (beat < reversals[0] + 70)))
    wave = np.exp(-0.5 * ((ds["sample"] - 220) / 50) ** 2)
    ds["ecg"] = ds.ecg.copy(data=(ds.ecg + noise + phase * size_uv * wave).astype("float32"))
    (entry,) = entries_of({"gls": ds.twa.gls().compute()}, ds)
    (episode,), (look,) = entry.episodes, json.loads(entry.panel)["episodes"]
    assert episode["n_reversals"] == len(reversals)
    estimate = look["estimate"]["waveform"][look["lead"]]
    peak = np.abs(estimate).argmax()
    assert estimate[peak] == pytest.approx(look["estimate"]["peak_uv"][look["lead"]], abs=0.1)
    assert look["difference"][look["lead"]][peak] == pytest.approx(estimate[peak], rel=0.4)


def test_the_caption_tells_whether_plain_means_could_show_the_episode(open_page, tmp_path):
    write_record(tmp_path / "in", "strong", part(90, 80))
    write_record(tmp_path / "in", "weak", part(900, 10, noise_uv=30))
    twaxr.analyze(tmp_path / "in", tmp_path / "out")
    page = open_page(tmp_path / "out/report.html")
    for name, words in (("strong", "should leave zero"), ("weak", "does not refute it")):
        page.locator("#episodes").get_by_role("link", name=name).click()
        expect(page.locator("figure", has_text="A check by plain")).to_contain_text(words)
