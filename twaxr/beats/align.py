"""Alignment of beats to their dominant QRS shape, to a fraction of a sample."""

import numpy as np

from twaxr.beats.detect import QrsBand
from twaxr.beats.filters import cut, samples
from twaxr.beats.rhythm import keeps_pace
from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel

MIN_SIMILARITY = 0.85

_QRS = np.arange(-samples(0.064), samples(0.064) + 1)
_NO_LAG = np.zeros(1, int)
_LAGS = np.arange(-samples(0.04), samples(0.04) + 1)
_SEARCH = np.arange(_QRS[0] + _LAGS[0], _QRS[-1] + _LAGS[-1] + 1)
_ENERGY = np.arange(-samples(0.088), samples(0.088) + 1)
_CYCLE = np.arange(-samples(0.2), samples(0.2) + 1)
_MOMENTS = np.column_stack([_ENERGY, np.ones(len(_ENERGY))])
_LEAST_RISE = 4  # of the power at the QRS, over the least within a cycle
_MAX_SEEDS = 64
# A beat's neighbours, which tell the normal shape of the moment. Their number is a guess.
_OTHER_PARITY = np.arange(-7, 8, 2)


def align_beats(qrs: QrsBand, rough: Array, labelled_normal: Array) -> tuple[Array, Array]:
    """Fiducial points in samples, and whether each beat has the normal shape.

    The fiducial is the centre of the QRS's energy. Unlike a peak, it does not jump between the
    R and S waves, so pieces of a recording that are aligned apart agree while the shape holds.
    """
    weights = qrs.weights_at(rough)
    centres = rough
    for _ in range(2):
        power = np.einsum("lb,lbs->bs", weights, _cut(qrs, centres, _ENERGY) ** 2)
        centres = centres + _centre_of(power)

    positions = centres
    # Each lead has a centre of its own, so only beats seen by all can tie the template together.
    coverage = qrs.coverage_at(rough)
    ranks = np.arange(len(rough))
    votes = labelled_normal & (
        coverage >= np.interp(0.95 * ranks[-1], ranks, np.sort(coverage)) / 4
    )
    snippets = _cut(qrs, centres, _SEARCH)
    alike = np.zeros(len(rough), bool)
    alike[_dominant_cluster(_part(snippets, _QRS), weights, rough, votes)] = True
    # A parabola's vertex is biased unless it is near a sample, so repeat until it is.
    for _ in range(3):
        template = _part(mean_beat(snippets, weights * alike), _QRS)[:, None]
        positions = positions + _best_lag(snippets, template, weights)
        snippets = _cut(qrs, positions, _SEARCH)
        alike = _similarity(snippets, template, weights) >= MIN_SIMILARITY
        if not alike.any():
            return centres, alike

    seeds = np.flatnonzero(alike)[:_MAX_SEEDS]
    if not _stands_out(qrs, positions[seeds], weights[:, seeds]):
        return centres, np.zeros_like(alike)
    template = _part(mean_beat(snippets, weights * alike), _ENERGY)
    positions = positions + _centre_of((template**2).sum(axis=0))
    on_pace = labelled_normal & keeps_pace(np.diff(centres, prepend=np.nan), alike)
    positions, normal = _follow_changes(qrs, positions, alike, on_pace)
    return np.where(normal, positions, centres), normal


def mean_beat(snippets: Array, weights: Array) -> Array:
    """The (lead, sample) mean of beats, in which each lead's good stretches count most."""
    total = np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
    return np.asarray((weights / total)[:, None] @ snippets)[:, 0]


def _follow_changes(
    qrs: QrsBand, positions: Array, dominant: Array, on_pace: Array
) -> tuple[Array, Array]:
    """Align the other beats to their neighbours, and call those normal that then resemble them.

    Posture and ischaemia change the shape of all beats, and leave their pace. The neighbours are
    of the other parity, so that the odd shape of a bigeminy cannot vouch for itself.
    """
    changed = ~dominant & on_pace
    near = np.abs(np.arange(len(positions))[:, None] + _OTHER_PARITY)
    near = np.where(near < len(positions), near, 2 * (len(positions) - 1) - near).clip(0)
    changed &= changed[near[:, 2:-2]].any(axis=1)  # a lone one has the dominant shape beside it
    normal, moved = dominant.copy(), positions.copy()
    for parity in (0, 1, 0, 1) if changed.any() else ():
        if len(beats := 2 * np.flatnonzero(changed[parity::2]) + parity):
            needed, places = np.unique(near[beats], return_inverse=True)
            ranked = np.sort(_cut(qrs, moved[needed], _QRS)[:, places], axis=2)
            templates = (ranked[:, :, 3] + ranked[:, :, 4]) / 2
            weights = qrs.weights_at(positions[beats])
            aligned = moved[beats] + _best_lag(_cut(qrs, moved[beats], _SEARCH), templates, weights)
            similarity = _similarity(_cut(qrs, aligned, _SEARCH), templates, weights)
            normal[beats] = similarity >= MIN_SIMILARITY
            moved[beats] = np.where(normal[beats], aligned, positions[beats])
    return moved, normal


