"""What a worker does with a few records: it runs the methods, and writes their parts."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from traceback import format_exception

import xarray as xr

from twaxr.io.sources import as_text
from twaxr.jobs.cases import Case, Source, corrections_of
from twaxr.jobs.report import write_pictures
from twaxr.methods.parameters import Configured
from twaxr.model.dataset import standardise
from twaxr.model.errors import LostBeatsError, RecordError, TwaxrError, UsageError
from twaxr.output.files import PARTS, writing_into
from twaxr.output.ledger import Part, withdraw_part, write_part
from twaxr.output.records import contents_of_parts, write_arrays
from twaxr.runtime.split import Split
from twaxr.windows.sliding import Run, runs_at_once

Results = dict[str, xr.Dataset]


def key_for(case: Case) -> str:
    """What a record's part stands for, beside the settings and the code that all records share."""
    facts = sorted(case.entry.items()), case.slot.record, case.digest, case.corrections
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Analysis:
    """The job for `do_all`. It gives each record's traceback, which is empty unless it failed."""

    source: Source
    methods: Mapping[str, Configured]
    zarr: Path
    leads: list[str]  # of the results
    report: bool

    def __call__(self, cases: list[Case], split: Split) -> list[str]:
        """If they fail together, each is done alone, so that only the culprit gets an error."""
        try:
            self._write(cases, self._results(cases, self.methods, split), finished=True)
        except Exception as error:
            _raise_unless_of_record(error)
            if split.own is not None:  # the task that joins will meet it too
                return []
            if len(cases) > 1:
                return [own for case in cases for own in self([case], Split())]
            self._write(cases, self._salvaged(cases[0], error), finished=False)
            return ["".join(format_exception(error))]
        return [""] * len(cases)

    def give_up(self, cases: list[Case], _: Split) -> list[str]:
        """The job for records that have `failed` in this run, and may not in the next."""
        self._write(cases, self._results(cases, self.methods, Split()), finished=False)
        return [""] * len(cases)

    def _results(
        self, cases: list[Case], methods: Mapping[str, Configured], split: Split
    ) -> Results:
        # A kernel may ask for a lead by name, even of a record without beats.
        leads = [] if any(case.slot.n_beats for case in cases) else self.leads
        ds = corrections_of(cases).applied(self.source.beats(cases, leads))
        beats = standardise(ds, lazy=False)
        prepared = {name: method.prepared(ds, beats) for name, method in methods.items()}
        runs: dict[str, list[list[Run]]] = {name: [[] for _ in cases] for name in methods}
        for record in (at for at, case in enumerate(cases) if case.slot.n_beats):
            for found in split.map(*runs_at_once([p.sliding for p in prepared.values()], record)):
                for name in methods:
                    runs[name][record].append(found.pop(0))
        return {
            name: own.finish(own.sliding.joined(runs.pop(name))) for name, own in prepared.items()
        }

    def _salvaged(self, case: Case, error: Exception) -> Results:
        """The results of the methods that do not fail on a record, and errors for the others."""
        results: Results = {}
        errors: dict[str, Exception] = {}
        for name, method in self.methods.items() if len(self.methods) > 1 else ():
            try:
                results |= self._results([case], {name: method}, Split())
            except Exception as own:
                _raise_unless_of_record(own)
                errors[name] = own
        for name, own_error in (errors or dict.fromkeys(self.methods, error)).items():
            failed = case.failed(_in_words(name, own_error))
            results |= self._results([failed], {name: self.methods[name]}, Split())
        return {name: results[name] for name in self.methods}

    def _write(self, cases: list[Case], results: Results, finished: bool) -> None:
        contents, folder = list(contents_of_parts(results)), self.zarr / PARTS
        with writing_into(self.zarr):
            for case in cases:
                withdraw_part(folder, case.place)
            write_arrays(self.zarr, results, [case.place for case in cases], self.leads)
            for case, content in zip(cases, contents, strict=True):
                is_corrected = finished and case.corrections and case.slot.n_beats
                idle = (
                    corrections_of([case]).idle(self.source.beats([case])) if is_corrected else []
                )
                part = Part(beats_digest=case.digest, idle=idle, **content)
                write_part(folder, case.place, key_for(case) * finished, part)
        if self.report:
            with suppress(Exception):  # the report tries again, once the tables are safe
                write_pictures(folder, self.source, cases, results)


def _raise_unless_of_record(error: Exception) -> None:
    """A full disk, or a server that fails, would fail all records alike."""
    if isinstance(error, TwaxrError) and not isinstance(
        error, UsageError | RecordError | LostBeatsError
    ):
        raise error


def _in_words(method: str, error: Exception) -> str:
    if isinstance(error, TwaxrError):
        return as_text(str(error))
    return as_text(
        f"{method} failed on it ({type(error).__name__}: {error}); --debug shows the traceback."
    )
