"""Short, empty, holed and flat signals pass every stage without an error or a warning."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from twaxr.beats.align import align_beats
from twaxr.beats.detect import QrsBand, detect_beats
from twaxr.beats.fibrillation import fibrillating
from twaxr.beats.filters import FS
from twaxr.beats.interference import subtract_interference

pytestmark = pytest.mark.filterwarnings("error")

LENGTHS = [0, 1, 3, 40, 47, 180, 511, 600, 700, 2500, 15000]
KINDS = ["zero", "flat", "missing", "noise", "sine", "spikes"]
# The length, each lead's kind, the number of holes, the samples between beats, and a seed.
recipes = st.tuples(
    st.sampled_from(LENGTHS),
    st.lists(st.sampled_from(KINDS), min_size=1, max_size=3),
    st.sampled_from([0, 1, 30]),
    st.sampled_from([50, 130, 250, 2000, 14000, 10**6]),
    st.integers(0, 9),
)


def make(length, kinds, n_holes, rr, seed):
    """A (lead, time) signal, positions in it, and which of them are normal."""
    rng, index = np.random.default_rng(seed), np.arange(length)
    leads = {
        "zero": 0,
        "flat": 5000,
        "missing": np.nan,
        "noise": rng.normal(0, 300, length),
        "sine": 500 * np.sin(2 * np.pi * rng.choice([0.7, 5]) * index / FS),
        "spikes": 1000 * (index % rr < 4),
    }
    signal = np.array([np.broadcast_to(leads[kind], length) for kind in kinds], np.float32)
    for begin in rng.integers(length + 1, size=n_holes):
        signal[rng.integers(len(kinds)), begin : begin + rng.integers(500)] = np.nan
    positions = np.arange(rng.choice([0, rr / 2]), length, rr)
    return signal, positions, rng.random(len(positions)) < rng.choice([0, 0.5, 1, 1])


@settings(max_examples=150)
@given(recipes)
@example((0, ["zero"], 0, 50, 0))
def test_the_search_for_fibrillation_takes_any_signal(recipe):
    signal, positions, normal = make(*recipe)
    found = fibrillating(signal, positions, normal)
    assert found.dtype == bool
    assert found.shape == positions.shape
    if set(recipe[1]) <= {"zero", "missing"}:
        assert not found.any()


@settings(max_examples=150)
@given(recipes)
@example((0, ["zero"], 0, 50, 0))
def test_the_search_for_interference_takes_any_signal(recipe):
    signal, positions, normal = make(*recipe)
    before = signal.copy()
    period_s = subtract_interference(signal, positions, normal)
    assert_array_equal(np.isfinite(signal), np.isfinite(before))
    if np.isnan(period_s):
        assert_array_equal(signal, before)
    else:
        assert not set(recipe[1]) <= {"zero", "flat", "missing"}


@settings(max_examples=100)
@given(recipes.filter(lambda recipe: recipe[0]))
def test_detection_and_alignment_take_any_signal(recipe):
    signal, marks, normal = make(*recipe)
    qrs = QrsBand.of(signal)
    detected = detect_beats(qrs)
    for rough, labels in ((marks, normal), (detected, np.ones(len(detected), bool))):
        if len(rough):
            positions, alike = align_beats(qrs, rough, labels)
            assert positions.shape == alike.shape == rough.shape
            assert np.isfinite(positions).all()
