"""Two readers at work in a browser, and nothing of theirs is lost."""

import re
import shutil

import pytest
from playwright.sync_api import expect

import twaxr
from tests.browser import Reader
from tests.helpers import write_record
from tests.output.conftest import decisions, part, table
from twaxr.jobs.review import review_folder

PENDING = "not yet in the tables"


def test_a_change_after_saving_stays_pending(reader, out, tmp_path):
    a = reader(out, "A")
    saved = a.decide("a").save(tmp_path / "a.csv")
    a.look(0).note("noise").press("r")
    twaxr.review(out, saved)
    a.page.reload()
    expect(a.words).to_have_text(["rejected ✎", "", ""])
    expect(a.page.locator("#tally")).to_contain_text(PENDING)
    twaxr.review(out, a.save(tmp_path / "a.csv"))
    a.page.reload()
    expect(a.page.locator("#tally")).not_to_contain_text(PENDING)
    assert decisions(out) == ["reject", "", ""]


def test_an_old_tab_erases_nothing_of_a_newer_one(reader, open_page, out, tmp_path):
    old = reader(out, "A")
    twaxr.review(out, old.decide("a").save(tmp_path / "a.csv"))
    new = Reader(open_page(out / "report.html")).decide("r")
    expect(old.words).to_have_text(["rejected", "", ""])
    old.decide("-a")
    new.page.reload()
    expect(new.words).to_have_text(["rejected", "accepted", ""])


def test_a_file_that_holds_old_lines_undoes_nothing(reader, out, tmp_path):
    a, b = reader(out, "A"), reader(out, "B")
    b.load(a.decide("aaa").save(tmp_path / "a.csv"))
    b.decide("r")
    twaxr.review(out, a.decide("-rr").save(tmp_path / "a.csv"))
    ((change, _),) = review_folder(out, [b.save(tmp_path / "b.csv")], "").changes
    assert (change.reader, change.decision) == ("B", "reject")
    assert decisions(out) == ["disputed", "reject", "reject"]


def test_loading_anothers_file_keeps_both_and_lists_the_changes(reader, out, tmp_path):
    a, b = reader(out, "A"), reader(out, "B").decide("arr")
    saved = a.look(0).note("clear").decide("aa").save(tmp_path / "a.csv")
    changes = b.load(saved).get_by_role("listitem")
    expect(changes).to_contain_text(["A: undecided → accepted, “clear”", "A: undecided → accepted"])
    expect(b.load(saved)).to_contain_text("made 0 changes")
    b.page.reload()
    expect(b.words).to_have_text(["accepted ✎", "disputed", "rejected"])
    twaxr.review(out, b.save(tmp_path / "b.csv"))
    assert table(out, "episodes").accepted_by.fillna("").tolist() == ["A; B", "A", ""]
    assert decisions(out) == ["accept", "disputed", "reject"]


@pytest.mark.parametrize("overwrite", [False, True])
def test_other_recordings_in_a_folder_of_the_same_name_start_clean(
    reader, out, tmp_path, overwrite
):
    a = reader(out, "A").look(0).note("old patient").decide("r")
    if overwrite:
        twaxr.review(out, a.save(tmp_path / "a.csv"))
    else:
        shutil.rmtree(out)
    a.look(2).note("old patient").press("r")
    # Its name and its episode are those of one before.
    other = write_record(tmp_path / "in", "b", part(90, 80, heart_rate_bpm=90))
    twaxr.analyze(other.rename(other.with_stem("=b")), out, overwrite=overwrite)
    a.page.goto((out / "report.html").as_uri())
    expect(a.words).to_have_text([""])
    expect(a.page.locator("#offer")).to_be_hidden()
    saved = a.decide("a").save(tmp_path / "new.csv")
    assert not re.search('old patient|"001"', saved.read_text("utf-8"))
    twaxr.review(out, saved)
    assert decisions(out) == ["accept"]


