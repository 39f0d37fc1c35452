import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import kendalltau

import twaxr
from twaxr.evaluation import kendall_tau


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9)), min_size=3, max_size=30))
def test_tau_b_is_scipys(pairs):
    first, second = np.transpose(pairs)
    assume(np.ptp(first) and np.ptp(second))
    row = kendall_tau(first, second).iloc[0]
    assert row.tau == pytest.approx(kendalltau(first, second).statistic)
    assert row.tau_low <= row.tau <= row.tau_high


@pytest.mark.parametrize(("ties", "tau"), [("a", 0.7), ("b", np.sqrt(0.7)), ("discordant", 0.4)])
def test_each_rule_for_ties(ties, tau):
    assert kendall_tau([0, 0, 0, 5, 9], [1, 2, 3, 4, 5], ties=ties).tau.item() == pytest.approx(tau)


def test_the_interval_covers_the_true_tau():
    rng, true = np.random.default_rng(0), 2 / np.pi * np.arcsin(np.sqrt(0.5))
    samples = rng.normal(size=(60, 2, 30))
    rows = pd.concat(kendall_tau(x, x + noise, confidence=0.8) for x, noise in samples)
    assert 0.68 <= ((rows.tau_low < true) & (true < rows.tau_high)).mean() <= 0.93


def test_series_are_paired_by_their_index():
    values, reference = pd.Series({"c": 3, "a": 1, "b": 2}), pd.Series([1, 2, 3, 4], list("abcd"))
    assert kendall_tau(values, reference).tau.item() == 1
    for arguments, words in [
        ((reference, values), "each record of values"),
        (([1, np.nan], [1, 2]), "fillna"),
        (([1, 2, 3], [1, 2]), "got 3 and 2"),
    ]:
        with pytest.raises(twaxr.UsageError, match=words):
            kendall_tau(*arguments)
