"""Off-shape alternation: that of a second shape, beside the strongest.

True alternans keeps its shape, whatever its size and sign. Motion and stray P waves keep step with
the clock, so they slide through the beat, and the shape of their alternation keeps changing.
"""

import numpy as np
from scipy.linalg.lapack import dsyevr

from twaxr.methods.gls.noise import Whitened
from twaxr.methods.gls.stretches import Stretches
from twaxr.model.schema import Array

_BLOCK = 8  # beats; a rhythm within 0.03 cycles per beat of 0.5 keeps its phase for as long
# Over a block, these pick 0.5 cycles per beat and a reference frequency of 0.375.
_PATTERNS = np.array([[1, 1, 1, 1, 1, 1, 1, 1], [1, 1, -1, -1, -1, -1, 1, 1]], float)
# These were tried at a few values on the records of `benchmarks.trials`.
_OVER_REFERENCE = 2  # what is no more than this is broadband noise
_WILD_BLOCKS = 1
_BUSY_BLOCKS = 32  # motion comes in bursts, so its power is taken to lie in so many blocks


def off_shape_noise(stretches: Stretches, white: Whitened) -> Array:
    """Per window, 1 plus the power of the second strongest shape that alternates in its stretch.

    Only what stands out at 0.5 cycles per beat counts, since the scores allow for the rest.
    """
    n_stretches, n_components, n_beats, n_times = white.z.shape
    n_blocks = n_beats // _BLOCK

    def in_blocks(values: Array, patterns: Array) -> Array:
        """As (pattern, stretch, block, component and time)."""
        shape = n_stretches, n_components, n_blocks, _BLOCK, n_times
        sums = (patterns @ values[:, :, : n_blocks * _BLOCK].reshape(shape)).transpose(
            3, 0, 2, 1, 4
        )
        return np.asarray(sums.reshape(len(patterns), n_stretches, n_blocks, -1))

    total, weight = (
        in_blocks(white.weighted, _PATTERNS),
        in_blocks(white.weights, _PATTERNS[:1]) + 1e-30,
    )
    # A few wild beats must not pass for the strongest shape. Scaling a block leaves its shape.
    energy = np.vecdot(total, total / weight) + 1e-30
    most = np.sort(energy, axis=2)[..., -min(_WILD_BLOCKS + 1, n_blocks), None]
    total *= np.sqrt(np.minimum(most / energy, 1))[..., None]
    # Uneven weights would bend one shape into several, so the strongest is fitted with them.
    scaled = total / np.sqrt(weight)
    strongest = np.array([_largest(own, True)[1] for own in scaled[0] @ scaled[0].mT])
    sizes = strongest / np.sqrt(weight.mean(axis=3))[..., None]
    for _ in range(2):
        shape = sizes[:1].mT @ total[:1] / (sizes[:1].mT ** 2 @ weight + 1e-30)
        sizes = total @ shape.mT / (weight @ shape.mT**2 + 1e-30)
    rest = scaled - sizes * shape * np.sqrt(weight)
    powers = np.array([[_largest(own, False)[0] for own in each] for each in rest @ rest.mT])
    power, at_reference = powers[:, stretches.of_window]
    return np.asarray(
        1 + np.maximum(power - _OVER_REFERENCE * at_reference, 0) / min(n_blocks, _BUSY_BLOCKS)
    )


def _largest(symmetric: Array, with_vector: bool) -> tuple[float, Array]:
    """The largest eigenvalue, and its vector as a column. All of them take three times as long."""
    size = len(symmetric)
    values, vectors, *_ = dsyevr(symmetric.T, with_vector, "I", il=size, iu=size)
    return values[0], vectors[:, :1]
