"""The result files of an analysis."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.report.netcdf import ResultFile
from twaxr.report.tables import episodes_table, records_table, windows_table
from twaxr.schema import WINDOW_VARIABLES, Array, coordinates

# records.csv goes into place last: where it is, the others are.
RESULT_FILES = ("results.nc", "windows.csv", "episodes.csv", "records.csv")

_TABLES = {"windows": windows_table, "episodes": episodes_table, "records": records_table}
_VERDICT = {
    "record_detected": "detected",
    "record_p_value": "p_value",
    "record_amplitude": "amplitude",
}

Labels = dict[str, xr.Variable]


class ResultWriter:
    """Appends computed results, a batch of records at a time."""

    def __init__(self, folder: Path, netcdf: ResultFile, labels: dict[str, Labels]) -> None:
        self._folder, self._netcdf, self._labels = folder, netcdf, labels
        self._started = False

    def append(self, results: dict[str, xr.Dataset]) -> pd.DataFrame:
        """Write each method's result for the same records, and return their rows of records.csv."""
        tables = {
            name: pd.concat(map(table, results.values()), ignore_index=True)
            for name, table in _TABLES.items()
        }
        for name, table in tables.items():
            path = self._folder / f"{name}.csv"
            _rounded(table).to_csv(path, mode="a", header=not self._started, index=False)
        for name, group in {"/": _overview(results, tables["records"]), **results}.items():
            if not self._started:
                self._netcdf.add_group(name, group, self._labels[name])
            self._netcdf.write(name, group)
        self._started = True
        return tables["records"]


@contextmanager
def result_writer(
    out: Path, records: Array, widest: dict[str, xr.Dataset]
) -> Iterator[ResultWriter]:
    """Write the result files aside, and move them into `out` once they are whole.

    `widest` is each method's lazy result for the longest record, with all the leads.
    """
    aside = out / ".twaxr-partial"
    shutil.rmtree(aside, ignore_errors=True)
    aside.mkdir(parents=True)
    labels: dict[str, Labels] = {
        name: {str(dim): result[dim].variable for dim in result.dims} | coordinates(record=records)
        for name, result in {"/": next(iter(widest.values())), **widest}.items()
    }
    try:
        with closing(ResultFile(aside / "results.nc")) as netcdf:
            yield ResultWriter(aside, netcdf, labels)
        for name in RESULT_FILES:
            (aside / name).replace(out / name)
    finally:
        shutil.rmtree(aside, ignore_errors=True)


def _overview(results: dict[str, xr.Dataset], rows: pd.DataFrame) -> xr.Dataset:
    """Each record's verdict by each method, with the waveform at its peak."""
    parts = [
        result[list(_VERDICT)].rename(_VERDICT).assign(waveform=_peak_waveform(result))
        for result in results.values()
    ]
    overview = xr.concat(parts, "detector", data_vars="all", join="exact")
    overview = overview.assign_coords(coordinates(detector=list(results)))
    for column, long_name in (("status", "ok, inconclusive or error"), ("reason", "why not ok")):
        text = rows[column].fillna("").to_numpy(object).reshape(len(results), -1)
        overview[column] = ("detector", "record"), text, {"long_name": long_name}
    overview.attrs = {key: v for key, v in parts[0].attrs.items() if key.startswith("twaxr_")}
    return overview.transpose("record", "detector", "lead", "sample")


def _peak_waveform(result: xr.Dataset) -> xr.DataArray:
    dims = ("record", "lead", "sample")
    values = np.full([result.sizes[dim] for dim in dims], np.nan, np.float32)
    records, windows = np.nonzero(result["peak_window"].values[:, None] == result["window"].values)
    values[records] = result["waveform"].values[records, windows]
    labels = {dim: result[dim] for dim in dims}
    return xr.DataArray(values, labels, dims, attrs=WINDOW_VARIABLES["waveform"].attrs)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Fewer digits, for reading: p-values keep five, and other numbers three decimals."""
    numbers = table.select_dtypes(["float32", "float64"]).astype(float).round(3)
    if "p_value" in table:
        numbers["p_value"] = table["p_value"].map("{:.5g}".format, na_action="ignore")
    return table.assign(**{str(name): column for name, column in numbers.items()})
