"""Draw the pictures of the README and of docs/review.md.

python -m benchmarks.pictures

Needs the QT Database in the folder TWAXR_DATA, and chromium.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt

import twaxr
from benchmarks.cases import data
from tests.browser import Reader, browser

IMAGES = Path(__file__).parents[1] / "docs" / "images"
RECORDS = ("sel16265", "sele0409", "sele0606", "sele0704")

if __name__ == "__main__":
    with TemporaryDirectory() as out, browser() as chromium:
        twaxr.analyze([data("qtdb") / name for name in RECORDS], out)
        ds = twaxr.open_store(Path(out, "beats.zarr")).sel(record="sele0409")
        result = ds.twa.gls().compute()
        figure, (left, right) = plt.subplots(
            1, 2, figsize=(11, 3.3), width_ratios=(3, 2), layout="constrained"
        )
        result.twa.plot.course(ax=left)
        ds.twa.plot.difference(result, ax=right)
        figure.savefig(IMAGES / "alternans.png", dpi=90)

        page = chromium.new_page(viewport={"width": 1366, "height": 880}, offline=True)
        page.goto(Path(out, "report.html").as_uri())
        Reader(page).sign_in("A", "blind").look(0)
        page.screenshot(path=IMAGES / "report.png")
