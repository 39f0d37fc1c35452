"""The printed sheet of one record."""

import re

import numpy as np
import pytest

import twaxr
from tests.helpers import write_record
from tests.output.conftest import part

A4_POINTS = pytest.approx([595, 842], abs=1)


def printed(page):
    """The size of each page of the PDF, and the text that the page shows in print."""
    pdf = page.pdf(prefer_css_page_size=True)
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    text = page.locator("body").inner_text()
    page.emulate_media(media=None)
    return [[float(side) for side in size] for size in sizes], text


def test_one_patient_is_printed_alone_with_each_episode_and_its_decision(reader, out):
    a = reader(out, "A").look(0).note("electrode noise").decide("ra").look(0)
    sizes, text = printed(a.page)
    assert sizes == [A4_POINTS] * 2
    for words in (
        r"001\s+length 0:06:00",
        r"alternans The largest episode that stands has [56]\d\.\d µV",
        r"Level \d+\.\d µV \(95 % interval",
        "Over time",
        r"1\sgls\s0:00:4.*rejected by A\s+A: “electrode noise”\s+2\sgls\s0:03:4.*accepted by A",
        r"Episode 1: 1\d\d\.\d µV",
        r"Episode 2: [56]\d\.\d µV",
        "Signature",
    ):
        assert re.search(words, text), words
    assert not re.search("=b|swaying|Save CSV|other episodes", text)


def test_many_episodes_still_take_two_pages_and_long_names_are_whole(reader, tmp_path):
    signal = np.vstack([part(120, 80, (20, 70), seed=seed) for seed in range(12)])
    names = [f"site_of_the_study_with_a_long_name_patient_{n}" for n in (1, 2)]
    for name, own in zip(names, (signal, signal[:30_000]), strict=True):
        write_record(tmp_path / "in", name, own)
    twaxr.analyze(tmp_path / "in", tmp_path / "out")
    page = reader(tmp_path / "out", "A").look(0).page
    is_cut = "all => all.some((own) => own.scrollWidth > own.clientWidth)"
    assert not page.eval_on_selector_all("#episodes td", is_cut)
    assert page.locator("#episodes a").last.inner_text() == names[1]
    sizes, text = printed(page)
    assert sizes == [A4_POINTS] * 2
    assert len(re.findall(r"\d+\sgls\s0:", text)) == 12
    assert "The report has the pictures of the other episodes" in text
