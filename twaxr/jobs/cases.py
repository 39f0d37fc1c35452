"""A store's records as tasks get them: with all that they need of its catalogue."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from twaxr.model.corrections import Correction, Corrections
from twaxr.model.schema import BEAT_VARIABLES, SAMPLE_MS, SELECTIONS, coordinates
from twaxr.runtime.handout import Order, do_all
from twaxr.runtime.split import Split
from twaxr.store.catalogue import Entry, entries_of, slots_of
from twaxr.store.chunks import Slot, digest_of
from twaxr.store.lazy import Stored
from twaxr.store.location import Location
from twaxr.store.read import as_dataset, open_all_records

_SMALL = [name for name in BEAT_VARIABLES if name != "ecg"]


@dataclass(frozen=True)
class Case:
    """One record of a study."""

    slot: Slot  # in the store
    place: int  # in the results
    entry: Entry  # with the leads that are to be used
    corrections: list[Correction]
    digest: str = ""  # of its beats

    @property
    def work(self) -> int:
        """Its beats times its leads."""
        return self.slot.n_beats * len(self.entry["leads"])

    def failed(self, reason: str) -> "Case":
        """Without beats, and with that reason unless it has one."""
        entry = self.entry | {"error": self.entry["error"] or reason, "n_beats": 0, "leads": ()}
        return replace(self, slot=replace(self.slot, n_beats=0), entry=entry)


@dataclass(frozen=True)
class Source:
    """A store, from which a worker reads a few records without opening the catalogue of all."""

    store: Location
    leads: list[str]
    as_written: bool
    selections: str  # that were made before it was written

    @classmethod
    def of(cls, store: Location, ds: xr.Dataset) -> "Source":
        """From all its records, as they were opened."""
        return cls(
            store,
            ds["lead"].values.tolist(),
            ds.encoding["as_written"],
            ds.attrs.get(SELECTIONS, ""),
        )

    def cases(self, ds: xr.Dataset, records: Iterable[str], corrections: Corrections) -> list[Case]:
        """For those of its records, which have their places in that order."""
        entries = entries_of(ds)
        slots = {slot.record: slot for slot in slots_of(entries, self.leads)}
        return [
            Case(slots[name], place, entries[name], corrections.of.get(name, []))
            for place, name in enumerate(records)
        ]

    def with_digests(self, cases: list[Case]) -> list[Case]:
        """The chunks of another program may hold several records, so all then share one digest."""
        if not self.as_written:
            digest = digest_of(self.store, None)
            return [replace(case, digest=digest) for case in cases]
        orders = [
            Order(case.slot.number, needs=(self.store / "zarr.json",), is_quick=True)
            for case in cases
        ]
        digests = dict(do_all(self._digests, orders, here=self.store.is_private))
        return [replace(case, digest=digests[case.slot.number] or "") for case in cases]

    def beats(self, cases: Sequence[Case], leads: Sequence[str] = ()) -> xr.Dataset:
        """As `open_store` gives them, uncorrected, in these leads or else in their own.

        Only `ecg` is lazy.
        """
        wanted = {*leads} or {lead for case in cases for lead in case.entry["leads"]}
        rows = [at for at, lead in enumerate(self.leads) if lead in wanted]
        slots, length = [case.slot for case in cases], max(case.slot.n_beats for case in cases)
        if self.as_written:
            stored, own = Stored(self.store, slots, rows, length), list(range(len(rows)))
            variables = stored.lazy(["ecg"])
            for name in _SMALL:
                each = [stored.span(name, at, own, 0, length).read() for at in range(len(slots))]
                variables[name] = BEAT_VARIABLES[name].label(np.stack(each))
        else:
            chosen = {
                "record": [slot.number for slot in slots],
                "lead": rows,
                "beat": slice(length),
            }
            ds = open_all_records(self.store).isel(chosen)
            variables = {
                name: ds.variables[name].compute(scheduler="synchronous") for name in _SMALL
            }
            variables["ecg"] = ds.variables["ecg"]
        entries = {case.slot.record: case.entry for case in cases}
        catalogue = as_dataset(entries, [self.leads[at] for at in rows])
        labels = coordinates(beat=np.arange(length), sample=SAMPLE_MS)
        return (
            catalogue.assign_coords(labels)
            .assign(variables)
            .assign_attrs({SELECTIONS: self.selections})
        )

    def _digests(self, slots: list[int], _: Split) -> list[str]:
        return [digest_of(self.store, slot) for slot in slots]


def corrections_of(cases: Iterable[Case]) -> Corrections:
    """Theirs together."""
    return Corrections(own for case in cases for own in case.corrections)
