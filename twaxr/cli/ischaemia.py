"""The command that relates alternans to annotated ischaemia."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from twaxr.cli.shared import Annotator, Overwrite, Workers, errors_in_words
from twaxr.model.errors import printable

if TYPE_CHECKING:
    from twaxr.evaluation import IschaemiaTables

_GROUPS = {
    "alternans_amplitude": ("Alternans", "ischaemia"),
    "st_deviation": ("ST deviation", "alternans"),
}
_PUBLISHED = (
    "",
    "Martinez 2000, for the whole European ST-T Database:",
    "episodes      392      148    55.4%    12.0%",
    "beats      218814     7317    59.5%     2.0%",
    "Alternans: 91.1 uV with ischaemia, 71.3 uV without; p = 0.04",
    "ST deviation: 355.1 uV with alternans, 199.3 uV without; p = 2e-05",
    "Alternans on ST deviation: r = 0.91",
    "",
)


def ischaemia(
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE...", help="The European ST-T Database, or records like it."),
    ],
    out: Annotated[str, Option("-o", "--out", metavar="DIR", help="The folder to write into.")],
    method: Annotated[str, Option(metavar="NAME", help="One of `twaxr methods`.")] = "demodulation",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Set the method's parameter. Repeatable."),
    ] = None,
    no_gates: Annotated[
        bool, Option("--no-gates", help="Judge windows whatever else alternates, as papers do.")
    ] = False,
    as_published: Annotated[
        bool, Option("--as-published", help="Use the paper's detector, and print its table too.")
    ] = False,
    figures: Annotated[bool, Option("--figures", help="Draw the paper's figures.")] = False,
    any_lead: Annotated[
        bool, Option("--any-lead", help="Take the leads together. Default: each on its own.")
    ] = False,
    events: Annotated[
        str | None,
        Option(metavar="FILE", help="A table of the ST and T episodes, in place of annotations."),
    ] = None,
    st_t_annotator: Annotated[
        str, Option(metavar="EXT", help="The annotation files with the ST and T episodes.")
    ] = "atr",
    first_signal: Annotated[
        int, Option(metavar="N", help="The number of the first signal in their notes: 0 or 1.")
    ] = 0,
    annotator: Annotator = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Relate alternans to annotated ST and T episodes.

    Exit status: 0 if every record was read, 1 if some were not, 2 for a wrong call.
    """
    with errors_in_words():
        from twaxr.evaluation import ischaemia_study
        from twaxr.methods.parameters import parse_settings

        tables = ischaemia_study(
            sources,
            out,
            method=method,
            parameters=parse_settings([*["gates=false"] * no_gates, *(settings or ())]),
            as_published=as_published,
            figures=figures,
            events=events,
            st_t_annotator=st_t_annotator,
            first_signal=first_signal,
            per_lead=not any_lead,
            annotator=annotator,
            workers=workers,
            overwrite=overwrite,
            progress=True,
        )
        for line in (*_summary(tables), *_PUBLISHED * as_published, f"Tables are in {out}"):
            typer.echo(printable(line))
    raise typer.Exit(int((tables.records["status"] == "error").any()))


def _summary(tables: "IschaemiaTables") -> Iterator[str]:
    yield f"{'':8}{'I':>9}{'A':>9}{'A_I/A':>9}{'I_A/I':>9}"
    for row in tables.overlap.to_dict("records"):
        shares = (_figure(row[name], ".1%") for name in ("a_i_share", "i_a_share"))
        yield f"{row['unit']:8}" + "".join(f"{cell:>9}" for cell in (row["i"], row["a"], *shares))
    yield ""
    for row in tables.groups.to_dict("records"):
        what, other = _GROUPS[row["quantity"]]
        inside, outside = (
            f"{_figure(row[f'{group}_mean_uv'], '.1f')} uV (n = {row[f'n_{group}']})"
            for group in ("overlapping", "other")
        )
        yield f"{what}: {inside} with {other}, {outside} without; p = {_figure(row['p_value'])}"
    line = tables.regression.to_dict("records")[0]
    yield f"Alternans on ST deviation: r = {_figure(line['r'], '.2f')} (n = {line['n']})"
    left_out = tables.records[tables.records["status"] != "ok"]
    for name, reason in zip(left_out["record"], left_out["reason"], strict=True):
        yield f"{name}: {reason}"
    yield f"{len(tables.records) - len(left_out)} record(s) counted, {len(left_out)} left out."


def _figure(value: float, form: str = ".2g") -> str:
    return format(value, form) if value == value else "n/a"  # NaN differs from itself
