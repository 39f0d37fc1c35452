"""HDF5, which MATLAB's -v7.3 and netCDF-4 are too."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from twaxr.io import limits
from twaxr.io.containers.arrays import head_of, library
from twaxr.io.tables.head import Head
from twaxr.model.errors import RecordError

_ONLY_A_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"
_LONGEST_TEXT = 2**16
_DEEPEST_CELL = 8  # a cell may refer to itself


@contextmanager
def opened(path: Path) -> Iterator[Head]:
    """Attributes count as arrays. Data that lie in other files are never followed."""
    h5py = library("h5py", "hdf5")
    arrays: dict[str, Any] = {}

    def take(name: str, node: Any) -> None:
        if not name.startswith("#"):  # MATLAB's cells are reached from where they belong
            arrays.update(_arrays(name, node, h5py))

    try:
        with ExitStack() as stack:
            try:
                file = stack.enter_context(h5py.File(path, "r"))
            except OSError:  # it may be locked, or open here with other options
                file = stack.enter_context(h5py.File(stack.enter_context(path.open("rb")), "r"))
            take("", file)
            file.visititems(take)
            yield head_of(arrays, path.stat().st_size)
    except OSError as error:
        raise RecordError(
            f"{path.name} is no whole HDF5 file ({error}); close it if it is being written, or "
            "save it again."
        ) from None


def _arrays(name: str, node: Any, h5py: Any, depth: int = 0) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for key in node.attrs:
        with suppress(OSError, TypeError):
            arrays[f"{name}/{key}"] = np.asarray(node.attrs[key])
    if not isinstance(node, h5py.Dataset):
        for key in node if depth else ():  # a struct in a cell
            if isinstance(node.get(key, getlink=True), h5py.HardLink) and depth < _DEEPEST_CELL:
                arrays |= _arrays(f"{name}/{key}", node[key], h5py, depth + 1)
        return arrays
    is_dimension = arrays.get(f"{name}/NAME", np.array(b"")).tobytes().startswith(_ONLY_A_DIMENSION)
    if node.shape is None or node.external or node.is_virtual or is_dimension:
        return {}
    if f"{name}/MATLAB_empty" in arrays:  # it holds its own shape
        return {name: np.array([""])}
    if h5py.check_ref_dtype(node.dtype):
        return _cells(name, node, h5py, depth)
    if arrays.get(f"{name}/MATLAB_class") == b"char":
        codes: Any = np.atleast_2d(node[()].T) if node.size < _LONGEST_TEXT else []
        return {name: np.array(["".join(map(chr, row.ravel())) for row in codes])}
    fields = {f"{name}/{own}": _Field(node, own) for own in node.dtype.names or ()}
    return arrays | fields | {name: node}


def _cells(name: str, node: Any, h5py: Any, depth: int) -> dict[str, Any]:
    """MATLAB's cell array, or one field of its array of structs."""
    if node.size > limits.MAX_CHANNELS or depth >= _DEEPEST_CELL:
        return {}
    group, _, field = name.rpartition("/")
    is_cell, references = "MATLAB_class" in node.attrs, np.ravel(node[()])
    arrays: dict[str, Any] = {}
    places = [
        f"{name}/{n + 1}" if is_cell else f"{group}/{n + 1}/{field}" for n in range(node.size)
    ]
    for place, reference in zip(places, references, strict=True):
        arrays |= _arrays(place, node.file[reference], h5py, depth + 1) if reference else {}
    items = [arrays.get(place) for place in places]
    if is_cell and items and all(item is not None and item.size == 1 for item in items):
        return {name: np.array([np.ravel(arrays[place][()])[0] for place in places])}
    return arrays


class _Field:
    """One column of a compound dataset."""

    def __init__(self, node: Any, name: str) -> None:
        self.shape, self.dtype, self._own = node.shape, node.dtype[name], node.fields(name)

    def __getitem__(self, index: Any) -> Any:
        return self._own[index]
