"""`xarray.open_dataset(..., engine="twaxr")`. xarray always imports this, so it stays light."""

import os
from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

# xarray hands these to every backend. Beats hold nothing that is still to be decoded.
_DECODERS = {
    *("mask_and_scale", "decode_times", "decode_timedelta"),
    *("use_cftime", "concat_characters", "decode_coords"),
}


class Backend(BackendEntrypoint):
    """`twaxr.read`, with its keywords."""

    description = "ECG recordings as aligned beats"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        **options: Any,
    ) -> xr.Dataset:
        """The beats, in memory."""
        from twaxr.ingestion.memory import read

        options = {name: value for name, value in options.items() if name not in _DECODERS}
        ds = read(filename_or_obj, **options).drop_vars(drop_variables or (), errors="ignore")
        ds.set_close(lambda: None)
        return ds

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """Only a WFDB header is surely an ECG's."""
        is_path = isinstance(filename_or_obj, str | os.PathLike)
        return is_path and str(filename_or_obj).endswith(".hea")
