import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

import twaxr
from twaxr.evaluation import score_episodes
from twaxr.simulation import Alternans, Dipole, simulate, true_episodes

SPANS = st.lists(st.tuples(st.integers(0, 60), st.integers(1, 20)), min_size=1, max_size=6).map(
    lambda pairs: [(start, start + length) for start, length in pairs]
)
SCORES = ["sensitivity", "predictivity", "duration_sensitivity", "duration_predictivity"]


def table(spans, record="a", lead="II"):
    return pd.DataFrame(spans, columns=["start_s", "end_s"]).assign(record=record, lead=lead)


def score(true, found):
    return score_episodes(table(true), table(found)).iloc[0]


@pytest.mark.parametrize(
    ("found", "matches"),
    [((15, 40), 1), ((15.1, 40), 0), ((18, 22), 1), ((18, 22.1), 0), ((0, 99), 1), ((12, 12), 1)],
)
def test_one_episode_must_hold_half_of_the_other(found, matches):
    assert score([(10, 20)], [found])[SCORES[:2]].tolist() == [matches] * 2


@given(SPANS, SPANS)
def test_scores_agree_with_counting_seconds(true, found):
    first, second = ([set(range(*span)) for span in spans] for spans in (true, found))

    def matched(own, others):
        return np.mean([any(2 * len(a & b) >= min(len(a), len(b)) for b in others) for a in own])

    one, other = set().union(*first), set().union(*second)
    wanted = [matched(first, second), matched(second, first)]
    wanted += [len(one & other) / len(one), len(one & other) / len(other)]
    row = score(true, found)
    assert row[SCORES].tolist() == pytest.approx(wanted)
    assert all(0 <= row[f"{n}_low"] <= row[n] <= row[f"{n}_high"] <= 1 for n in SCORES)


def test_nothing_found_has_no_predictivity():
    row = score([(10, 20)], [])
    assert row.sensitivity == 0
    assert row[["predictivity", "predictivity_low", "duration_predictivity"]].isna().all()


def test_the_interval_is_wilsons_and_wider_where_records_differ():
    spans = [(10 * n, 10 * n + 5) for n in range(40)]
    wilson = binomtest(30, 40).proportion_ci(0.9, method="wilson")
    row = score_episodes(table(spans), table(spans[:30]), confidence=0.9).iloc[0]
    assert (row.sensitivity_low, row.sensitivity_high) == pytest.approx(wilson)
    true = table(spans, np.repeat(list("abcd"), 10))
    row = score_episodes(true, true[:30], confidence=0.9).iloc[0]
    assert (row.sensitivity, row.sensitivity_high) == (0.75, 1)
    assert row.sensitivity_low <= 0.5


def test_leads_are_kept_apart_on_request():
    true, found = table([(0, 9)]), table([(0, 9)], lead="V5")
    assert score_episodes(true, found).sensitivity.item() == 1
    assert score_episodes(true, found, per_lead=True).sensitivity.item() == 0


def test_false_episodes_count_in_conditions_that_have_no_true_one():
    options = {"alternans": Alternans(n_episodes=2), "alternans_uv": [0, 30]}
    sweeps = [simulate(Dipole(duration_s=100), **options, name=name) for name in "ab"]
    false = table([(3, 9)], sweeps[0].record.values[0])
    rows = score_episodes(sweeps, pd.concat([true_episodes(sweeps[1]), false]), by="alternans_uv")
    np.testing.assert_array_equal(
        rows[["alternans_uv", "n_true", "n_found", *SCORES[:2]]],
        [[0, 0, 1, np.nan, 0], [30, 4, 2, 0.5, 1]],
    )


def test_a_reference_table_is_grouped_by_its_own_columns():
    true = pd.concat([table([(0, 9)], 100).assign(site=1), table([(0, 9)], 101).assign(site=2)])
    rows = score_episodes(true, table([(0, 9)], "101"), by="site")
    assert rows[["site", "sensitivity"]].values.tolist() == [[1, 0], [2, 1]]
    with pytest.raises(twaxr.UsageError, match="add it to both"):
        score_episodes(true, table([(0, 9)] * 2, ["101", "102"]), by="site")


def test_wrong_tables_are_named():
    sweep, good = simulate(Dipole(duration_s=10)), table([(0, 9)])
    own = good.assign(record=sweep.record.item())
    for truth, found, options, words in [
        (good, good.drop(columns="end_s"), {}, "columns record, start_s, end_s"),
        (good, sweep, {}, "twa.episodes"),
        (good, table([(9, 0)]), {}, "from start_s on"),
        (good, table([(0, np.nan)]), {}, "from start_s on"),
        (good, table([("a", "b")]), {}, "must hold numbers"),
        (good, table([(0, 9)] * 2).assign(method=["a", "b"]), {}, "several methods"),
        (good, table([(0, 9)], "b"), {}, "share no record"),
        (good, good, {"confidence": 95}, "confidence"),
        (sweep, good, {}, "record a, which is not in truth"),
        (sweep, own, {"per_lead": True}, "lead II"),
        (sweep, own, {"by": "snr"}, "one of alternans_uv, snr_db"),
        ([sweep, sweep], own, {}, "give each a name"),
    ]:
        with pytest.raises(twaxr.UsageError, match=words):
            score_episodes(truth, found, **options)
