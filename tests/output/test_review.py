"""From the report in a browser to the reviewed tables."""

import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect
from typer.testing import CliRunner

import twaxr
from tests.browser import Reader
from tests.helpers import contents, write_record
from tests.output.conftest import decisions, part, table
from twaxr.cli import app
from twaxr.output.report import page as report_page

NOTE = '=1+1; "so", <img src=x onerror=alert(1)></script> µ'
HEADING = "record,method,start_s,end_s,decision,note\n"
FIRST, SECOND = "001,gls,40,110", "001,gls,220,300"


def review(out, text, encoding="utf-8"):
    (path := out.parent / "decisions.csv").write_bytes(text.encode(encoding))
    return twaxr.review(out, path)


def command(*words):
    done = CliRunner().invoke(app, ["review", *map(str, words)])
    assert done.exit_code == 0, done.output
    return done.stdout


def test_from_opening_the_report_to_the_reviewed_tables(open_page, original, out, tmp_path):
    a = Reader(page := open_page(out / "report.html"))
    page.get_by_role("button", name="Go to the next undecided").click()
    expect(page.locator("#look h2")).to_contain_text("Episode 1 of 3, in 001")
    a.press("n").sign_in("A")
    expect(page.get_by_label("Note")).to_be_focused()
    page.keyboard.type(NOTE)
    a.press("Enter").press("r")
    page.clock.fast_forward(1000)
    page.get_by_role("button", name="Accept").click()
    page.reload()
    expect(page.locator("#who")).to_be_hidden()
    expect(page.locator("#look h2")).to_contain_text("Episode 3 of 3, in =b")
    expect(a.words).to_have_text(["rejected ✎", "accepted", ""])
    saved = a.press("r").save(tmp_path / "decisions.csv")
    assert '"\'=b"' in saved.read_text("utf-8")

    assert "1 are accepted, 2 rejected" in command(out, saved)
    records, episodes = table(out, "records"), table(out, "episodes")
    assert records.reviewed_detected[:2].tolist() == [True, False]
    assert records.reviewed_amplitude_uv[:2].tolist() == pytest.approx([60, 0], rel=0.1)
    assert records.reviewed_burden[0] == pytest.approx(80 / 360, abs=0.02)
    assert (decisions(out), episodes.note[0]) == (["reject", "accept", "reject"], f"'{NOTE}")
    minutes = table(out, "trend").query("record == '001'")
    assert minutes.reviewed_amplitude_uv.iloc[[1, 4]].tolist() == pytest.approx([0, 60], rel=0.1)
    for name in ("records", "episodes", "trend", "rates"):
        before = table(original, name)
        pd.testing.assert_frame_equal(table(out, name)[before.columns], before)

    page.evaluate("localStorage.clear()")
    page.reload()
    a.look(0)
    expect(page.get_by_label("Note")).to_have_value(NOTE)
    expect(page.locator("#tally")).to_have_text(
        "1 accepted, 2 rejected. None is left for you to decide."
    )
    assert page.locator("img").count() == 0


def test_the_timeline_leads_to_episodes_and_refusals_are_shown(open_page, out):
    page = open_page(out / "report.html")
    page.locator("#record svg a").nth(1).click()
    expect(page.locator("#look h2")).to_contain_text("Episode 2 of 3")
    expect(page.locator("#look")).to_contain_text("p < 0.0001")
    page.get_by_role("searchbox").fill("sway")
    page.locator("#records").get_by_role("link", name="swaying").click()
    page.locator("#record table a").first.click()
    expect(page.locator("#look h2")).to_contain_text("Refused for baseline sway")
    expect(page.locator("#bar")).to_be_hidden()


SHEETS = {
    "semicolons": (
        "\ufeffsep=;\nRecord;Method;Start_s;End_s;Decision\n;;;;\n1;GLS;40,2;110,0;REJECT \n",
        "utf-8",
    ),
    "tabs": (
        "My review\n\nnote\trecord\tstart s\tend s\tdecision\r\nµ\t001\t40\t1.1E+02\tRejected\r\n",
        "utf-16",
    ),
    "old": (f'{HEADING}1.0,,"40,5",0:01:50,reject,"two\nlines µ"\n{SECOND},,\n', "cp1252"),
    "points": ("record;start_s;end_s;decision;note\n001;40.123;110.456;reject;1,5\n", "utf-8"),
    "commas": ('record,start_s,end_s,decision\n001,"40,123","110,456",reject\n', "utf-8"),
    "dated": (
        f"{HEADING[:-1]},Reader,Decided at\n{FIRST},reject,,a,2026-03-31T14:30:00+0200\n"
        f"{FIRST},accept,, A ,2026-03-29\n",
        "utf-8",
    ),
}


