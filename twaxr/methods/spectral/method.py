"""The spectral method (Smith 1988, Rosenbaum 1994)."""

from collections.abc import Sequence
from functools import partial
from numbers import Real

import numpy as np
from scipy.special import fdtrc

from twaxr.methods.declaration import method
from twaxr.methods.plan import Plan
from twaxr.methods.spectral.clinical import FIGURES, OF_WINDOW, VECTORS, Criteria, with_reading
from twaxr.methods.spectral.vectors import vector_values, with_derived_vectors
from twaxr.model.errors import UsageError, require_choice, require_count
from twaxr.model.schema import Array, per_window
from twaxr.projections.vectors import TRANSFORMS
from twaxr.windows.averages import peak_of
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.segment import SegmentOption
from twaxr.windows.sliding import Values
from twaxr.windows.spectra import frequencies, periodogram
from twaxr.windows.st_t import on_grid
from twaxr.windows.stack import Stack

_LEAST_POWER = 1e-12  # uV**2, so that ratios are finite without noise
_OWN = {
    "spectrum": per_window("power along the beats, mean over the ST-T", "uV2", "lead", "frequency"),
    "vector_spectrum": per_window("the same in the vector leads", "uV2", "vector", "frequency"),
    **OF_WINDOW,
    **{
        f"{dim}_{name}": per_window(*declared, dim)
        for dim in ("lead", "vector")
        for name, declared in FIGURES.items()
    },
}


@method
def spectral(
    *,
    window: int = 128,
    step: int | None = None,
    alpha: float = 0.01,
    noise_band: Sequence[float] = (0.44, 0.49),
    vectors: str = "kors",
    min_v_alt_uv: float = 1.9,
    min_k_score: float = 3,
    max_noise_uv: float = 1.8,
    any_lead: bool = False,
    segment: SegmentOption = "st_t",
    min_usable: float = 0.7,
    gates: bool = True,
) -> Plan:
    """Spectral method, with the clinical reading (Smith 1988, Bloomfield 2002).

    Periodograms along the beats are averaged over the ST-T. With `P` the power at 0.5 cycles per
    beat, ``v_alt = sqrt(P - mean)`` and ``k_score = (P - mean) / SD``, for the mean and SD of the
    noise band. `detected` follows a true p-value; `reading` follows the clinical criteria.

    Parameters
    ----------
    window : int
        Beats per window; enough to put two frequencies into the noise band.
    step : int
        Beats from one window to the next. By default an eighth of `window`.
    noise_band : two floats
        In cycles per beat.
    vectors : {"kors", "dower"}
        How X, Y and Z are derived from I, II and V1 to V6, if they are not recorded.
    min_v_alt_uv, min_k_score : float
        A clinical criterion for alternans.
    max_noise_uv : float
        The most `band_noise` in a minute that counts as free of alternans.
    any_lead : bool
        Read every recorded lead as if it were a vector lead. Otherwise a record without vector
        leads cannot be negative, nor positive unless it has adjacent chest leads.
    min_usable : float
        A lead is refused unless this share of its beats is usable. The reading needs over 0.9.

    Returns
    -------
    xarray.Dataset
        Lazy: `spectrum`, `v_alt`, `k_score` and `band_noise`, also per lead and vector lead, and
        each record's `reading` and `ambulatory_reading`, the reason if one is indeterminate, and
        `onset_heart_rate`. See docs/windowed.md.
    """
    require_count("window", window, 16)
    require_choice("vectors", vectors, TRANSFORMS)
    criteria = Criteria(min_v_alt_uv, min_k_score, max_noise_uv, any_lead)
    frequency = frequencies(window)
    in_band = _in_band(frequency, noise_band, window)
    step = window // 8 if step is None else step
    return Plan(
        partial(_detect, in_band, vectors, min_usable),
        Layout(window, step),
        {"step": step},
        own=_OWN,
        labels={"frequency": frequency, "vector": np.array(VECTORS)},
        then=partial(with_reading, criteria=criteria, alpha=alpha),
    )


