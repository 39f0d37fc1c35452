import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from twaxr.detector.scan import null_tail


def tail(statistic, n_components, dof, likeness):
    given = np.array([n_components]), np.array([dof]), np.array([likeness])
    return null_tail(np.array([statistic]), *given)[0]


def test_one_bump_has_hotellings_distribution():
    statistic = np.array([1.0, 10, 100])
    assert_allclose(tail(statistic, 3, 20, []), stats.f.sf(statistic * 18 / 60, 3, 18))


def test_equal_bumps_count_once_and_unrelated_ones_each():
    alone = tail([60.0], 2, 50, [])
    assert_allclose([tail([60.0], 2, 50, [like] * 4) / alone for like in (1, 0)], [[1], [5]])


@pytest.mark.parametrize("n_components", [1, 2, 8])
def test_the_bound_on_a_chain_of_bumps_is_close_in_the_tail(n_components):
    correlation = np.exp(-0.1 * (np.arange(11)[:, None] - np.arange(11)) ** 2) + 1e-9 * np.eye(11)
    rng = np.random.default_rng(0)
    fits = rng.normal(size=(100_000, n_components, 11)) @ np.linalg.cholesky(correlation).T
    levels = np.array([0.01, 0.001])
    best = np.quantile(np.square(fits).sum(axis=1).max(axis=1), 1 - levels)
    assert_allclose(tail(best, n_components, 1e9, [correlation[0, 1]] * 10), levels, rtol=0.35)