def _cut(qrs: QrsBand, positions: Array, offsets: Array) -> Array:
    return cut(qrs.signal, positions, offsets, outside=0)


def _part(snippets: Array, offsets: Array) -> Array:
    """Of those cut at `_SEARCH`."""
    return snippets[..., offsets[0] - _SEARCH[0] : offsets[-1] + 1 - _SEARCH[0]]


def _stands_out(qrs: QrsBand, positions: Array, weights: Array) -> bool:
    """Whether these beats' common shape has a beginning and an end, which hum has not."""
    power = weights.mean(axis=1) @ mean_beat(_cut(qrs, positions, _CYCLE), weights) ** 2
    smoothed = np.convolve(power, np.hanning(samples(0.08)), "valid")
    return bool(smoothed.max() > _LEAST_RISE * smoothed.min())


def _centre_of(power: Array) -> Array:
    # Squaring again keeps the noise and the P and T waves from pulling at the centre.
    moment, mass = (np.square(power, dtype=float) @ _MOMENTS).T
    return np.asarray(moment / np.maximum(mass, 1e-300))


def _dominant_cluster(snippets: Array, weights: Array, positions: Array, votes: Array) -> Array:
    """Indices of some beats of the commonest shape.

    Early beats have no vote, or the ectopic half of a bigeminy could win.
    """
    rr = np.concatenate([[np.nan], positions[1:] - positions[:-1], [np.nan]])
    voters = np.flatnonzero(votes & ~(rr[:-1] < 0.85 * rr[1:]))
    if not len(voters):
        voters = np.arange(len(positions))
    # An odd stride samples even and odd beats alike.
    voters = voters[:: len(voters) // _MAX_SEEDS | 1]
    scaled = snippets[:, voters] * np.sqrt(weights.mean(axis=1))[:, None, None]
    products = (scaled @ scaled.transpose(0, 2, 1)).sum(axis=0)
    energy = products.diagonal() + 1e-12
    similarity = 2 * products / np.add.outer(energy, energy)
    np.fill_diagonal(similarity, 1)
    medoid = np.square(np.maximum(similarity, 0) ** 2).sum(axis=1).argmax()
    return np.asarray(voters[similarity[medoid] > 0.7])


def _best_lag(snippets: Array, template: Array, weights: Array) -> Array:
    """The shift of each beat that brings it nearest to the template, by least squares."""
    # Correlation alone would be biased by the energy that enters and leaves at the ends.
    distance = _distances(snippets, template, weights, _LAGS)
    best = distance[:, 1:-1].argmin(axis=1) + 1
    at = best + np.arange(0, distance.size, len(_LAGS))
    before, least, after = distance.take(at - 1), distance.take(at), distance.take(at + 1)
    vertex = (before - after) / np.maximum(2 * (before + after - 2 * least), 1e-12)
    return np.asarray(_LAGS[best] + vertex.clip(-1, 1))


def _similarity(snippets: Array, template: Array, weights: Array) -> Array:
    """Like a correlation, but also below 1 when only the size differs."""
    apart, own = (
        _distances(snippets, to, weights, _NO_LAG)[:, 0] for to in (template, 0 * template)
    )
    energy = own + np.sum((template**2).sum(axis=2) * weights, axis=0)
    return np.asarray((energy - apart) / np.maximum(energy, 1e-12))


def _distances(snippets: Array, template: Array, weights: Array, lags: Array) -> Array:
    """(beat, lag): the weighted sum of squares between a template and beats cut at `_SEARCH`.

    The `template` is over (lead, beat, sample), with one beat for all or one for each.
    """
    out = np.zeros((snippets.shape[1], len(lags)), np.float32)
    _add_distances(snippets, np.ascontiguousarray(template), weights, lags[0] - _LAGS[0], out)
    return out


@kernel
def _add_distances(
    snippets: Array, template: Array, weights: Array, first: int, out: Array
) -> None:
    for lead in range(len(snippets)):
        for beat in range(len(out)):
            shape = template[lead, beat % template.shape[1]]
            own, weight = snippets[lead, beat], weights[lead, beat]
            for lag in range(out.shape[1]):
                total = np.float32(0)
                for i in range(len(shape)):
                    difference = own[np.uint64(first + lag + i)] - shape[i]
                    total += difference * difference
                out[beat, lag] += weight * total
