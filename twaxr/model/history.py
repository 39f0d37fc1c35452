"""What was done to beats. It stands in their attributes, and goes from there into each result."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from twaxr.model.schema import CORRECTIONS, SELECTIONS


def noted(ds: xr.Dataset, step: str, words: str) -> xr.Dataset:
    """With one more line in `selections`."""
    line = " ".join(f"{step}: {words}".split())
    return ds.assign_attrs({SELECTIONS: "\n".join([*selections(ds.attrs), line])})


def selections(attrs: Mapping[Any, Any]) -> list[str]:
    """In the order in which they were made."""
    return str(attrs.get(SELECTIONS, "")).splitlines()


def history(ds: xr.Dataset) -> dict[str, str]:
    """The attributes that a result takes over, with the traces that xarray's own steps leave."""
    steps = {line.partition(":")[0] for line in selections(ds.attrs)}
    numbers, counts = ds["beat"].values, ds.variables.get("n_beats")
    is_cut = len(numbers) and numbers[0] > 0 and "trim" not in steps
    if counts is not None and "beat" in counts.dims:  # `where` has spread it over its condition
        ds = noted(ds, "where", "beats were left out by a condition")
    elif counts is not None and not counts.chunks:
        is_cut = is_cut or (len(numbers) and (counts.values > len(numbers)).any())
    if is_cut:
        ds = noted(ds, "sel", f"only the beats numbered {numbers[0]} to {numbers[-1]} were used")
    return {name: str(ds.attrs[name]) for name in (SELECTIONS, CORRECTIONS) if ds.attrs.get(name)}
