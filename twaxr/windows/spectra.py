"""The spectrum along the beats, as the spectral method takes it."""

import numpy as np

from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel
from twaxr.windows.averages import median


def frequencies(n_beats: int) -> Array:
    """In cycles per beat. They end at 0.5, for an odd number of beats too."""
    return np.asarray(0.5 - np.arange(n_beats // 2, -1, -1) / n_beats)


def periodogram(beats: Array, usable: Array, sign: Array) -> tuple[Array, Array]:
    """The power of (window, lead, beat, sample), summed over the samples, and its coefficients.

    Both end in an axis of `frequencies`. The coefficient at 0.5 is (even - odd) / 2. A beat that is
    not `usable` counts as the median of its parity. The `beats` are overwritten.
    """
    from scipy.fft import rfft  # slow to import, and the default detector can do without

    _mend(beats.swapaxes(2, 3), usable)
    _demodulate(beats, sign)
    fourier = np.ascontiguousarray(rfft(beats, axis=2, norm="forward"))
    parts = fourier.view(beats.dtype)
    return np.einsum("wlfs,wlfs->wlf", parts, parts)[..., ::-1], fourier.mT[..., ::-1]


def _mend(series: Array, usable: Array) -> None:
    """Replace the bad beats of (window, lead, sample, beat) by the median of their own parity."""
    for parity in (0, 1):
        own, known = series[..., parity::2], usable[:, :, None, parity::2]
        damaged = ~known.all(axis=(2, 3))
        values, known = own[damaged], known[damaged]
        own[damaged] = np.where(known, values, median(values, known)[..., None])


@kernel
def _demodulate(beats: Array, sign: Array) -> None:
    """Take the mean beat from (window, lead, beat, sample), and sign the rest, in place."""
    n_windows, n_leads, n_beats, n_samples = beats.shape
    for window in range(n_windows):
        for lead in range(n_leads):
            own, mean = beats[window, lead], np.zeros(n_samples)
            for beat in range(n_beats):
                for sample in range(n_samples):
                    mean[sample] += own[beat, sample]
            mean /= n_beats
            for beat in range(n_beats):
                for sample in range(n_samples):
                    own[beat, sample] = (own[beat, sample] - mean[sample]) * sign[window, beat]
