"""The HTML report, which needs no network."""

import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup

from twaxr._version import __version__
from twaxr.io.clinical import as_text
from twaxr.model.schema import LIBRARIES
from twaxr.output.files import PICTURES, REPORT, writing_into
from twaxr.output.report.paragraph import paragraph, review_sentence, settings_of
from twaxr.output.report.records import Entry, as_json
from twaxr.output.views import COLOURS
from twaxr.verdicts.decisions import Decisions

MOST_INLINE_BYTES = 25_000_000  # of pictures; more lie in a folder beside the page

_CALL = "receive(", ");"  # a page from a file may run a script beside it, but not read one
_DECISIONS = re.compile(rb'(<script type="application/json" id="decisions">).*?(?=</script>)')
_REVIEWED = re.compile(rb'(<span id="reviewed">).*?(?=</span>)')


def write_page(
    aside: Path,
    entries: Iterable[Entry],
    tree: xr.DataTree,
    catalogue: xr.Dataset,
    decisions: Decisions | None,
) -> None:
    """Write the report into a folder, for open results and the catalogue of their records."""
    folder, rows, episodes, n_bytes = aside / PICTURES, [], [], 0  # type: ignore[var-annotated]
    for entry in entries:
        with writing_into(aside):
            folder.mkdir(exist_ok=True)
            n_bytes += (folder / f"{len(rows)}.js").write_text(entry.panel.join(_CALL), "ascii")
        episodes += [own | {"record": len(rows)} for own in entry.episodes]
        if decisions:  # so that they know which of them have an episode
            for own in entry.episodes:
                decisions.of(entry.row["record"], own["method"], own["start_s"], own["end_s"])
        rows.append(entry.row)
    inline = n_bytes <= MOST_INLINE_BYTES
    catalogue = catalogue.sel(record=[row["record"] for row in rows])
    columns = {n: own.values for n, own in catalogue.coords.items() if own.dims == ("record",)}
    del columns["record"]
    page = _template().stream(
        panels=_read_back(folder, len(rows) * inline),
        folder=PICTURES,
        rows=rows,
        clinical=_as_json({name: [*map(as_text, values)] for name, values in columns.items()}),
        episodes=_as_json(episodes),
        decisions=_decisions_json(decisions),
        colours=COLOURS,
        settings={str(name): settings_of(node.attrs) for name, node in tree.children.items()},
        ingest=_ingest_settings(catalogue),
        versions=_versions(tree.attrs),
        paragraph=paragraph(tree, catalogue.sel(record=tree["record"].values)),
        reviewed=review_sentence(decisions),
    )
    with writing_into(aside):
        page.dump(str(aside / REPORT), "utf-8")
        if inline:
            shutil.rmtree(folder)


def takes_decisions(report: Path) -> bool:
    """Whether there is a report, and one that has a place for them."""
    return report.exists() and bool(_DECISIONS.search(report.read_bytes()))


def with_decisions(report: Path, decisions: Decisions) -> bytes:
    """A report's content with these decisions, once they have been applied to its episodes."""
    listed, sentence = _decisions_json(decisions).encode(), review_sentence(decisions).encode()
    page = _DECISIONS.sub(lambda found: found[1] + listed, report.read_bytes(), count=1)
    return _REVIEWED.sub(lambda found: found[1] + sentence, page, count=1)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("twaxr.output.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")


def _as_json(value: Any) -> Markup:
    return Markup(as_json(value))


def _decisions_json(decisions: Decisions | None) -> Markup:
    return _as_json([vars(own) for own in decisions.all] if decisions else [])


def _read_back(folder: Path, count: int) -> Iterator[Markup]:
    for number in range(count):
        yield Markup((folder / f"{number}.js").read_text("ascii")[len(_CALL[0]) : -len(_CALL[1])])


def _ingest_settings(store: xr.Dataset) -> dict[str, str]:
    def distinct(name: str, blank: str) -> str:
        return ", ".join(sorted({value or blank for value in store[name].values.tolist()}))

    return {"annotator": distinct("annotator", "none"), "baseline": distinct("baseline", "none")}


def _versions(attrs: dict[Any, Any]) -> dict[str, str]:
    own = {"twaxr for the results": attrs["twaxr_version"], "twaxr for this page": __version__}
    return own | dict(re.findall(r"(\w+) ([^,]+)", attrs.get(LIBRARIES, "")))
