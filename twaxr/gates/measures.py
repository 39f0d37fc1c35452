"""How a few features of the beat behave over a span of beats."""

from dataclasses import dataclass

import numpy as np

from twaxr.jit import kernel
from twaxr.schema import RESOLUTION_UV, Array


@dataclass(frozen=True)
class Measures:
    """Each over (span, lead, feature); 0 where too few beats are usable."""

    level: Array  # the mean
    alternation: Array  # even - odd
    error: Array  # the standard error of that
    spread: Array  # the standard deviation from beat to beat, alternation aside
    in_phase: Array  # the two parts of a wave at a quarter of the heart rate, peak to peak
    quadrature: Array

    @classmethod
    def of(cls, features: Array, usable: Array, starts: Array, stops: Array) -> "Measures":
        """From (lead, beat, feature) values."""
        return cls(*_measure(np.ascontiguousarray(features, np.float32), usable, starts, stops))

    def t_ratio(self) -> Array:
        """The size of the alternation in standard errors."""
        return np.asarray(np.abs(self.alternation) / (self.error + RESOLUTION_UV))

    def sure(self, errors: float) -> Array:
        """The alternation where it exceeds that many standard errors, and 0 elsewhere."""
        return np.where(self.t_ratio() > errors, self.alternation, 0)


@kernel
def _measure(features: Array, usable: Array, starts: Array, stops: Array) -> Array:
    """Sums over runs of three usable beats, which cancel drift."""
    n_leads, _, n_features = features.shape
    out = np.zeros((6, len(starts), n_leads, n_features), np.float32)
    for span, start in enumerate(starts):
        for lead in range(n_leads):
            x, good = features[lead], usable[lead]
            sums, n = np.zeros((6, n_features)), 0
            for k in range(start + 1, stops[span] - 1):
                if good[k - 1] and good[k] and good[k + 1]:
                    n, place = n + 1, k - start
                    sign, turn, quarter = 1 - 2 * (place % 2), 1 - place // 2 % 2 * 2, 4 + place % 2
                    for f in range(n_features):
                        step = x[k + 1, f] - x[k - 1, f]
                        z = sign * (x[k, f] - (x[k - 1, f] + x[k + 1, f]) / 2)
                        sums[0, f] += x[k, f]
                        sums[1, f] += z
                        sums[2, f] += z * z
                        sums[3, f] += step * step
                        sums[quarter, f] += turn * step
            for f in range(n_features if n >= 8 else 0):
                mean = sums[1, f] / n
                # A steady wave at a quarter of the rate adds to z, but nothing to its mean.
                wave = (sums[4, f] ** 2 + sums[5, f] ** 2) / (2 * n**2)
                rest = max(sums[2, f] / n - mean**2 - wave, 4 * wave / n)
                out[0, span, lead, f] = sums[0, f] / n
                out[1, span, lead, f] = mean
                # Neighbouring values of z share beats, so their mean has 8/3 of the variance.
                out[2, span, lead, f] = np.sqrt(8 / 3 * rest / n)
                out[3, span, lead, f] = np.sqrt(sums[3, f] / (2 * n))
                out[4, span, lead, f], out[5, span, lead, f] = (
                    2 * sums[4, f] / n,
                    2 * sums[5, f] / n,
                )
    return out
