"""Monasterio 2010, run times.

The CPU time that each scheme takes for a window, on a part of the same records.
"""

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from benchmarks.papers.monasterio import SIZES_UV, WINDOW, records
from benchmarks.papers.optimiser import SCHEMES, fit_all
from benchmarks.papers.output import number, panels, show
from twaxr.simulation import to_beats

# Seconds for the whole data set, on the authors' machine.
PUBLISHED_S = {
    "pca": 64,
    "pica": 68,
    "jade": 129,
    "fastica": 1254,
    "srm from pica": 5345,
    "srm from lead 1": 6678,
    "srm": np.nan,  # the closed form is not the paper's
}


def run(quick: bool) -> Figure:
    """Print and draw each scheme's time over that of piCA."""
    beats = to_beats(records([0, 60], 1, 150) if quick else records(SIZES_UV, 5)).compute()
    with threadpool_limits(1):
        for part in (beats.isel(record=[0]), beats):  # the first loads the compiled kernels
            fit = fit_all(part, WINDOW).compute(scheduler="synchronous")
    cpu_s = {name: float(fit[f"{name} cpu"].mean()) for name in SCHEMES}
    published, ours = (
        [own[name] / own["pica"] for name in PUBLISHED_S] for own in (PUBLISHED_S, cpu_s)
    )
    show(
        f"CPU time of the fit and the statistic, over {int(fit['pica cpu'].count())} windows. "
        "The published times are for the whole analysis.",
        ["Scheme", "Published, s", "Published / piCA", "twaxr, ms per window", "twaxr / piCA"],
        (
            [name, number(total_s, 0), number(theirs), number(1000 * cpu_s[name], 3), number(own)]
            for (name, total_s), theirs, own in zip(
                PUBLISHED_S.items(), published, ours, strict=True
            )
        ),
    )
    figure, (axes,) = panels(1, 1)
    axes.semilogx(ours, list(PUBLISHED_S), "o", label="twaxr")
    axes.semilogx(published, list(PUBLISHED_S), "k*", label="Published")
    axes.set(xlabel="Time over that of piCA")
    axes.legend(fontsize=8)
    return figure