def test_pending_decisions_outlast_more_records_and_a_move(reader, open_page, original, tmp_path):
    sources, out = [original.parent / "in/=b.hea"], tmp_path / "out"
    twaxr.analyze(sources, out)
    a = reader(out, "A").decide("r")
    twaxr.analyze([original.parent / "in/001.hea", *sources], out, overwrite=True)
    a.page.reload()
    expect(a.page.locator("#episodes tbody tr", has_text="=b")).to_contain_text("rejected")
    a = Reader(open_page(out.rename(tmp_path / "moved") / "report.html")).sign_in("A")
    expect(a.words).to_have_text(["", "", ""])
    a.page.get_by_role("button", name="Take them over").click()
    a.page.reload()
    expect(a.page.locator("#episodes tbody tr", has_text="=b")).to_contain_text("rejected")
    expect(a.page.locator("#offer")).to_be_hidden()


def test_what_the_first_releases_page_left_in_the_browser_is_offered(reader, out):
    a, own = reader(out, "A"), {"record": "=b", "method": "gls", "start_s": 0, "end_s": 90}
    own |= {"decision": "reject", "note": "", "replaces": '["undecided",""]'}
    stored = "own => localStorage[`twaxr review ${location.pathname}`] = JSON.stringify([own])"
    a.page.evaluate(stored, own)
    a.page.reload()
    a.page.get_by_role("button", name="Take them over").click()
    a.page.reload()
    expect(a.words).to_have_text(["", "", "rejected"])
    expect(a.page.locator("#offer")).to_be_hidden()


def test_a_note_can_be_deleted(reader, out, tmp_path):
    a = reader(out, "A").look(0).note("noise").press("r")
    twaxr.review(out, a.save(tmp_path / "a.csv"))
    assert table(out, "episodes").note[0] == "noise"
    a.page.reload()
    done = review_folder(out, [a.look(0).note("").save(tmp_path / "a.csv")], "")
    assert "the note is deleted" in " ".join(done.summary())
    assert (decisions(out)[0], table(out, "episodes").note.isna().all()) == ("reject", True)
    a.page.reload()
    expect(a.page.get_by_label("Note")).to_have_value("")


def test_an_unfinished_note_outlasts_a_reload(reader, out):
    a = reader(out, "A").look(1)
    a.page.get_by_label("Note").fill("half")
    a.page.reload()
    expect(a.words).to_have_text(["", "✎", ""])


def test_only_what_is_in_view_is_decided_and_a_step_can_be_undone(reader, out):
    a = reader(out, "A")
    page, accept = a.page, a.page.get_by_role("button", name="Accept")
    page.clock.pause_at(page.evaluate("Date.now() / 1000") + 60)
    page.evaluate("scrollTo(0, 0)")
    for key in "aru":
        a.press(key)
    expect(a.words).to_have_text(["", "", ""])

    a.look(0).page.clock.fast_forward(1000)
    accept.hover()
    for count in (1, 2):  # a slow double click
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        page.clock.fast_forward(1000)
    a.press(" ")
    expect(a.words).to_have_text(["accepted", "", ""])
    a.look(1).page.keyboard.press("a")  # before anyone could have looked
    page.clock.fast_forward(1000)
    for key in "what a rare run":
        page.keyboard.press(key)
        page.clock.fast_forward(200)
    expect(a.words).to_have_text(["accepted", "", ""])

    a.decide("r").press("z")
    expect(page.locator("#look h2")).to_contain_text("Episode 1 of 3")
    expect(a.words).to_have_text(["accepted", "", ""])
    page.get_by_role("button", name="Undo").click()
    expect(a.words).to_have_text(["", "", ""])


def test_a_rejected_record_is_not_green_and_the_tally_counts_every_method(reader, out):
    twaxr.analyze(out / "beats.zarr", out, method=["gls", "spectral"], overwrite=True)
    n_others = (table(out, "episodes").method == "spectral").sum()
    a = reader(out, "A").decide("rar")
    row = a.page.locator("#records tbody tr")
    expect(row.nth(1).locator(".verdict")).to_have_class("verdict rejected")
    expect(row.nth(0).locator(".outcome")).to_contain_text(re.compile(r"alternans [56]\d\.\d µV"))
    expect(a.page.locator("#standing")).to_have_text("After review, alternans stands in 1.")
    expect(a.page.locator("#method")).to_have_value("spectral")  # where the last decision led
    a.page.locator("#method").select_option("gls")
    expect(a.page.locator("#tally")).to_contain_text(f"{n_others} of them by other methods")
    expect(a.page.locator("#record")).to_contain_text("indeterminate")
    assert "_" not in a.page.locator("main").inner_text()


