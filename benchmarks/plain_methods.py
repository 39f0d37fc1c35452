"""Each method as a plain loop body over the equations in tests/plain.py, to be timed.

Each takes the (lead, beat, sample) beats of one window, and does what the method does at its
defaults, but for the gates and the bad beats. Surrogate tests draw all their shuffles.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg
from sklearn.decomposition import FastICA

from tests import plain
from twaxr.model.schema import SAMPLE_MS
from twaxr.windows.levels import SMOOTHER

ST_T = (SAMPLE_MS >= 80) & (SAMPLE_MS < 400)
KL_BASIS = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, ST_T.sum()), 3))[0]
rng = np.random.default_rng(0)


def p_value(statistic: Callable[[np.ndarray], float], x: np.ndarray) -> float:
    """Against 199 shuffles of the beats."""
    observed = statistic(x)
    return (1 + sum(statistic(rng.permutation(x, axis=1)) >= observed for _ in range(199))) / 200


def gls(x: np.ndarray) -> float:
    """The bare recipe, with a null from shuffles: whiten in time and over leads, and fit bumps."""
    bumps = np.exp(-0.5 * ((SAMPLE_MS[:, None] - [140, 220, 300, 380]) / 50) ** 2)

    def statistic(x: np.ndarray) -> float:
        z = np.diff(x, 2, axis=1) * plain.signs(x.shape[1] - 2)[:, None] / -2
        rest, over_leads = z - z.mean(axis=1, keepdims=True), np.eye(len(x))
        for _ in range(3):
            flat = np.tensordot(over_leads, rest, 1).reshape(-1, z.shape[2])
            in_time = np.linalg.inv(np.linalg.cholesky(flat.T @ flat / len(flat)))
            flat = (rest @ in_time.T).reshape(len(z), -1)
            over_leads = np.linalg.inv(np.linalg.cholesky(flat @ flat.T / flat.shape[1]))
        design = np.linalg.qr(in_time @ SMOOTHER @ bumps)[0]
        return np.linalg.norm(over_leads @ z.mean(axis=1) @ in_time.T @ design, 2)

    return p_value(statistic, x @ SMOOTHER.T)


def matched_filter(x: np.ndarray) -> float:
    """Two shuffles stand for 200, so its time is scaled by `SHARE_RUN`."""
    waves = np.tensordot(pca(x).T, x[..., ST_T], 1)
    return max(
        plain.error_differences(rng.permutation(wave), True).mean() for wave in [*waves, *waves]
    )


def pca(x: np.ndarray) -> np.ndarray:
    """(lead, component) weights, as for the other projections."""
    return linalg.eigh(np.cov(plain.detrended(x)))[1]


def srm(x: np.ndarray) -> np.ndarray:
    """In closed form."""
    y = np.diff(x, axis=1) * np.hamming(x.shape[1] - 1)[:, None]
    at_half, flat = plain.signs(y.shape[1]) @ y, y.reshape(len(y), -1)
    return linalg.eigh(at_half @ at_half.T, flat @ flat.T)[1][:, -1:]


def fastica(x: np.ndarray) -> np.ndarray:
    """By scikit-learn."""
    return FastICA(random_state=0).fit(plain.detrended(x).T).components_.T


def jade(x: np.ndarray) -> np.ndarray:
    """Whiten, and turn pairs of components until the cumulant matrices are most diagonal."""
    flat = plain.detrended(x)
    weights = np.linalg.inv(np.linalg.cholesky(flat @ flat.T / flat.shape[1])).T
    y, eye = weights.T @ flat, np.eye(len(x))
    products = (y[:, None] * y).reshape(-1, y.shape[1])
    cumulants = (products @ products.T / y.shape[1]).reshape([len(x)] * 4)
    cumulants -= sum(np.einsum(f"{p}->ijkl", eye, eye) for p in ("ij,kl", "ik,jl", "il,jk"))
    turned = True
    while turned:
        turned = False
        for i, j in zip(*np.triu_indices(len(x), 1), strict=True):
            on, off = cumulants[i, i] - cumulants[j, j], 2 * cumulants[i, j]
            angle = np.arctan2(2 * np.vdot(on, off), np.vdot(on, on) - np.vdot(off, off)) / 4
            turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            weights[:, [i, j]] = weights[:, [i, j]] @ turn
            cumulants[[i, j]] = np.tensordot(turn.T, cumulants[[i, j]], 1)
            cumulants[:, [i, j]] = np.einsum("ab,iakl->ibkl", turn, cumulants[:, [i, j]])
            turned |= abs(angle) > 1e-2
    return weights


def llr(project: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> float:
    """The projection is fitted anew to each shuffle."""
    thin = plain.low_passed(x)(np.arange(80, 430, 32))
    return p_value(lambda x: max(plain.llr(y)[1] for y in np.tensordot(project(x).T, x, 1)), thin)


def each_lead(function: Callable[[np.ndarray], object]) -> Callable[[np.ndarray], object]:
    """Apply a one-lead statement to the ST-T of each lead."""
    return lambda x: [function(lead[:, ST_T]) for lead in x]


def mma(x: np.ndarray) -> float:
    """All leads at once."""
    return p_value(lambda x: np.abs(plain.mma(x.swapaxes(0, 1))).max(), x[..., ST_T])


def beatquency(x: np.ndarray) -> list[np.ndarray]:
    """The bands' energies of one lead's KL series."""
    power = np.abs(np.fft.fft((x - x.mean(axis=0)) @ KL_BASIS, 4096, axis=0)) ** 2
    return [power[band].sum(axis=0) for band in np.s_[2032:2064, 1008:1040, 512:3584]]


def pica(x: np.ndarray) -> np.ndarray:
    """Its first component."""
    return plain.pica(x)[:, None]


SHARE_RUN = {"matched-filter": 0.01}
# The beats that a window needs, the beats from one window to the next at 75 bpm, and the body.
PLAIN = {
    "gls": (64, 16, gls),
    "spectral": (128, 16, each_lead(plain.spectral)),
    "mma": (64, 19, mma),
    "demodulation": (12, 1, each_lead(plain.demodulation)),
    "capon": (140, 1, each_lead(partial(plain.capon, beat=70))),
    "kl-capon": (140, 1, each_lead(lambda x: plain.capon(x @ KL_BASIS, 70))),
    "correlation": (128, 1, each_lead(partial(plain.correlation_index, beat=64))),
    "beatquency": (375, 188, each_lead(beatquency)),
    "matched-filter": (125, 62, matched_filter),
    "llr": (32, 16, partial(llr, lambda x: np.eye(len(x)))),
    **{f"{p.__name__}-llr": (32, 16, partial(llr, p)) for p in (pca, pica, srm, fastica, jade)},
    "iaa": (128, 64, partial(llr, pica)),
}
