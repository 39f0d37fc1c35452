"""The list of a store's records. One process keeps it, while many write beats."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
import zarr

from twaxr.io.clinical import columns_for
from twaxr.io.leads import in_clinical_order
from twaxr.model.errors import StoreError
from twaxr.model.schema import (
    CATALOGUE_VARIABLES,
    OPTIONAL_CATALOGUE,
    SAMPLE_MS,
    TEXT,
    Array,
    Variable,
)
from twaxr.store.arrays import write_shapes
from twaxr.store.chunks import Slot
from twaxr.store.kept import kept_table
from twaxr.store.layout import (
    ARRAYS,
    check_format,
    clear_store,
    consolidate,
    is_published,
    is_vacant,
)
from twaxr.store.location import Location

Entry = dict[str, Any]
"""One record's `CATALOGUE_VARIABLES`, with the names `leads` in the place of `has_lead`."""

_SCALARS = [name for name in CATALOGUE_VARIABLES if name != "has_lead"]


def new_entry(**values: Any) -> Entry:
    """An entry with the given values, and nothing known otherwise."""
    return {name: CATALOGUE_VARIABLES[name].fill for name in _SCALARS} | {"leads": ()} | values


def as_arrays(entries: list[Entry], leads: list[str]) -> dict[str, Array]:
    """The `CATALOGUE_VARIABLES` of some entries, and the optional ones that any of them has."""
    arrays = {n: np.array([e[n] for e in entries], CATALOGUE_VARIABLES[n].dtype) for n in _SCALARS}
    for name, variable in OPTIONAL_CATALOGUE.items():
        if any(name in entry for entry in entries):
            arrays[name] = np.array([e.get(name, variable.fill) for e in entries], variable.dtype)
    has_lead = [[lead in entry["leads"] for lead in leads] for entry in entries]
    return arrays | {"has_lead": np.array(has_lead, bool).reshape(len(entries), len(leads))}


def entries_of(ds: xr.Dataset) -> dict[str, Entry]:
    """Those of an opened store, by record name."""
    columns = {n: ds[n].values.tolist() for n in (*_SCALARS, *OPTIONAL_CATALOGUE) if n in ds}
    leads = ds["lead"].values
    columns["leads"] = [tuple(leads[row].tolist()) for row in ds["has_lead"].values]
    return {
        record: {name: column[slot] for name, column in columns.items()}
        for slot, record in enumerate(ds["record"].values.tolist())
    }


def slots_of(entries: dict[str, Entry], leads: list[str]) -> list[Slot]:
    """For all of a store's entries and leads."""
    return [Slot.of(name, at, entry, leads) for at, (name, entry) in enumerate(entries.items())]


class Catalogue:
    """A store's records and leads. Both only grow, so a chunk never has to move.

    `opened` gives all the records of a store that has any, and which have `lost` a file.
    """

    def __init__(self, path: Location, opened: Callable[[Location], xr.Dataset]) -> None:
        self.path = path
        self.entries: dict[str, Entry] = {}
        self.leads: list[str] = []
        self.damaged: set[str] = set()  # complete records that have lost a file
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self._written: dict[str, Array] = {}
        self._columns: dict[str, Array] | None = None  # of the clinical table
        if not is_vacant(path):
            check_format(path)
        if is_published(path):
            self._load(opened(path))
        else:
            clear_store(path)

    def add(self, entries: dict[str, Entry]) -> None:
        """Give new records and their leads a place, or replace the entries of those held."""
        self.entries, self._columns = self.entries | entries, None
        leads = {lead for entry in entries.values() for lead in entry["leads"]}
        self.leads += in_clinical_order(leads.difference(self.leads))

    def commit(self) -> None:
        """Publish the entries and the kept table. If this is interrupted, the store stays valid."""
        entries = list(self.entries.values())
        n_beats = max(entry["n_beats"] for entry in entries)
        if self._columns is None:
            self._columns = columns_for(kept_table(self.path), list(self.entries))
        values = as_arrays(entries, self.leads) | self._columns
        values |= {
            "record": np.array(list(self.entries), object),
            "lead": np.array(self.leads, object),
            "beat": np.arange(max(n_beats, len(self._written.get("beat", ())))),
            "sample": SAMPLE_MS,
        }
        changed = [n for n, v in values.items() if not _same(v, self._written.get(n))]
        with self.path.explained("written"):
            sizes = {dim: len(values[dim]) for dim in ("record", "lead", "beat", "sample")}
            if reshaped := not sizes.keys().isdisjoint(changed):
                self._arrays = write_shapes(self.path, sizes, _declared(values))
            for name in changed:
                if name != "complete":
                    _write(self._arrays[name], values[name])
            if reshaped:
                consolidate(self.path)
            # Last, so that a complete record always lies within the shapes that readers see.
            _write(self._arrays["complete"], values["complete"])
        self._written = values

    def _load(self, ds: xr.Dataset) -> None:
        if not ds.encoding["as_written"]:
            raise StoreError(
                f"{self.path} was rewritten by another program; ingest into a new store."
            )
        self.damaged = set(ds["record"].values[ds["lost"].values].tolist())
        self.leads, self._written = ds["lead"].values.tolist(), {"beat": ds["beat"].values}
        self.entries = entries_of(ds)


def _declared(values: dict[str, Array]) -> dict[str, Variable]:
    text, number = Variable(("record",), TEXT, "", ""), Variable(("record",), "float64", np.nan, "")
    columns = {name: number if own.dtype.kind == "f" else text for name, own in values.items()}
    return {name: OPTIONAL_CATALOGUE.get(name, own) for name, own in columns.items()} | ARRAYS


def _same(values: Array, earlier: Array | None) -> bool:
    return earlier is not None and np.array_equal(values, earlier, values.dtype.kind == "f")


def _write(array: zarr.Array[Any], values: Array) -> None:
    if values.size:
        array[...] = values
