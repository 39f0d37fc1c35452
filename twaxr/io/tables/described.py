"""What a sidecar adds to a table that does not state it itself."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from twaxr.io import sidecars
from twaxr.io.tables.head import Head
from twaxr.io.tables.names import Heading, impersonal
from twaxr.io.tables.scales import stated_scale
from twaxr.io.tables.statements import stated_rates, stated_unit
from twaxr.model.errors import RecordError


def with_sidecars(head: Head, path: Path) -> tuple[Head, list[Path]]:
    """With the rate, and the names and units of the columns; and the files that gave them."""
    stated, files = sidecars.described(path)
    lines = _lines(stated)
    names = next((v for k, v in stated.items() if k.casefold() == "columns"), None)
    headings = head.headings
    if isinstance(names, list) and not any(own.name for own in headings):
        if len(names) != len(headings):
            raise RecordError(
                f"{files[-1].name} names {len(names)} columns, and the table has {len(headings)}; "
                "correct it."
            )
        headings = [Heading.of(str(name)) for name in names]
    described = []
    for n, own in enumerate(headings, 1):
        about = stated.get(own.name)
        about = about if isinstance(about, dict) else {}
        unit = own.unit or str(about.get("Units", "")) or stated_unit(lines) * (not own.tells_time)
        described.append(Heading(impersonal(own.name, n), unit))
        lines += [line for line in _lines(about) if stated_scale([line])]
    rates = [] if stated_rates(head.statements) else stated_rates(lines)
    statements = [f"fs: {fs}" for fs in rates] + [line for line in lines if stated_scale([line])]
    if described == head.headings and not statements:
        return head, []
    return replace(head, headings=described, statements=(*statements, *head.statements)), files


def _lines(stated: dict[str, Any]) -> list[str]:
    return [
        f"{key}: {value}" for key, value in stated.items() if isinstance(value, str | float | int)
    ]