def _in_band(frequency: Array, band: Sequence[float], window: int) -> Array:
    is_pair = isinstance(band, Sequence | np.ndarray) and len(band) == 2
    if not (is_pair and all(isinstance(f, Real) for f in band) and 0 < band[0] < band[1] < 0.5):
        raise UsageError(f"noise_band must be two rising numbers within 0 to 0.5; got {band!r}.")
    in_band = (frequency >= band[0] - 1e-9) & (frequency <= band[1] + 1e-9)
    if in_band.sum() < 2:
        enough = int(np.ceil(2 / (band[1] - band[0])))
        raise UsageError(
            f"window must be long enough for two frequencies in noise_band, as any from {enough} "
            f"is; got {window}."
        )
    return np.asarray(in_band)


def _detect(in_band: Array, vectors: str, min_usable: float, windows: Windows) -> Values:
    stack = Stack.of(with_derived_vectors(windows, vectors), min_usable, shared=False)
    if not stack:
        return {"status": stack.status}
    beats, first, count = stack.segment(stack.windows.ecg)
    power, fourier = periodogram(beats, stack.usable, stack.sign)
    spectrum = stack.per_lead(power / count[:, None, None])
    bad_share = stack.per_lead(1 - stack.usable.mean(axis=2))

    own = slice(len(windows.leads))
    in_leads = _figures(spectrum[:, own], in_band, bad_share[:, own])
    xyz, xyz_bad = (vector_values(v, stack.windows.leads) for v in (spectrum, bad_share))
    vector_spectrum = np.concatenate([xyz, xyz.sum(axis=1, keepdims=True)], axis=1)
    in_vectors = _figures(vector_spectrum, in_band, np.column_stack([xyz_bad, xyz_bad.max(axis=1)]))

    ratio = (spectrum[:, own, -1] + _LEAST_POWER) / (in_leads["band_noise"] ** 2 + _LEAST_POWER)
    p_value = _null_tail(ratio, fourier[:, own][..., in_band], bad_share[:, own])
    best = np.arange(len(stack)), np.nanargmin(p_value, axis=1)
    waveform = 2 * fourier[:, own, :, -1].real
    window, lead, sample = peak_of(stack.per_lead(2 * fourier[..., -1].real)[:, own])
    band_power = np.mean(np.abs(fourier[window, lead, sample][:, in_band]) ** 2, axis=1)
    return {
        "status": stack.status,
        "statistic": ratio[best],
        "p_value": np.minimum(p_value[best] * np.isfinite(p_value).sum(axis=1), 1),
        "waveform": np.where(stack.leads[:, own, None], on_grid(waveform, first), np.nan),
        "noise": 2 * np.sqrt(band_power * _inflation(bad_share[window, lead])),
        "spectrum": spectrum[:, own],
        "vector_spectrum": vector_spectrum,
        **{name: values[window, lead] for name, values in in_leads.items()},
        **{f"lead_{name}": values for name, values in in_leads.items()},
        **{f"vector_{name}": values for name, values in in_vectors.items()},
    }


def _figures(spectrum: Array, in_band: Array, bad_share: Array) -> Values:
    band = spectrum[..., in_band]
    excess = spectrum[..., -1] - band.mean(axis=-1)
    return {
        "v_alt": np.sqrt(np.maximum(excess, 0)),
        "k_score": excess / (band.std(axis=-1, ddof=1) + _LEAST_POWER),
        "band_noise": np.sqrt(band.mean(axis=-1)),
        "bad_share": bad_share,
    }


def _null_tail(ratio: Array, band: Array, bad_share: Array) -> Array:
    """The chance that noise, flat from the band to 0.5 cycles per beat, gives this power ratio.

    It is an F ratio if the ST-T has `dof` equal and independent noise components. They are not
    equal, and the tail follows the largest, so `dof` is a lower bound on their sum over it.
    `band` is the (window, lead, sample, frequency) Fourier coefficients.
    """
    parts = np.concatenate([band.real, band.imag], axis=3, dtype=float)
    gram = parts.mT @ parts
    size = np.linalg.norm(gram, axis=(2, 3))
    dof = np.maximum(np.trace(gram, axis1=2, axis2=3) / (size + _LEAST_POWER), 1)
    n_band = dof * parts.shape[3] * (1 - bad_share)
    return np.asarray(fdtrc(dof, n_band, ratio / _inflation(bad_share)))


def _inflation(bad_share: Array) -> Array:
    """The power of noise at 0.5 cycles per beat, over that in the band.

    A replaced beat adds nothing to the band, and repeats the others' error at 0.5.
    """
    return np.asarray((1 + (np.pi / 2 - 1) * bad_share**2) / (1 - bad_share) ** 2)
