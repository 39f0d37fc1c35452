"""Tables in Markdown, and figures that need no display."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure


def show(caption: str, headers: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Print a table."""
    headers = list(headers)
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (headers, *rows)]
    print(caption, "", lines[0], "|---" * len(headers) + "|", *lines[1:], "", sep="\n", flush=True)


def percent(*shares: float) -> str:
    """Shares of 1 in per cent, side by side."""
    return " / ".join(number(100 * share) for share in shares)


def number(value: float, digits: int = 1) -> str:
    """A dash stands for NaN."""
    return f"{value:.{digits}f}" if np.isfinite(value) else "-"


def with_interval(row: Mapping[str, Any], name: str, scale: float = 100, digits: int = 1) -> str:
    """A figure of twaxr.evaluation, and its interval."""
    value, low, high = (number(scale * row[name + end], digits) for end in ("", "_low", "_high"))
    return f"{value} ({low} to {high})"


def panels(n_rows: int, n_columns: int) -> tuple[Figure, np.ndarray]:
    """A figure and its axes in one row after another."""
    figure = Figure((3.9 * n_columns, 3.2 * n_rows), layout="constrained")
    axes = figure.subplots(n_rows, n_columns, squeeze=False).ravel()
    for each in axes:
        each.grid(alpha=0.3)
    return figure, axes
