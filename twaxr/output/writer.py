"""Writing the tables and results.nc, a batch of records at a time."""

import operator
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.model.schema import WINDOW_VARIABLES, Array, coordinates, provenance
from twaxr.output.files import writing_into
from twaxr.output.netcdf import CF_ATTRIBUTES, ResultFile
from twaxr.output.tables import append_other_tables, append_study_tables
from twaxr.runtime.workers import offload, threads
from twaxr.verdicts.decisions import Decisions
from twaxr.verdicts.episodes import peak_waveform_name

_VERDICT = {
    "record_detected": "detected",
    "record_p_value": "p_value",
    "record_amplitude": "amplitude",
    "record_amplitude_low": "amplitude_low",
    "record_amplitude_high": "amplitude_high",
    "record_limit": "limit",
    "record_level": "level",
    "record_level_low": "level_low",
    "record_level_high": "level_high",
}


class ResultWriter:
    """Writes results a batch of records at a time: first their bulky blocks, then the rest."""

    def __init__(
        self,
        folder: Path,
        netcdf: ResultFile,
        records: Array,
        widest: dict[str, xr.Dataset],
        decisions: Decisions | None,
    ) -> None:
        self._decisions = decisions
        self._folder, self._netcdf, self._started = folder, netcdf, False
        first = next(iter(widest.values()))
        self._shared = coordinates(record=records) | {"lead": first["lead"].variable}
        netcdf.set_attributes(CF_ATTRIBUTES | provenance({}))
        self._at_peaks = {name: peak_waveform_name(result) for name, result in widest.items()}
        for name, result in widest.items():
            netcdf.add_group(name, result, self._shared)

    def write_block(self, method: str, block: xr.DataArray, first_window: int) -> None:
        """Write a part of a waveform or a spectrum. Any thread may call this."""
        with writing_into(self._folder), self._netcdf.lock:
            self._netcdf.write_block(method, block, first_window)

    def append(self, results: dict[str, xr.Dataset]) -> pd.DataFrame:
        """Write each method's result for the same records, and return their rows of records.csv."""
        # Decisions remember which of them were used, so they stay in this process.
        call: Any = offload if self._decisions is None else operator.call
        with threads(2) as pool, writing_into(self._folder):
            study = pool.submit(call, append_study_tables, self._folder, results, self._decisions)
            others = pool.submit(offload, append_other_tables, self._folder, results)
            with self._netcdf.lock:
                for name, result in results.items():
                    self._netcdf.write(name, result)
            others.result()
            rows: pd.DataFrame = study.result()
            with self._netcdf.lock:
                overview = self._overview(results, rows)
                if not self._started:
                    self._netcdf.add_group("/", overview, self._shared)
                self._netcdf.write("/", overview)
        self._started = True
        return rows

    def _overview(self, results: dict[str, xr.Dataset], rows: pd.DataFrame) -> xr.Dataset:
        """Each record's verdict by each method, with the waveform at its peak."""
        parts = [
            result[list(_VERDICT)].rename(_VERDICT).assign(waveform=self._at_peak(name, result))
            for name, result in results.items()
        ]
        overview = xr.concat(parts, "detector", "all", "minimal", "override", join="exact")
        overview = overview.assign_coords(coordinates(detector=list(results)))
        for column, long_name in (
            ("status", "ok, inconclusive or error"),
            ("reason", "why not ok"),
        ):
            text = rows[column].fillna("").to_numpy(object).reshape(len(results), -1)
            overview[column] = ("detector", "record"), text, {"long_name": long_name}
        overview.attrs = {}
        return overview.transpose("record", "detector", "lead", "sample")

    def _at_peak(self, method: str, result: xr.Dataset) -> xr.DataArray:
        dims, leads = ("record", "lead", "sample"), result["lead"].values
        values = np.full([result.sizes[dim] for dim in dims], np.nan, np.float32)
        for record, window in np.argwhere(
            result["peak_window"].values[:, None] == result["window"].values
        ):
            values[record] = self._netcdf.waveform(
                method, self._at_peaks[method], result["record"].values[record], window, leads
            )
        labels = {dim: result[dim] for dim in dims}
        return xr.DataArray(values, labels, dims, attrs=WINDOW_VARIABLES["waveform"].attrs)


@contextmanager
def result_writer(
    aside: Path, records: Array, widest: dict[str, xr.Dataset], decisions: Decisions | None
) -> Iterator[ResultWriter]:
    """`widest` is each method's lazy result for the longest record, with all the leads."""
    with writing_into(aside):
        netcdf = ResultFile(aside / "results.nc")
    try:
        with writing_into(aside):
            writer = ResultWriter(aside, netcdf, records, widest, decisions)
        yield writer
        with writing_into(aside):
            netcdf.finish()
    except BaseException:
        with suppress(OSError, RuntimeError):  # the first error is the one to tell
            netcdf.close()
        raise
    with writing_into(aside):
        netcdf.close()
