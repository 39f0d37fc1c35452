"""The power of alternans in each window, with the noise's share taken out.

It is the mean product of the signed ST-T of two beats that lie some way apart. Their noise is
unrelated, so it adds scatter to the product, and nothing to its mean. See docs/level.md.
"""

import numpy as np

from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel
from twaxr.verdicts.found import Found
from twaxr.verdicts.level import PARTS

# Nearer beats share noise and weights, and between farther ones the phase may have reversed.
# `benchmarks.level choices` tries other values of these, and of the next two.
NEAREST, FARTHEST = 4, 128
FLOOR = 0.3  # of the record's typical noise
CLEAR = 4  # standard errors of its amplitude, from which an episode can afford the second fit
_RISE = 16  # beats; a rhythm that is over 0.06 cycles per beat from 0.5 then cancels
_N_REFERENCES = 4
_HALF_BLOCK = 8  # beats, so that the scatter is measured about as far from 0.5
# A beat's noise is in its own product and in those of its partners. Against their alternans, that
# doubles the error. Against their noise, each such term has been counted once from either side.
_ERROR_FACTORS = np.sqrt(2), 2


def powers(
    sines: Array, first_beat: int, episodes: list[Found], middles: Array, judged: Array
) -> dict[str, Array]:
    """Per window, within `episodes` and outside them: the power, its error, and its weight.

    `sines` are those of the beats from `first_beat` on. Each window stands for the beats between
    its two `middles`, and only those of the `judged` windows count.
    """
    beat = first_beat + np.arange(len(sines))
    window = middles[0].searchsorted(beat, "right") - 1
    counts = judged[window] & (sines["noise"][:, 0] > 0)
    part, fit, sign = np.zeros(len(beat), int), np.zeros(len(beat), int), np.ones(len(beat))
    floor = np.zeros(len(beat))
    kept = (1 - sines["odds"]) / (1 + sines["odds"])  # of the correlation, from the last beat
    for number, found in enumerate(episodes, 1):
        own = slice(found.beats.start - first_beat, found.beats.stop - first_beat)
        part[own], kept[own] = number, 1
        sign[own] = (-1) ** found.reversals.searchsorted(beat[own], "right")
        floor[own] = found.peak.amplitude_uv**2  # or its weaker beats would count more
        fit[own] = found.peak.amplitude_uv > CLEAR * found.peak.lead_error_uv[found.peak.lead]
    kept[1:] *= part[1:] == part[:-1]
    sizes, noise = (sines[name][beat - first_beat, fit] for name in ("sizes", "noise"))
    # Noisy beats count less, but no quiet one counts for very much.
    floor += FLOOR * np.median(noise[counts]) if counts.any() else 1
    weight = counts / (noise + floor)
    weighted = (sizes * (sign * weight)[:, None]).astype(np.float32)
    by_beat, by_lag = np.zeros((2, len(beat))), np.zeros((2, 2, FARTHEST))
    given = weighted, weight, kept.astype(float), np.minimum(part, 1), _lag_weights()
    _add_products(*given, by_beat, by_lag)

    # Each episode keeps its share of the time, however noisy it is.
    scale = (np.bincount(part, judged[window]) / (np.bincount(part, by_beat[1]) + 1e-300))[part]
    out = {}
    for name, inside, factor in zip(PARTS, (part == 0, part > 0), _ERROR_FACTORS, strict=True):
        products, pairs = by_beat * inside
        total, size, squares, expected, n_beats, share = (
            np.bincount(window, values, len(judged))
            for values in (products, pairs, *_scatter(products, pairs), inside, pairs * scale)
        )
        known = np.where(judged & (size > 0) & (expected > 0), 1, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            error = known * factor * np.sqrt(squares / expected / size)
            if name == PARTS[0]:
                error *= np.fmax(_beside(*by_lag[0]) / np.sqrt(np.nansum((error * size) ** 2)), 1)
            out[name], out[f"{name}_error"] = known * total / size, error
            out[f"{name}_weight"] = known * share / n_beats
    return out


def _beside(products: Array, pairs: Array) -> float:
    """The RMS of the sum of the products at reference frequencies, from their sums by lag.

    Those lie within 0.03 cycles per beat of 0.5. A rhythm there, such as a breath's harmonic, adds
    to the power or takes from it for as long as it lasts, and `_scatter` hardly sees that.
    """
    place = (np.cumsum(pairs) - pairs / 2) / pairs.sum()
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(1, _N_REFERENCES + 1), place))
    return float(np.sqrt(np.mean(np.square(cosines @ products))))


def _lag_weights() -> Array:
    """From lag 0 on. Smooth ends keep out rhythms at other frequencies, such as breathing."""
    lag = np.arange(FARTHEST)
    rise = np.sin(np.pi / 2 * np.clip((lag - NEAREST) / _RISE, 0, 1)) ** 2
    return np.asarray(rise * np.cos(np.pi / 2 * lag / FARTHEST) ** 2)


def _scatter(products: Array, pairs: Array) -> tuple[Array, Array]:
    """Two series whose ratio is the variance of the `products` per unit of their `pairs`.

    It compares the few beats before each beat with those after, so steady alternans cancels.
    """
    (before, after), (n_before, n_after) = (
        (sums[: len(values)], sums[_HALF_BLOCK:])
        for values in (products, pairs)
        for sums in [np.convolve(np.append(0, values), np.ones(_HALF_BLOCK))]
    )
    return (before * n_after - after * n_before) ** 2, n_before * n_after * (n_before + n_after)


@kernel
def _add_products(
    weighted: Array,
    weight: Array,
    kept: Array,
    part: Array,
    lag_weights: Array,
    by_beat: Array,
    by_lag: Array,
) -> None:
    """Sum the products of pairs, and their weights: for each beat, and for each `part` and lag."""
    for k in range(len(weight)):
        linked, of_part = 1.0 if weight[k] else 0.0, by_lag[part[k]]
        of_beat = of_beat_size = 0.0
        for lag in range(1, min(len(lag_weights), k + 1)):
            linked *= kept[k - lag + 1]
            if not linked:
                break
            product, later, earlier = np.float32(0), weighted[k], weighted[k - lag]
            for i in range(weighted.shape[1]):
                product += later[i] * earlier[i]
            factor = linked * lag_weights[lag]
            own, size = factor * product, factor * weight[k] * weight[k - lag]
            of_beat, of_beat_size = of_beat + own, of_beat_size + size
            by_beat[0, k - lag] += own
            by_beat[1, k - lag] += size
            of_part[0, lag] += 2 * own
            of_part[1, lag] += 2 * size
        by_beat[0, k] += of_beat
        by_beat[1, k] += of_beat_size