@pytest.mark.parametrize("form", SHEETS)
def test_a_spreadsheets_file_works_in_both_places(reader, out, form):
    b, (text, encoding) = reader(out, "B"), SHEETS[form]
    review(out, text, encoding)
    assert decisions(out) == ["reject", "", ""]
    expect(b.load(out.parent / "decisions.csv")).to_contain_text("made 1 change")
    expect(b.words.first).to_contain_text("rejected")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("002,gls,40,110,accept,", "record"),
        (f"{SECOND},maybe,", "decision must be"),
        ("001,mma,40,110,accept,", "method must be"),
        ("001,gls,soon,110,accept,", "start_s"),
        ("001,gls,40,5,110,0,accept,,,x", "more cells"),
        (f"{SECOND},accept,,03/04/2026", "decided_at is"),
        (f"{SECOND},accept,,,perhaps", "settles must be"),
        (f"{FIRST},accept,", "other way"),
    ],
)
def test_a_faulty_line_is_named_and_changes_nothing(reader, out, line, words):
    a, before = reader(out, "A"), contents(out)
    with pytest.raises(twaxr.UsageError, match=f"line 4: .*{words}"):
        review(out, f"{HEADING[:-1]},decided_at,settles\n{FIRST},reject,\n\n{line}\n")
    assert contents(out) == before
    expect(a.load(out.parent / "decisions.csv")).to_contain_text("Line 4")
    expect(a.words).to_have_text(["", "", ""])


def test_the_reviewed_figures_are_those_of_the_result_without_its_rejected_episodes(out):
    review(out, f"{HEADING}{FIRST},accept,\n=b,gls,0,90,reject,\n")
    result = xr.load_dataset(out / "results.nc", group="gls")
    standing, records = result.twa.reviewed(out / "kept-decisions.csv"), table(out, "records")
    for name, own in standing.twa.records().items():
        if f"reviewed_{name}" in records:
            expected = pytest.approx(own.astype(float).tolist(), abs=1e-3, nan_ok=True)
            assert records[f"reviewed_{name}"].astype(float).tolist() == expected
    assert records.reviewed_detected[:2].tolist() == [True, False]


def test_later_reviews_add_change_and_withdraw(out):
    review(out, f"{HEADING}{FIRST},reject,why\n")
    review(out, f"{HEADING}{FIRST},,\n{SECOND},reject,\n")
    assert (decisions(out), table(out, "episodes").note[0]) == (["reject", "reject", ""], "why")
    review(out, f"{HEADING}{FIRST},undecided,\n{SECOND},accept,\n")
    assert decisions(out) == ["", "accept", ""]


def test_two_readers_differ_and_a_third_settles(out, tmp_path):
    with pytest.raises(twaxr.UsageError, match="no decisions yet"):
        twaxr.review(out, [])
    episodes = table(out, "episodes")
    for name, words in (("A", "accept reject reject"), ("B", "accept accept reject")):
        episodes.assign(decision=words.split(), note=name * 2).to_csv(tmp_path / f"{name}.csv")
        told = command(out, tmp_path / f"{name}.csv", "--reader", name)
    assert "001 at 0:03:4" in told
    assert "reader B: undecided -> accepted, with the note 'BB'" in told
    for text in (told, command(out)):
        assert "by gls: rejected by A, accepted by B" in text
        assert "agreed on 2 of the 3 episode(s)" in text
        assert "kappa is 0.40 (95 %" in text
    assert decisions(out) == ["accept", "disputed", "reject"]
    assert table(out, "episodes").note[1] == "A: AA; B: BB"
    record = table(out, "records").iloc[0]
    assert (record.n_disputed, record.reviewed_burden) == (1, record.burden)

    kept = (out / "kept-decisions.csv").read_bytes()
    assert "make 0 change(s)" in command(out, out / "episodes.csv", out / "kept-decisions.csv")
    assert (out / "kept-decisions.csv").read_bytes() == kept
    records = review(out, f"{HEADING[:-1]},reader,settles\n{SECOND},reject,,C,yes\n")
    assert (out / "kept-decisions.csv").read_bytes().startswith(kept)
    columns = ["decision", "accepted_by", "rejected_by", "settled_by"]
    assert table(out, "episodes").loc[1, columns].tolist() == ["reject", "B", "A", "C"]
    assert records.attrs["agreement"][0]["kappa"] == pytest.approx(0.4)
    assert "1 were settled and 0 were not" in (out / "report.html").read_text("utf-8")


