"""Take the default detector apart: leave out each correction and each clause of the gates in turn.

python -m benchmarks.ablation [SECTION ...]

It sees only the people on whom constants are chosen. docs/validation.md tells what each part
buys, and why a few stay that buy little here.
"""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import trials
from benchmarks.accuracy import run_sections

Variants = Mapping[str, Mapping[str, Any]]

_PLAIN = "beside", "patient", "real"  # kinds of alternans that nobody would miss


def _none(causes: Any) -> np.ndarray:
    return np.zeros(causes.st_t.shape)


def _one(stretches: Any, _: Any) -> np.ndarray:
    return np.ones(len(stretches.of_window))


CORRECTIONS: Variants = {
    "RR covariates": {"covariates._MOST_RR_CHANGE": 0},
    "QRS covariates": {"covariates._PAIRS_PER_QRS_TERM": 10**6},
    "ridge on alternating covariates": {"covariates._ALTERNATING": 0},
    "sway in the covariance": {"covariates._SWAY_POWER": 0},
    "robust weights": {"differences._FLOOR": 1e6},
    "weights by nearby levels": {"noise._NEAR_SHARE": 0},
    "weights by own deviation": {"noise._OWN_SHARE": 0.0},
    "ridge for short stretches": {"noise._RIDGE_WHEN_SHORT": 0},
    "cap on the band": {"scores._MOST_EXCESS": 1e6},
    "lent degrees of freedom": {"scores._LENT": 0.01},
    "the episodes' own band": {"evidence.BAND_OF_EPISODES": (0.02, 0.14)},
    "off-shape alternation": {"method.off_shape_noise": _one, "evidence.off_shape_noise": _one},
    "its reference frequency": {"off_shape._OVER_REFERENCE": 1},
    "its limit on wild blocks": {"off_shape._WILD_BLOCKS": 0},
    "effective number of beats": {"null._FEWEST_EFFECTIVE": 0},
    "unsteady noise": {"null._STEADINESS": 1e6},
    "parts of windows": {"scan.SHORTEST_RUN": 64},
    "second start of an episode": {"episode._WORTH_A_SECOND_START": 0},
}
CLAUSES: Variants = {
    **{
        name: {f"causes.Causes.{name}": _none}
        for name in ("intervals", "harmonic", "sway", "qrs", "scaling", "turning", "outside")
    },
    "levels that are sure together": {"causes._SURE_TOGETHER": np.inf},
    "the recorder's spill": {"causes._SPILT": 0},
    "drift": {"controls.Controls.drift": property(lambda controls: 0 * controls.level)},
    "odd beats of one parity": {"status._LOPSIDED": np.inf},
}


def _tried(package: str, variants: Variants, kinds: tuple[str, ...]) -> pd.DataFrame:
    rows, with_spectral = {}, "surrogate" not in kinds
    for name, changes in {"nothing": {}, **variants}.items():
        with ExitStack() as stack:
            for target, value in changes.items():
                stack.enter_context(patch(f"twaxr.{package}.{target}", value))
            rows[name] = trials.counts(trials.outcomes(kinds, with_spectral=with_spectral))
    return pd.DataFrame(rows).T.rename_axis("left out")


def corrections() -> pd.DataFrame:
    """Records with an episode, of each kind, without each correction."""
    return _tried("methods.gls", CORRECTIONS, ("surrogate", "mimic", "weak", "ectopy", *_PLAIN))


def clauses() -> pd.DataFrame:
    """The same without each clause of the gates, which serve the spectral method too."""
    return _tried("verdicts.gates", CLAUSES, ("mimic", *_PLAIN))


if __name__ == "__main__":
    run_sections(corrections, clauses)
