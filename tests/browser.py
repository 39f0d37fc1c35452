"""Headless Chromium, and a reader who works on the report in it."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

PROGRAM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=PROGRAM, args=QUIET)


class Reader:
    """The page's context must have a clock that can be moved on, or each step would wait."""

    def __init__(self, page):
        self.page = page
        self.words = page.locator("#episodes tbody td:last-child")

    def sign_in(self, name, role="open"):
        if not self.page.locator("#who").is_visible():
            self.page.locator("#reader").click()
        self.page.get_by_label("Your name").fill(name)
        self.page.locator(f"[name=role][value={role}]").check()
        self.page.get_by_role("button", name="Start").click()
        expect(self.page.locator("#reader")).to_contain_text(name)
        return self

    def look(self, number):
        """At the episode with that place in the list."""
        self.page.locator("#episodes tbody tr").nth(number).click()
        return self

    def press(self, key):
        self.page.clock.fast_forward(1000)
        self.page.keyboard.press(key)
        return self

    def decide(self, keys):
        """A key for each episode from the first on, or - to leave one."""
        for number, key in enumerate(keys):
            if key != "-":
                self.look(number).press(key)
        return self

    def note(self, text):
        self.page.get_by_label("Note").fill(text)
        return self.press("Enter")

    def save(self, path):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name="Save CSV").click()
        download.value.save_as(path)
        return path

    def load(self, path):
        self.page.locator("#file").set_input_files(path)
        expect(self.page.locator("#loaded")).to_contain_text(path.name)
        return self.page.locator("#loaded")
