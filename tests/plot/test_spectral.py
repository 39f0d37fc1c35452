import numpy as np
import pytest
from numpy.testing import assert_allclose

import twaxr
from tests.helpers import made_beats, one, with_bad
from tests.methods.test_spectral import exercise, irregular_from
from tests.plot.test_plots import labelled


def rows(ax):
    """Each lead's four panels."""
    grid = np.reshape(ax.child_axes[1:], (-1, 4))
    return {row[0].get_ylabel(): list(map(labelled, row)) for row in grid}


@pytest.mark.parametrize("against", ["time", "heart_rate"])
def test_each_lead_has_its_four_figures(against):
    result = one(exercise((80, 120), 100).twa.spectral())
    ax = result.twa.plot.clinical(against=against)
    assert ax.get_title() == "made0: positive"
    drawn = rows(ax)
    assert list(drawn) == ["X", "Y", "Z", "VM"]
    along = result.heart_rate if against == "heart_rate" else (result.start + result.end) / 120
    for panel, name in zip(drawn["Y"], ("v_alt", "k_score", "band_noise"), strict=False):
        assert_allclose(panel["plain"], [along, result[f"lead_{name}"].sel(lead="Y")])
    green = np.isfinite(drawn["X"][0]["found"][1])
    assert green[result.heart_rate > 103].all()
    assert not green[result.heart_rate < 97].any()


def test_refused_windows_are_named_and_have_figures_given_the_beats():
    ds = irregular_from(900, with_bad(exercise((80, 115), 999), slice(100, 400)))
    result = one(ds.twa.spectral())
    alone, with_beats = result.twa.plot.clinical(), ds.twa.plot.clinical(result.sel(lead="Y"))
    assert alone.get_title() == "made0: indeterminate, refused windows"
    assert "refused: fibrillation" in alone.child_axes[0].get_legend_handles_labels()[1]
    assert np.isnan(rows(alone)["X"][2]["refused"][1]).all()
    noise, bad = (panel["refused"][1] for panel in rows(with_beats)["X"][2:])
    assert np.isfinite(noise[result.window > 1000]).all()
    assert np.nanmax(bad) > 70


def test_bad_beats_are_drawn_where_there_is_no_spectrum():
    ax = with_bad(made_beats(300), slice(0, None, 2)).twa.plot.clinical()
    assert_allclose(rows(ax)["L1"][3]["refused"][1], 50)


def test_it_needs_the_spectral_result_of_these_beats():
    ds = made_beats(300)
    for words, result in {
        "a result of spectral": ds.twa.llr(),
        "another record": made_beats(300, seed=1).twa.spectral(),
        "other beats": ds.twa.between(5).twa.spectral(),
    }.items():
        with pytest.raises(twaxr.UsageError, match=words):
            ds.twa.plot.clinical(result)
    with pytest.raises(twaxr.UsageError, match="has no windows"):
        made_beats(100).twa.plot.clinical()
