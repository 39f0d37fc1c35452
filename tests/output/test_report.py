"""The report: its file, and the page as a browser shows it."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import twaxr
from tests.conftest import DATABASE
from tests.helpers import contents, write_record

HOSTILE = "<img src=x onerror=alert(1)>&amp;"
HOSTILE_LEAD = "</script><b>x"


@pytest.fixture(scope="module")
def out(database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    signal = DATABASE["site2/alternans"].signal()[:, 1:]
    header = write_record(folder / "more", "r", signal, 500, ("a", HOSTILE_LEAD))
    header.rename(header.with_stem(HOSTILE))
    write_record(folder / "more", "flat", 0 * signal)
    (folder / "more/broken.hea").touch()
    twaxr.analyze([database, folder / "more"], folder, method=["gls", "demodulation"])
    return folder


@pytest.fixture
def page(open_page, out):
    page = open_page(out / "report.html")
    page.get_by_label("Records to list").select_option("All records")
    return page


def panels(out):
    text = (out / "report.html").read_text("utf-8")
    found = map(
        json.loads,
        re.findall(r'<script type="application/json" id="data[^>]*>(.*?)</script>', text),
    )
    return {panel["methods"][0]["record"]: panel for panel in found}


def column(page, number):
    return page.locator(f"#records tbody tr:visible td:nth-child({number})").all_inner_texts()


def show(page, record):
    page.locator("#records").get_by_role("link", name=record, exact=True).click()
    expect(page.locator("#record h2")).to_have_text(record)
    return page.locator("#record h3, #look h3").all_inner_texts()


def test_the_beats_are_those_of_the_peak(out):
    beats = panels(out)["long"]["episodes"][0]
    assert 2145 < beats["span_s"][0] < beats["span_s"][1] < 2300
    st_t = slice(*beats["st_t"])
    plain = np.array(beats["difference"][0][st_t])
    fitted = np.array(beats["estimate"]["waveform"][0][st_t])
    assert abs(plain).max() == pytest.approx(60, rel=0.2)
    assert np.corrcoef(plain, fitted)[0, 1] > 0.95
    assert np.argmax(beats["spectrum"][12:]) + 13 == beats["spectrum_beats"] / 2


def test_a_long_course_is_thinned_and_keeps_its_peak(out):
    course = panels(out)["long"]["methods"][1]
    assert len(course["time_s"]) <= 400 < course["n_windows"]
    assert 2150 < course["time_s"][np.nanargmax(np.array(course["course_uv"], float))] < 2300


def test_it_opens_on_the_records_that_need_a_reader_with_every_picture(open_page, out):
    page = open_page(out / "report.html")
    assert sorted(column(page, 1)) == [HOSTILE, "long", "site2/alternans"]
    expect(page.locator("#summary")).to_contain_text("alternans in 3 of 7")
    expect(page.locator("header")).to_contain_text("not a medical device")
    expect(page.locator("footer")).to_contain_text(f"twaxr for the results {twaxr.__version__}")
    expect(page.locator("footer")).to_contain_text("window 64")
    expect(page.locator("#record h2")).to_have_text(column(page, 1)[0])
    titles = " ".join(page.locator("#record h3, #look h3").all_inner_texts())
    for words in (
        "side by side",
        "Over time",
        "even and odd",
        "The estimate",
        "plain means",
        "ECG there",
        "RR intervals",
        "spectrum",
    ):
        assert words in titles
    assert min(own.bounding_box()["height"] for own in page.locator(".picture > svg").all()) > 100
    page.get_by_role("button", name="demodulation").click()
    expect(page.get_by_role("heading", name="Over time, by demodulation")).to_be_visible()


def test_every_record_can_be_shown(page):
    shown = {}
    for record in column(page, 1):
        shown[record] = len(show(page, record))
        assert not re.search("NaN|undefined|Infinity|>null", page.locator("main").inner_html())
    assert shown["broken"] == shown["flat"] == 0 < shown["brief"] <= shown["long"] <= shown["plain"]
    show(page, "broken")
    expect(page.locator("#record")).to_contain_text("broken.hea is empty")


def test_the_pictures_have_the_figures_of_the_tables(page, out):
    episodes, leads = (pd.read_csv(out / f"{name}.csv") for name in ("episodes", "leads"))
    assert len(episodes.method.unique()) == 2
    for own in episodes.itertuples():
        page.locator("#method").select_option(own.method)
        page.locator("#episodes").get_by_role("link", name=own.record, exact=True).click()
        expect(page.locator("#look h2")).to_contain_text(f"{own.amplitude_uv:.1f} µV in lead")
        estimate = page.locator("figure", has_text="The estimate in")
        interval = f"interval, {own.amplitude_low_uv:.1f} to {own.amplitude_high_uv:.1f} µV"
        expect(estimate).to_contain_text(interval)
        assert estimate.locator(".interval").bounding_box()["height"] > 0
        rows = leads[(leads.record == own.record) & (leads.method == own.method)]
        for lead, uv in zip(rows.lead, rows.amplitude_uv, strict=True) if len(rows) > 1 else ():
            words = f"{lead}: {abs(uv):.1f} µV{'odd' if uv < 0 else 'even'} beats higher"
            expect(page.locator(".leads")).to_contain_text(words)


def test_a_narrow_screen_holds_the_page(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth === 390")


def test_sorting_and_filtering(page):
    amplitude = page.get_by_role("button", name="Amplitude (µV)")
    for order in (-1, 1):
        amplitude.click()
        values = column(page, 5)
        assert values[3:] == [""] * 4
        assert values[:3] == sorted(values[:3], key=lambda uv: order * float(uv))
    for kind, names in (
        ("Alternans", [HOSTILE, "long", "site2/alternans"]),
        ("No alternans", ["plain"]),
        ("Inconclusive", ["brief", "flat"]),
    ):
        page.get_by_label("Records to list").select_option(kind)
        assert sorted(column(page, 1)) == names
    page.get_by_role("searchbox").fill("BRI")
    assert column(page, 1) == ["brief"]
    show(page, "brief")
    for where in ("#summary", "#record"):
        expect(page.locator(where)).to_contain_text("no evidence either way")


def test_the_level_comes_first_and_a_verdict_has_its_size(page, out):
    records = pd.read_csv(out / "records.csv").query("method == 'gls'")
    show(page, "plain")
    expect(page.locator("#level")).to_contain_text("95 % interval")
    assert column(page, 2) == [f"{uv:z.1f}".replace("nan", "") for uv in records.level_uv]
    assert sum(bool(re.fullmatch(r"alternans \d+ µV for \d+ min", v)) for v in column(page, 4)) == 3


def test_names_stay_text(page):
    assert f"Mean even and odd beat in {HOSTILE_LEAD}" in show(page, HOSTILE)
    assert HOSTILE_LEAD in column(page, 6)
    assert page.locator("img, td b, h3 b").count() == 0


def test_a_report_made_later_is_the_same(out, tmp_path):
    shutil.copy(out / "results.nc", tmp_path)
    with pytest.raises(twaxr.UsageError, match="--store"):
        twaxr.write_report(tmp_path)
    report = twaxr.write_report(tmp_path, store=out / "beats.zarr")
    assert report.read_text("utf-8") == (out / "report.html").read_text("utf-8")


def test_other_beats_and_other_peoples_files_are_refused(out, analysed, tmp_path):
    with pytest.raises(twaxr.UsageError, match="holds no results"):
        twaxr.write_report(tmp_path)
    shutil.copy(out / "results.nc", tmp_path)
    with pytest.raises(twaxr.UsageError, match="does not hold the beats"):
        twaxr.write_report(tmp_path, store=analysed / "beats.zarr")
    (tmp_path / "report.html").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(twaxr.UsageError, match="did not write"):
        twaxr.write_report(tmp_path, store=out / "beats.zarr")
    assert contents(tmp_path) == before


def test_no_report_leaves_no_stale_one(analysed, tmp_path):
    out = shutil.copytree(analysed, tmp_path / "out")
    assert (out / "report.html").exists()
    twaxr.analyze(out / "beats.zarr", out, window=32, report=False, overwrite=True)
    assert not (out / "report.html").exists()
