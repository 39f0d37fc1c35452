"""A simulation as WFDB records, with its truth beside them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb
import xarray as xr
from dask.base import compute
from dask.delayed import delayed

from twaxr.io.sources import PathLike
from twaxr.model.errors import UsageError, require_flag
from twaxr.model.schema import Array
from twaxr.runtime.locks import NETCDF_LOCK
from twaxr.simulation.truth import Record, records_of, require_whole, true_episodes
from twaxr.simulation.wfdb_writer import LARGEST_STEP, write_record

_TRUTH, _EPISODES = "truth.nc", "true_episodes.csv"
_SUFFIXES = (".hea", ".dat", ".atr")
_MOST_STEPS_PER_UV = 8
# The European ST-T Database marks a deviation that reaches 100 uV, from where it passes 50.
_ST_PEAK_UV, _ST_EDGE_UV = 100, 50

Mark = tuple[float, str, str]
"""The time, WFDB's symbol, and the note."""


def to_wfdb(simulation: xr.Dataset, out: PathLike, *, overwrite: bool = False) -> list[Path]:
    """Write a simulation as WFDB records, as the command ``twaxr simulate`` does.

    Each record has an annotation file ``.atr`` with its beats and its episodes of ischaemia.
    truth.nc is the simulation without its signals, and true_episodes.csv lists its alternans.

    Parameters
    ----------
    simulation : xarray.Dataset
        From `simulate`, or a selection of its conditions or leads.
    out : path
        The folder to write into.
    overwrite : bool, default False
        Replace an earlier simulation there, with all its records.

    Returns
    -------
    list of pathlib.Path
        The records' headers.
    """
    require_flag("overwrite", overwrite)
    records, folder = records_of(simulation, "signal"), Path(out).expanduser()
    fs = require_whole(simulation)
    _make_room(folder, [record.name for record in records], overwrite)
    # First, so that the records of an interrupted run are known to the next.
    with NETCDF_LOCK:
        simulation.drop_dims("time").to_netcdf(folder / _TRUTH, engine="netcdf4")
    true_episodes(simulation).to_csv(folder / _EPISODES, index=False)
    tasks = []
    for record in records:
        marks = delayed(sorted(_marks(record)), traverse=False)
        tasks.append(
            delayed(_write)(folder, record.name, record["signal"], fs, record.leads, marks)
        )
    return list(compute(*tasks))


def _make_room(folder: Path, names: list[str], overwrite: bool) -> None:
    if (folder / _TRUTH).is_file() and overwrite:
        with NETCDF_LOCK, xr.open_dataset(folder / _TRUTH, engine="netcdf4") as earlier:
            if "true_episode" in earlier:
                names = names + [Path(str(name)).name for name in earlier["record"].values.flat]
    files = [_TRUTH, _EPISODES, *(name + suffix for name in names for suffix in _SUFFIXES)]
    for path in filter(Path.exists, (folder / file for file in files)):
        if not overwrite:
            raise UsageError(f"{path} exists; choose another folder, or pass --overwrite.")
        path.unlink()
    folder.mkdir(parents=True, exist_ok=True)


def _marks(record: Record) -> Iterator[Mark]:
    time_s = record["beat_time"]
    for beat_s, ectopic in zip(time_s, record["ectopic"], strict=True):
        yield beat_s, "V" if ectopic else "N", ""
    for signal, shift_uv in enumerate(record["true_st_shift"]):
        peak = np.abs(shift_uv).argmax()
        if abs(shift_uv[peak]) >= _ST_PEAK_UV:
            first, last = np.flatnonzero(np.abs(shift_uv) >= _ST_EDGE_UV)[[0, -1]]
            what = f"ST{signal}{'+' if shift_uv[peak] > 0 else '-'}"
            # A little apart, so that they keep their order on one beat.
            yield time_s[first] + 0.01, "s", f"({what}"
            yield time_s[peak] + 0.02, "s", f"A{what}{abs(shift_uv[peak]):.0f}"
            if last + 1 < len(time_s):
                yield time_s[last] + 0.03, "s", f"{what})"


def _write(
    folder: Path, name: str, signal: Array, fs: float, leads: list[str], marks: list[Mark]
) -> Path:
    # The finest power of two that holds the signal: whole microvolts would blur small alternans.
    room = 2 ** np.floor(np.log2((LARGEST_STEP - 1) / max(np.nanmax(np.abs(signal)), 1)))
    header = write_record(folder, name, signal.T, fs, leads, min(float(room), _MOST_STEPS_PER_UV))
    time_s, symbols, notes = map(list, zip(*marks, strict=True))
    ticks = np.round(np.array(time_s) * fs).astype(int).clip(0, signal.shape[1] - 1)
    wfdb.wrann(name, "atr", ticks, symbols, aux_note=notes, write_dir=str(folder))
    return header
