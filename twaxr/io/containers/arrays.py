"""Named arrays as a table. Long ones are its columns, and short ones are what it states."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from twaxr.io import limits
from twaxr.io.channels import listed
from twaxr.io.containers.facts import statements, texts
from twaxr.io.containers.signals import FEWEST_ROWS, Signal, signals_among
from twaxr.io.leads import canonical_lead
from twaxr.io.tables.head import Head, Kind, NoTableError
from twaxr.io.tables.names import Heading, impersonal
from twaxr.io.tables.scales import stated_scale
from twaxr.io.tables.statements import stated_rates
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array

BLOCK_VALUES = 2**20

_SAME_DURATION = 0.01  # two channels of one recording differ by less


def library(name: str, extra: str) -> Any:
    """A module that one of twaxr's extras installs."""
    try:
        return import_module(name)
    except ImportError:
        raise RecordError(
            f'Its format needs {name.partition(".")[0]}; run pip install "twaxr[{extra}]".'
        ) from None


def head_of(arrays: Mapping[str, Any], file_bytes: int) -> Head:
    """For arrays by their paths, such as `ecg/data`. They need only a shape, a dtype and slices."""
    small = {p: np.ravel(a[()]) for p, a in arrays.items() if np.prod(a.shape) < FEWEST_ROWS}
    if not (signals := signals_among(arrays, small)):
        raise NoTableError("It has no long array of numbers; name a recording.")

    def with_leads(leads: Collection[str]) -> Head:
        head = _table(signals, {lead.casefold() for lead in leads}, file_bytes)
        return replace(head, restarts_s=_restarts_s(small), with_leads=with_leads)

    return with_leads(())


def head_of_blocks(
    headings: list[Heading], lines: list[str], blocks: Any, n_rows: int, notes: list[str]
) -> Head:
    """For `blocks()` that yields (row, column) numbers."""
    first = next(blocks())
    headings = [Heading(impersonal(own.name, n), own.unit) for n, own in enumerate(headings, 1)]

    def numbered() -> Iterator[tuple[Array, Array]]:
        done = 0
        for values in blocks():
            yield values, np.arange(done + 1, (done := done + len(values)) + 1)

    kinds = (Kind.NUMBER,) * len(headings)
    return Head(headings, kinds, tuple(lines), first, len(first) / n_rows, numbered, tuple(notes))


def _table(signals: list[Signal], wanted: set[str], file_bytes: int) -> Head:
    """Of the arrays that are as long as the one that is wanted, or else is most like an ECG."""

    def rank(own: Signal) -> tuple[bool, int]:
        return any(canonical_lead(h.name).casefold() in wanted for h in own.headings), own.likeness

    main = max(signals, key=lambda own: (rank(own), own.length))
    chosen = [own for own in signals if own.length == main.length]
    others = [own for own in signals if own.length != main.length]
    leads = [own for own in chosen if rank(own) == rank(main)]
    if not any(own.is_time for own in chosen):
        chosen += [own for other in others if (own := other.thinned_to(main.length))][:1]
    headings = [heading for own in chosen for heading in own.headings]
    limits.require_unpackable(len(headings) * float(main.length), file_bytes)
    limits.require_at_most("channels", len(headings), limits.MAX_CHANNELS)

    left_out = [impersonal(own.name, n) for n, own in enumerate(others, 1) if not own.is_time]
    notes = [f"Left out for their other length: {listed(left_out)}."] * bool(left_out)
    for name in sorted({own.decoding.applied for own in leads if not own.headings[0].unit} - {""}):
        notes.append(f"Its {name} is applied, and --units is the unit of the result.")
    rates, faster = _rates(leads, chosen, others)
    lines = statements(main.facts.all)
    lines = [line for line in lines if not (stated_rates([line]) or stated_scale([line]))]
    lines += [f"fs: {fs}" for fs in rates]
    blocks = partial(_blocks, chosen, main.length, BLOCK_VALUES // len(headings))
    head = head_of_blocks(headings, lines, blocks, main.length, notes)
    unclear = next(filter(None, (own.decoding.unclear for own in leads)), "")
    return replace(head, unclear_scale=unclear, unclear_rate=faster)


def _rates(
    leads: list[Signal], chosen: list[Signal], others: list[Signal]
) -> tuple[set[float], str]:
    """Those that are stated; or else the faster signal that a shared one may as well be of."""
    if rates := {fs for own in leads for fs in own.facts.rates(shared=False)}:
        return rates, ""
    rates = {fs for own in chosen for fs in own.facts.rates()}
    for other in (own for own in others if not own.facts.rates(shared=False)):
        ratio = other.length / leads[0].length
        is_faster = ratio > 1.5 and abs(ratio / round(ratio) - 1) < _SAME_DURATION
        if rates and is_faster and other.facts.rates() == rates:
            return set(), impersonal(other.name, 1)
    return rates, ""


def _restarts_s(small: Mapping[str, Array]) -> tuple[float, ...]:
    """Where AcqKnowledge appended a segment, in the files that bioread makes of its own."""
    rate = next((small[key] for key in small if key.strip("/") == "samples_per_second"), None)
    markers = {key.rpartition("/")[0] for key, values in small.items() if texts(values) == ["apnd"]}
    keys = (key for key in small if key.endswith("sample_index") and "channel_" not in key)
    found = [small[key][0] for key in keys if key.rpartition("/")[0] in markers]
    return () if rate is None else tuple(float(index / rate[0]) for index in found)


def _blocks(signals: list[Signal], n_rows: int, size: int) -> Iterator[Array]:
    for first in range(0, n_rows, size):
        yield np.column_stack([own.values(first, min(first + size, n_rows)) for own in signals])
