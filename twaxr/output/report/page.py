"""The HTML report, which needs no network."""

import re
import shutil
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup, escape

from twaxr._version import __version__
from twaxr.io.clinical import as_text
from twaxr.model.schema import LIBRARIES
from twaxr.output.files import PICTURES, REPORT, writing_into
from twaxr.output.report.paragraph import paragraph, settings_of
from twaxr.output.report.records import Entry, as_json
from twaxr.output.review import review_sentences
from twaxr.output.views import COLOURS
from twaxr.verdicts.decisions.files import as_rows
from twaxr.verdicts.decisions.log import Decisions
from twaxr.verdicts.decisions.places import Place

MOST_INLINE_BYTES = 25_000_000  # of pictures; more lie in a folder beside the page

_LOG = re.compile(rb'(<script type="application/json" id="log">).*?(?=</script>)')
_REVIEWED = re.compile(rb'(<span id="reviewed">).*?(?=</span>)')


def write_page(
    aside: Path,
    entries: Iterable[Entry],
    tree: xr.DataTree,
    catalogue: xr.Dataset,
    decisions: Decisions | None,
) -> None:
    """Write the report into a folder, for open results and the catalogue of their records."""
    folder, decisions, n_bytes = aside / PICTURES, decisions or Decisions(), 0
    rows: list[dict[str, Any]] = []
    for entry in entries:
        # A page from a file may run a script beside it, but not read one. The checksum tells a
        # tab that stayed open through a rerun that the script is no longer its record's.
        checksum = zlib.crc32(entry.panel.encode())
        with writing_into(aside):
            folder.mkdir(exist_ok=True)
            script = f"receive({checksum},{entry.panel});"
            n_bytes += (folder / f"{len(rows)}.js").write_text(script, "ascii")
        rows.append(entry.row | {"episodes": entry.episodes, "checksum": checksum})
        for own in entry.episodes:  # so that the log knows which of its lines have an episode
            decisions.of(Place(**{field.name: own[field.name] for field in fields(Place)}))
    inline = n_bytes <= MOST_INLINE_BYTES
    page = _template().stream(
        panels=_read_back(folder, len(rows) * inline),
        folder=PICTURES,
        rows=rows,
        study=Markup(as_json(_study(rows, catalogue))),
        log=_log(decisions),
        colours=COLOURS,
        settings={str(name): settings_of(node.attrs) for name, node in tree.children.items()},
        ingest=_ingest_settings(catalogue),
        versions=_versions(tree.attrs),
        paragraph=paragraph(tree, catalogue.sel(record=tree["record"].values)),
        reviewed=review_sentences(decisions.outcomes),
    )
    with writing_into(aside):
        page.dump(str(aside / REPORT), "utf-8")
        if inline:
            shutil.rmtree(folder)


def takes_decisions(report: Path) -> bool:
    """Whether there is a report, and one that has a place for them."""
    return report.exists() and bool(_LOG.search(report.read_bytes()))


def with_decisions(report: Path, decisions: Decisions) -> bytes:
    """A report's content with these decisions, once they have been applied to its episodes."""
    log, sentences = _log(decisions).encode(), escape(review_sentences(decisions.outcomes)).encode()
    page = _LOG.sub(lambda found: found[1] + log, report.read_bytes(), count=1)
    return _REVIEWED.sub(lambda found: found[1] + sentences, page, count=1)


def _study(rows: list[dict[str, Any]], catalogue: xr.Dataset) -> dict[str, Any]:
    """What the page's scripts need of all records at once, column by column."""
    catalogue = catalogue.sel(record=[row["record"] for row in rows])
    clinical = {
        name: [*map(as_text, own.values)]
        for name, own in catalogue.coords.items()
        if own.dims == ("record",) and name != "record"
    }
    columns = {n: [row[n] for row in rows] for n in ("record", "verdict", "checksum", "episodes")}
    return columns | {"fingerprint": catalogue["fingerprint"].values.tolist(), "clinical": clinical}


def _log(decisions: Decisions) -> Markup:
    """Only the lines on this page's episodes: the folder may have held another study."""
    return Markup(as_json(as_rows(decisions.used)))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("twaxr.output.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")


def _read_back(folder: Path, count: int) -> Iterator[Markup]:
    for number in range(count):
        script = (folder / f"{number}.js").read_text("ascii")
        yield Markup(script.partition(",")[2].removesuffix(");"))


def _ingest_settings(store: xr.Dataset) -> dict[str, str]:
    def distinct(name: str, blank: str) -> str:
        return ", ".join(sorted({value or blank for value in store[name].values.tolist()}))

    return {"annotator": distinct("annotator", "none"), "baseline": distinct("baseline", "none")}


def _versions(attrs: dict[Any, Any]) -> dict[str, str]:
    own = {"twaxr for the results": attrs["twaxr_version"], "twaxr for this page": __version__}
    return own | dict(re.findall(r"(\w+) ([^,]+)", attrs.get(LIBRARIES, "")))
