"""What all methods do alike, around their kernels."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from twaxr._version import __version__
from twaxr.dataset import like_input, standardise
from twaxr.episodes import with_episodes
from twaxr.errors import require_fraction
from twaxr.schema import RECORD_VARIABLES, RESULT_FORMAT, WINDOW_VARIABLES, Array
from twaxr.windows import Kernel, map_records, map_windows


def run_method(
    method: str,
    kernel: Kernel,
    ds: xr.Dataset,
    outputs: Iterable[str],
    *,
    window: int,
    step: int,
    alpha: float,
    **parameters: float | str,
) -> xr.Dataset:
    """Build a method's whole result from a kernel that gives p-values and amplitudes."""
    require_fraction("alpha", alpha)
    beats = standardise(ds)
    declared = {name: WINDOW_VARIABLES[name] for name in outputs}
    result = map_windows(kernel, beats, declared, window=window, step=step)
    result.attrs = {
        "method": method,
        "window": window,
        "step": step,
        "alpha": float(alpha),
        **parameters,
    }
    result.attrs |= {"twaxr_version": __version__, "twaxr_result_format": RESULT_FORMAT}
    facts = {n: RECORD_VARIABLES[n] for n in ("n_beats", "usable_fraction", "record_heart_rate")}
    result = with_episodes(result).assign(map_records(_describe, beats, facts))
    for name in ("error", "notes"):
        if name in ds and set(ds[name].dims) <= {"record"}:
            result[name] = ds[name].variable.set_dims({"record": beats.sizes["record"]})
    return like_input(result, ds)


def _describe(usable: Array, time_s: Array, rr_s: Array) -> dict[str, Any]:
    n_beats, known_rr_s = np.isfinite(time_s).sum(), rr_s[np.isfinite(rr_s)]
    return {
        "n_beats": n_beats,
        "usable_fraction": usable.any(axis=0).sum() / n_beats if n_beats else np.nan,
        "record_heart_rate": 60 / np.median(known_rr_s) if len(known_rr_s) else np.nan,
    }
