"""What a labelled kernel is given, and the check of what it gives back."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from twaxr.model.errors import UsageError
from twaxr.model.schema import COORDINATES, RECORD_VARIABLES, SAMPLE_MS, WINDOW_VARIABLES, Array
from twaxr.runtime.shipping import Shipped
from twaxr.verdicts.tables import WINDOW_COLUMNS
from twaxr.windows.stack import Stack

DIMS = {
    "waveform": ("window", "lead", "sample"),
    **dict.fromkeys(("statistic", "p_value", "noise"), ("window",)),
}
"""Of the outputs that have a meaning. The first two are needed."""

_ALL_NAN = "Mean of empty slice|All-NaN|Degrees of freedom"
_RESERVED = {
    *WINDOW_VARIABLES, *RECORD_VARIABLES, *WINDOW_COLUMNS, *COORDINATES,
    "ecg", "error", "notes", "emphasis", "onset", "offset", "onset_beat", "offset_beat",
}.difference(DIMS)  # fmt: skip


@dataclass(frozen=True)
class Batch:
    """Windows that have the same segment, each less its mean beat."""

    stack: Stack
    values: Array  # (window, beat, sample, lead)
    first: int  # the segment's first sample

    @classmethod
    def of(cls, stack: Stack, first: int, count: int) -> "Batch":
        """For that many samples from the `first`."""
        beats = stack.centred(stack.windows.ecg[..., first : first + count])
        return cls(stack, beats.transpose(0, 2, 3, 1), first)

    def labelled(self, rows: Array, order: Array) -> xr.DataArray:
        """Those windows, with their beats in that order. The signs stay in their places."""
        windows, n_samples = self.stack.windows, self.values.shape[2]
        coordinates = {
            "sample": SAMPLE_MS[self.first : self.first + n_samples],
            "lead": np.array(windows.leads),
            "sign": (("window", "beat"), self.stack.sign[rows].astype(np.int8)),
            "rr": (("window", "beat"), windows.rr_s[self.stack.beats[rows[:, None], order]]),
        }
        dims = "window", "beat", "sample", "lead"
        return xr.DataArray(self.values[rows[:, None], order], coordinates, dims)


@dataclass(frozen=True)
class Call:
    """A kernel with its parameters."""

    kernel: Shipped

    @property
    def name(self) -> str:
        """The kernel's."""
        return self.kernel.name

    def __call__(self, beats: xr.DataArray) -> dict[str, xr.DataArray]:
        """Its checked outputs, each over window, then any lead, then the rest, then any sample."""
        # xarray means to hide these, but the way in which it does fails under threads.
        warnings.filterwarnings("ignore", _ALL_NAN, RuntimeWarning, r"xarray\.")
        given = self.kernel.function(beats)
        if not isinstance(given, xr.Dataset) or not {"waveform", "statistic"} <= set(given):
            has = f"only {', '.join(map(str, given))}" if isinstance(given, xr.Dataset) else ""
            raise UsageError(
                f"{self.name} must return an xarray.Dataset with waveform and statistic; "
                f"it gives {has or 'a ' + type(given).__name__}."
            )
        return {str(name): self._checked(str(name), array, beats) for name, array in given.items()}

    def _checked(self, name: str, array: xr.DataArray, beats: xr.DataArray) -> xr.DataArray:
        if fault := _fault(name, array, beats):
            raise UsageError(f"{self.name} gives {name} {fault}.")
        for dim in {"lead", "sample"}.intersection(array.indexes):
            if not array.indexes[dim].equals(beats.indexes[dim]):
                array = array.reindex({dim: beats[dim]}, fill_value=np.nan if dim == "lead" else 0)
        return array.transpose("window", "lead", ..., "sample", missing_dims="ignore")


def _fault(name: str, array: xr.DataArray, beats: xr.DataArray) -> str | None:
    """What is wrong with an output, and the remedy."""
    over = f"over ({', '.join(map(str, array.dims))})"
    if name in _RESERVED:
        return "as a name, which every result has a use for; choose another"
    if array.dtype.kind not in "biuf":
        return f"as {array.dtype}; give real numbers, such as its abs()"
    if name in DIMS and set(array.dims) != set(DIMS[name]):
        return f"{over}; it must be over ({', '.join(DIMS[name])})"
    if array.sizes.get("window") != beats.sizes["window"] or "record" in array.dims:
        return f"{over}; it must have a value for every window, and no dimension record"
    for dim in {"lead", "sample"}.intersection(array.dims):
        labelled = dim in array.indexes and array.indexes[dim].isin(beats.indexes[dim]).all()
        if not (labelled or (dim not in array.indexes and array.sizes[dim] == beats.sizes[dim])):
            return f"with a {dim} that is not that of its beats; name a new dimension otherwise"
    if name == "p_value" and ((array.values < 0) | (array.values > 1)).any():
        return "outside 0 to 1; mend it, or leave it to the surrogate test"
    return None
