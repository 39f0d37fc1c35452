"""What all plots need: axes, and one record."""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import xarray as xr

from twaxr.model.errors import UsageError
from twaxr.verdicts.loading import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BEAT_TIME = "Time from the QRS (ms)"
AMPLITUDE = "Alternans (µV)"


def axes(ax: "Axes | None", size_in: tuple[float, float] = (6.4, 4)) -> "Axes":
    """The user's, or new ones."""
    if ax is not None:
        return ax
    return _matplotlib("pyplot").subplots(figsize=size_in, layout="constrained")[1]  # type: ignore[no-any-return]


def new_axes(size_in: tuple[float, float] = (6.4, 4)) -> "Axes":
    """In a figure that pyplot does not know of, and so never shows."""
    return _matplotlib("figure").Figure(size_in, layout="constrained").subplots()  # type: ignore[no-any-return]


def _matplotlib(module: str) -> Any:
    try:
        return import_module(f"matplotlib.{module}")
    except ImportError:
        raise UsageError("Plots need Matplotlib; install twaxr[plot].") from None


def panels(ax: "Axes", count: int) -> list["Axes"]:
    """Rows that share their x axis, in the place of `ax`, which keeps the title."""
    ax.set_axis_off()
    rows: list[Axes] = []
    for row in range(count):
        place = 0, (count - 1 - row) / count, 1, 0.92 / count
        rows.append(ax.inset_axes(place, sharex=rows[0] if rows else None))
        rows[-1].tick_params(labelbottom=row == count - 1)
    return rows


def time_unit(last_s: float) -> tuple[str, int]:
    """The unit that suits a time axis, and its seconds."""
    return ("h", 3600) if last_s > 7200 else ("min", 60) if last_s > 300 else ("s", 1)


def one_lead(ds: xr.Dataset, sizes: xr.DataArray) -> xr.Dataset:
    """The selected lead, or else the one in which `sizes` are largest."""
    if "lead" not in ds.dims:
        return ds
    return ds.isel(
        lead=int(sizes.fillna(0).sum([d for d in sizes.dims if d != "lead"]).values.argmax())
    )


def require_label(name: str, value: object, labels: xr.DataArray) -> None:
    """Raise a `UsageError` unless `value` is among the labels."""
    if value not in labels.values:
        raise UsageError(f"{name} must be one of {labels.values}; got {value!r}.")


def literal(name: object) -> str:
    """Matplotlib would take what stands between dollar signs for a formula."""
    return str(name).replace("$", r"\$")


def require(ds: xr.Dataset, names: Sequence[str], what: str) -> None:
    """Raise a `UsageError` unless `ds` has these variables."""
    if missing := [name for name in names if name not in ds.variables]:
        raise UsageError(f"This plot is of {what}, and the Dataset lacks {', '.join(missing)}.")


def one_record(ds: xr.Dataset) -> xr.Dataset:
    """Without the dimension `record`."""
    if ds.sizes.get("record", 1) != 1:
        raise UsageError(
            f"This plot shows one record, and there are {ds.sizes['record']}; "
            "choose one with .sel(record=...)."
        )
    return ds.isel(record=0, missing_dims="ignore")


def computed(result: xr.Dataset, needed: Sequence[str], optional: Sequence[str] = ()) -> Record:
    """These variables of a method's result for one record."""
    require(result, needed, "a method's result")
    if "window" not in result.dims:
        raise UsageError("This plot needs all the windows of a result; select beats instead.")
    own = one_record(result)[[*needed, *(name for name in optional if name in result)]]
    return {
        str(name): v.values for name, v in own.transpose("window", ...).compute().variables.items()
    }
