import shutil

import numpy as np
import pandas as pd
import pytest

import twaxr
from tests.browser import PROGRAM, Reader, browser
from tests.helpers import write_record
from twaxr.simulation.record import Simulation


@pytest.fixture(scope="package")
def chromium():
    if not PROGRAM:
        pytest.skip("needs chromium on PATH")
    with browser() as started:
        yield started


@pytest.fixture
def open_page(chromium):
    """A new tab, in the browser of any `user`. It must load only files, and raise no error."""
    contexts, faults = {}, []

    def opened(report, user="A"):
        if user not in contexts:
            contexts[user] = chromium.new_context(offline=True)
            contexts[user].clock.install()
            contexts[user].set_default_timeout(20_000)
        page, folder = contexts[user].new_page(), report.parent.as_uri()
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda r: r.url.startswith(folder) or faults.append(r.url))
        page.goto(report.as_uri())
        return page

    yield opened
    for context in contexts.values():
        context.close()
    assert faults == []


@pytest.fixture
def reader(open_page):
    """Opens the report in a folder for the one of that name, who has a browser of their own."""

    def signed_in(out, name, role="open"):
        return Reader(open_page(out / "report.html", name)).sign_in(name, role)

    return signed_in


def part(duration_s, alternans_uv=0, episode_s=(0, 999), **more):
    options = {"alternans_uv": alternans_uv, "episode_s": episode_s, "noise_uv": 5, **more}
    return Simulation(duration_s, 250, ("II", "V5"), wander_uv=0, **options).signal()


@pytest.fixture(scope="package")
def original(tmp_path_factory):
    """001 has episodes of 120 and 60 uV, =b has one, and swaying is refused."""
    folder = tmp_path_factory.mktemp("review")
    write_record(folder / "in", "001", np.r_[part(180, 120, (40, 110)), part(180, 60, (40, 120))])
    write_record(folder / "in", "b", part(90, 80)).rename(folder / "in/=b.hea")
    times_s = Simulation(120).beats()[0]
    phase = np.pi * np.interp(np.arange(30_000) / 250, times_s, np.arange(len(times_s)))
    write_record(folder / "in", "swaying", part(120) + 120 * np.sin(phase + 0.8)[:, None])
    twaxr.analyze(folder / "in", folder / "out")
    return folder / "out"


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


def table(out, name):
    return pd.read_csv(out / f"{name}.csv", dtype={"record": str})


def decisions(out):
    return pd.read_csv(out / "episodes.csv", keep_default_na=False).decision.tolist()
