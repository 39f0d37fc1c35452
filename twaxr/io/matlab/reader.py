"""MATLAB files: PhysioNet's, LabChart's, or any with long arrays."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from twaxr.io import limits
from twaxr.io.containers import hdf5
from twaxr.io.containers.arrays import head_of
from twaxr.io.folders import beside
from twaxr.io.matlab.labchart import NAMES, open_labchart
from twaxr.io.matlab.matrix import Matrix, find_matrix, unpacked_bytes
from twaxr.io.matlab.physionet import open_val
from twaxr.io.recording import Recording, Request
from twaxr.io.tables.head import Head, NoTableError
from twaxr.io.tables.reader import holds_signal, open_table
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array


def open_mat(path: Path, request: Request) -> Recording:
    """Open a file. Only PhysioNet's `val` and -v7.3 are read without loading the whole."""
    described = beside(path, f"{path.stem}.info").exists()
    if (matrix := find_matrix(path)) and (described or _is_bare(path, matrix)):
        return open_val(path, matrix, request)
    if _is_hdf5(path):
        return open_table(hdf5.opened, path, request)
    if (arrays := _arrays(path)).keys() >= NAMES:
        return open_labchart(path, arrays, request)
    return open_table(lambda _: _table(arrays, path), path, request)


def holds_recording(path: Path) -> bool:
    """Whether a file is meant as one."""
    if beside(path, f"{path.stem}.info").exists() or find_matrix(path):
        return True
    if _is_hdf5(path):
        return holds_signal(hdf5.opened, path)
    try:
        arrays = _arrays(path)
    except NoTableError:
        return False
    return arrays.keys() >= NAMES or holds_signal(lambda _: _table(arrays, path), path)


def _is_bare(path: Path, matrix: Matrix) -> bool:
    """Whether `val` has a signal in each row, and nothing beside it that may describe them."""
    from scipy.io import whosmat

    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        if len(whosmat(path)) > 1:
            return False
    return matrix.n_rows < matrix.n_columns


def _table(arrays: dict[str, Array], path: Path) -> AbstractContextManager[Head]:
    return nullcontext(head_of(arrays, path.stat().st_size))


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 7.3"


def _arrays(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat

    if (n_bytes := unpacked_bytes(path)) is not None:
        limits.require_loadable(n_bytes)
    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(_flattened(loadmat(path, simplify_cells=True), ""))
    except Exception:  # SciPy's are of many kinds
        error = NoTableError if n_bytes is None else RecordError
        raise error(f"{path.name} is no whole MATLAB file; save it again.") from None


def _flattened(struct: dict[str, Any], prefix: str) -> Iterator[tuple[str, Array]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}/")
        elif _is_list(value):
            numbered = {str(n): item for n, item in enumerate(value, 1)}
            yield from _flattened(numbered, f"{prefix}{name}/")
        elif not name.startswith("__"):
            yield prefix + name, np.asarray(value)


def _is_list(value: Any) -> bool:
    """An array of structs, or a cell array of more than single values and texts."""
    is_cell = isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    return isinstance(value, list) or (is_cell and any(np.size(item) > 1 for item in value))
