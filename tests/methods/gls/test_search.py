from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twaxr.methods.gls import null
from twaxr.methods.gls.scores import WIDTHS
from twaxr.methods.gls.search import Runs, free_signs, search


def fits_in(score, odds=1 / 400):
    n_series, length = score.shape[:2]
    runs = Runs.of(length, {length: 0.5, length // 2: 0.2, length // 4: 0.1}, overlap=2)
    places, free = (
        (np.arange(n_series), np.zeros(n_series, int), length),
        np.log([20, length, length]),
    )
    odds = np.full((n_series, length), odds)
    return search(score, np.ones(score.shape), odds, places, runs, tuple(free))


def noise(n_series, length=64):
    return np.random.default_rng(0).normal(size=(n_series, length, len(WIDTHS), 2))


@given(st.integers(8, 5000), st.integers(1, 4))
def test_runs_cover_the_series_and_spend_just_their_weights(n_units, overlap):
    runs = Runs.of(n_units, {n_units: 0.3, n_units // 3: 0.5}, overlap)
    assert np.exp(-runs.costs).sum() == pytest.approx(0.8)
    assert (runs.firsts.min(), runs.stops[1:].max()) == (0, n_units)
    assert (runs.firsts[2:] <= runs.stops[1:-1]).all()


@given(st.integers(0, 1000))
def test_the_free_signs_is_the_best_of_all_and_their_weights_add_up(seed):
    rng, n = np.random.default_rng(seed), 6
    gain, loss, odds = rng.normal(0, 4, n), rng.uniform(0, 3, n), rng.uniform(0.01, 0.5, n)
    costs = {}
    for signs in map(np.array, product((-1, 0, 1), repeat=n)):
        on = np.flatnonzero(signs)
        if len(on) and len(on) == np.ptp(on) + 1:
            turns, own = np.diff(signs[on]) != 0, odds[on[1:]]
            edges = np.log(4) + np.log(n) * (int(on[0] > 0) + int(on[-1] < n - 1))
            costs[tuple(signs)] = edges + np.log1p(np.where(turns, 1 / own, own)).sum()
    best = max(costs, key=lambda c: gain @ c - loss @ np.abs(c) / 2 - costs[c])

    (found,), (cost,) = free_signs(
        gain[None], loss[None], np.ones(1), odds[None], np.log([4, n, n])
    )
    assert (tuple(found), cost) == (best, pytest.approx(costs[best]))
    assert np.exp(-np.array(list(costs.values()))).sum() / 2 <= 1  # a signs and its negative


def test_on_unit_noise_the_bound_holds_and_is_not_wasteful(monkeypatch):
    monkeypatch.setattr(null, "_STEADINESS", 1e9)
    fits = fits_in(noise(6000))
    p_value = null.p_value(fits.statistic, fits.cost, np.inf, 2, 1e9).min(axis=0)
    assert 0.003 < np.mean(p_value <= 0.01) <= 0.01


def test_signs_with_an_onset_a_reversal_and_an_offset():
    signs, score = np.repeat([0, 1, -1, 0], [20, 45, 35, 28]), noise(1, 128)
    score[0, :, 5, 1] += 4 * signs
    fits = fits_in(score)
    assert fits.bump == 5
    assert abs(fits.signs[0] @ signs) == np.abs(fits.signs).sum() == 80


def test_a_fit_that_three_units_carry_is_discarded():
    score = noise(1)
    score[0, 30:33, 5, 1] += 40
    fits = fits_in(score)
    assert (null.p_value(fits.statistic, fits.cost, fits.n_effective, 2, 1e9) == 1).all()
