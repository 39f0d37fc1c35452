"""Lag-2 differences, from each beat to the next but one. Alternans cancels in them; noise stays."""

import numpy as np

from twaxr.methods.gls.stretches import Stretches
from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel
from twaxr.windows.averages import median

_FLOOR = 0.3  # of the typical power, so that no quiet difference counts for very much; a guess


def lag2_differences(x: Array, stretches: Stretches) -> Array:
    """For (stretch, lead, beat, ...) values: as large as their noise; 0 beside a bad beat."""
    out = np.empty((*x.shape[:2], x.shape[2] - 2, x.shape[3]))
    _write_differences(np.ascontiguousarray(x), stretches.paired / np.sqrt(2), out)
    return out


def robust_weights(lag2: Array, stretches: Stretches) -> Array:
    """With these, the differences' products sum to a covariance that outliers hardly move."""
    power, paired = np.vecdot(lag2, lag2), stretches.paired[:, None]
    relative = power / (median(power, paired)[..., None] + 1e-30)
    n_pairs = np.maximum(paired.sum(axis=2, keepdims=True), 1)
    return np.asarray(np.sqrt((1 + _FLOOR) / (relative + _FLOOR) / n_pairs)[..., None])


@kernel
def _write_differences(x: Array, scales: Array, out: Array) -> None:
    n_stretches, n_leads, n_pairs, n_values = out.shape
    for stretch in range(n_stretches):
        for lead in range(n_leads):
            own, lag2 = x[stretch, lead], out[stretch, lead]
            for k in range(n_pairs):
                scale = scales[stretch, k]
                for i in range(n_values):
                    lag2[k, i] = scale * (own[k + 2, i] - own[k, i])