def test_the_kept_decisions_of_the_first_release_go_on(reader, out):
    (out / "kept-decisions.csv").write_text(f"{HEADING}{FIRST},reject,'=x\n{SECOND},undecided,y\n")
    review(out, f"{HEADING}=b,gls,0,90,accept,\n")
    assert decisions(out) == ["reject", "undecided", "accept"]
    assert table(out, "episodes").note[:2].tolist() == ["'=x", "y"]
    own = reader(out, "unnamed", "blind")
    expect(own.words).to_have_text(["rejected ✎", "✎", "accepted"])
    twaxr.review(out, own.decide("a").save(out.parent / "later.csv"))
    assert decisions(out) == ["accept", "undecided", "accept"]


def test_a_report_of_the_first_release_is_made_anew(out):
    page = (out / "report.html").read_text("utf-8")
    (out / "report.html").write_text(page.replace('id="log"', 'id="decisions"'), "utf-8")
    review(out, f"{HEADING}{FIRST},reject,why\n")
    assert 'id="log">[{"record":"001"' in (out / "report.html").read_text("utf-8")


def test_decisions_never_pass_to_another_recording_of_the_same_name(out, tmp_path, caplog):
    review(out, f"{HEADING}=b,gls,0,90,reject,of the first\n")
    other = write_record(tmp_path / "in", "b", part(90, 80, heart_rate_bpm=90))
    twaxr.analyze(other.rename(other.with_stem("=b")), out, overwrite=True)
    assert decisions(out) == [""]
    assert "another recording of the same name" in caplog.text
    assert "of the first" in (out / "kept-decisions.csv").read_text()
    assert "of the first" not in (out / "report.html").read_text("utf-8")
    result = twaxr.open_store(out / "beats.zarr").twa.gls()
    assert result.twa.reviewed(out / "kept-decisions.csv").record_detected.item()
    assert "another recording named =b" in caplog.text


def test_decisions_hold_for_a_selection_of_the_beats(out):
    review(out, f"{HEADING}{FIRST},reject,\n")
    result = twaxr.open_store(out / "beats.zarr").isel(record=[0], beat=slice(220)).twa.gls()
    assert result.record_detected.values.item()
    assert not result.twa.reviewed(out / "kept-decisions.csv").record_detected.item()


def test_a_rerun_keeps_decisions_and_reports_those_without_an_episode(out, caplog):
    review(out, f"{HEADING}{FIRST},reject,=x\n")
    kept, options = (out / "kept-decisions.csv").read_bytes(), {"overwrite": True, "report": False}
    twaxr.analyze(out / "beats.zarr", out, window=1024, **options)
    assert "1 decision(s) have no episode" in caplog.text
    caplog.clear()
    twaxr.analyze(out / "beats.zarr", out, window=32, **options)
    assert (decisions(out), caplog.text) == (["reject", "", ""], "")
    assert (out / "kept-decisions.csv").read_bytes() == kept
    result = xr.load_dataset(out / "results.nc", group="gls").sel(record="001")
    standing = result.twa.reviewed(out / "kept-decisions.csv")
    assert standing.twa.episodes().amplitude_uv.tolist() == pytest.approx([60], rel=0.1)


def test_many_pictures_lie_in_a_folder_beside_the_page(open_page, out, monkeypatch):
    monkeypatch.setattr(report_page, "MOST_INLINE_BYTES", 1000)
    page = open_page(twaxr.write_report(out))
    page.locator("#episodes a").last.click()
    expect(page.locator("#look h2")).to_contain_text("in =b")
    assert len(list((out / "report-pictures").iterdir())) == 3
    (out / "report-pictures/1.js").replace(out / "report-pictures/0.js")  # as by another analysis
    page.locator("#episodes a").first.click()
    expect(page.locator("#look")).to_contain_text("of another analysis")
    expect(page.locator("#record svg")).to_have_count(0)
    monkeypatch.undo()
    twaxr.write_report(out)
    assert not (out / "report-pictures").exists()
