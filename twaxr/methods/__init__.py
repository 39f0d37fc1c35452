"""The detectors. Each is a lazy function from a Dataset of beats to a Dataset of results."""

from collections.abc import Callable

import xarray as xr

from twaxr.methods.gls import gls

METHODS: dict[str, Callable[..., xr.Dataset]] = {
    "gls": gls,
}
