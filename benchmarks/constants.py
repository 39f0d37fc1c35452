"""Choose the constants of the default detector and of the gates, on half of the people.

python -m benchmarks.constants [SECTION ...]

Nothing here sees the people who are held out; `benchmarks.people` reports on them.
"""

from itertools import product
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import trials
from benchmarks.accuracy import run_sections
from benchmarks.cohort import CHOOSING, Record, records, surrogate
from benchmarks.people import SURROGATES, Rows, gathered, limit_rows
from twaxr.methods.beat_to_beat import decision
from twaxr.methods.gls import limit, null
from twaxr.methods.registry import METHODS

EXCESSES = 1.1, 1.2, 1.3, 1.4, 1.5
KEPT = 0.7, 0.8, 0.9, 1.0
NOISE_FACTORS = np.arange(1.5, 5.1, 0.25)


def _choosing() -> list[Record]:
    return [record for record in records() if record.half == CHOOSING]


def excess() -> pd.DataFrame:
    """Surrogates with an episode, and their windows' tails, by the excess of the noise.

    Windows must keep their levels, and under 1 % of the records may have an episode.
    """
    rows = {}
    for value in EXCESSES:
        with patch.multiple(null, EXCESS_IN_WINDOWS=value, EXCESS_IN_EPISODES=value):
            rows[value] = trials.counts(trials.outcomes(("surrogate", "weak")))
    return pd.DataFrame(rows).T


def limits() -> pd.DataFrame:
    """Percent of episodes found at `limit_uv`, by the share of the statistic taken to be kept."""
    rows = {}
    for value in KEPT:
        with patch.object(limit, "KEPT", value):
            table = gathered(limit_rows, _choosing()).query("factor == 1")
        rows[value] = 100 * table.groupby("healthy")["found"].mean()
    return pd.DataFrame(rows).T


def _threshold_rows(record: Record) -> Rows:
    rows = []
    for every, name in product(SURROGATES, ("demodulation", "kl-capon", "correlation")):
        result = METHODS[name](surrogate(record.beats(), every)).drop_dims("sample").compute()
        own = result.isel(record=0)
        series = {key: own[key].values for key in ("lead_rms", "lead_floor")}
        for factor in NOISE_FACTORS if own["record_amplitude"].notnull() else ():
            rule = decision.Rule(None, factor, result.attrs["min_beats"], 1)
            rows.append(
                {"method": name, "factor": factor, "false": rule(**series)["detected"].any()}
            )
    return rows


def thresholds() -> pd.DataFrame:
    """Percent of surrogates with an episode, by a fixed factor. The least with none is chosen.

    The factor must rise, for each doubling of a record's length, by what halves that share.
    """
    with patch.object(decision, "RISE_PER_DOUBLING", 0):
        table = gathered(_threshold_rows, _choosing())
    shares = table.pivot_table("false", "factor", "method")
    tail = shares["demodulation"].loc[lambda share: (share > 0) & (share < 0.3)]
    print(f"It halves with every {-1 / np.polyfit(tail.index, np.log2(tail), 1)[0]:.2f}.")
    return 100 * shares


if __name__ == "__main__":
    run_sections(excess, limits, thresholds)