def test_a_blind_reader_sees_nothing_of_the_other(reader, open_page, out, tmp_path):
    saved = reader(out, "A").look(0).note("secret").decide("rrr").save(tmp_path / "a.csv")
    twaxr.review(out, saved)
    b = Reader(open_page(out / "report.html", "B"))
    expect(b.page.locator("#who")).to_be_visible()
    given_away = re.compile(r"secret|\d rejected|[Rr]ejected on review(?! \(0)|disputed|stands in")
    assert not given_away.search(b.page.locator("body").inner_text())
    b.sign_in("B", "blind").decide("a").look(0).load(saved)
    expect(b.words).to_have_text(["accepted", "", ""])
    b.page.evaluate("dispatchEvent(new Event('beforeprint'))")
    printed = b.page.locator("#sheet").text_content()
    assert "printed blind" in printed
    assert not given_away.search(b.page.locator("body").inner_text() + printed)
    assert "secret" not in b.save(tmp_path / "b.csv").read_text("utf-8")
    b.sign_in("B", "open")
    expect(b.page.locator("#said")).to_have_text("Disputed. A: rejected, “secret”.")


def test_disputes_are_listed_and_settled(reader, out, tmp_path):
    for name, keys in (("A", "aar"), ("B", "ara")):
        twaxr.review(out, reader(out, name, "blind").decide(keys).save(tmp_path / "own.csv"))
    c = reader(out, "C", "settle")
    expect(c.words).to_have_text(["disputed", "disputed"])
    c.look(0).note("agreed").press("r")
    expect(c.words).to_have_text(["rejected ✎", "disputed"])
    expect(c.page.locator("#tally")).to_contain_text("1 left to settle")
    twaxr.review(out, c.save(tmp_path / "c.csv"))
    assert decisions(out) == ["accept", "reject", "disputed"]
    assert table(out, "episodes").loc[1, ["settled_by", "note"]].tolist() == ["C", "C: agreed"]


def test_the_next_undecided_episode_is_found(reader, out):
    a = reader(out, "A").decide("-a").look(0).press("g")
    expect(a.page.locator("#look h2")).to_contain_text("Episode 3 of 3")
    a.press("a")
    expect(a.page.locator("#look h2")).to_contain_text("Episode 1 of 3")


@pytest.mark.parametrize("width", [768, 820])
def test_a_tablet_shows_the_whole_strip_and_labels_that_can_be_read(reader, out, width):
    page = reader(out, "A").page
    page.set_viewport_size({"width": width, "height": 1024})
    page.wait_for_function("() => drawnWidth === innerWidth")
    Reader(page).look(0)
    boxes = "all => all.map((own) => own.getBoundingClientRect().toJSON())"
    assert min(own["height"] for own in page.eval_on_selector_all("main svg text", boxes)) >= 7
    sizes = "all => all.map((own) => own.getBoundingClientRect().width / own.viewBox.baseVal.width)"
    assert page.eval_on_selector_all(".picture > svg", sizes) == pytest.approx([1] * 8, abs=0.01)
    strip = page.locator("#look .picture > svg").first
    expect(strip).to_be_in_viewport(ratio=1)
    assert strip.bounding_box()["width"] > 0.9 * width
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_page_that_is_saved_after_sorting_keeps_its_names(reader, open_page, out):
    page = reader(out, "A").page
    for _ in range(2):
        page.locator("#records th").first.click()
    assert page.locator("#records tbody a").all_text_contents() != ["001", "=b", "swaying"]
    (saved := out / "saved.html").write_text(page.content(), "utf-8")
    b = Reader(open_page(saved, "B")).sign_in("B")
    for number, own in enumerate(table(out, "episodes").itertuples()):
        name = own.record.lstrip("'")
        b.look(number)
        expect(b.page.locator("#look h2")).to_contain_text(f"in {name}: {own.amplitude_uv:.1f} µV")
        expect(b.page.locator("#records .chosen a")).to_have_text(name)
    twaxr.review(out, b.decide("--r").save(out.parent / "b.csv"))
    assert decisions(out) == ["", "", "reject"]
