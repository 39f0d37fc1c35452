import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.spatial.transform import Rotation
from sklearn.decomposition import PCA, FastICA

from tests import plain
from tests.helpers import HANN, made_beats, noise_beats, one, refuse_to_compute, with_shape
from twaxr.io.leads import STANDARD_LEADS
from twaxr.projections.changes import Changes
from twaxr.projections.eigen import pca, pica, srm
from twaxr.projections.fit import PROJECTIONS
from twaxr.projections.ica import fastica, jade

MIXING = np.array([[1, 0.6, -0.3], [0.4, 1, 0.5], [-0.7, 0.2, 1]])
SOURCE = np.array([1, -0.5, 0.25])


def changes_of(x):
    """For one window of (lead, beat, sample)."""
    n_beats = x.shape[1]
    counted, sign, order = (
        np.ones((1, n_beats), bool),
        (-1) ** np.arange(n_beats),
        np.arange(n_beats),
    )
    rows, n_samples = np.zeros(1, int), np.array([x.shape[2]])
    return Changes.of(x[None], counted, sign[None], n_samples, rows, order[None])


def assert_same_directions(first, second, atol):
    first, second = (
        np.atleast_2d(np.transpose(w / np.linalg.norm(w, axis=0))) for w in (first, second)
    )
    assert_allclose(first * np.sign(np.sum(first * second, axis=1))[:, None], second, atol=atol)


@pytest.fixture
def x():
    rng = np.random.default_rng(0)
    noise = np.tensordot(MIXING, rng.laplace(size=(3, 32, 11)), 1)
    return noise + np.einsum("l,b,s->lbs", SOURCE, plain.signs(32), np.hanning(11))


@pytest.fixture
def independent():
    """Beats whose changes are a mix of three independent sources."""
    rng, shape = np.random.default_rng(1), (400, 11)
    sources = [rng.laplace(size=shape), rng.uniform(-2, 2, shape), rng.choice([-1.0, 1], shape)]
    return np.tensordot(MIXING, sources, 1).cumsum(axis=1)


def test_pca_agrees_with_scikit_learn(x):
    flat = plain.detrended(x).T
    theirs = PCA().fit(np.concatenate([flat, -flat]))  # the paper's PCA removes no mean
    weights, shares = pca(changes_of(x))
    assert_same_directions(weights[0], theirs.components_.T, 1e-9)
    assert_allclose(shares[0], theirs.explained_variance_ratio_)


def test_pica_agrees_with_scipy(x):
    weights, error = pica(changes_of(x))
    assert_same_directions(weights[0, :, 0], plain.pica(x), 1e-9)
    y = np.tensordot(weights[0, :, 0], x, 1)[None]
    assert error[0, 0] == pytest.approx(
        np.mean(plain.detrended(y, 2) ** 2) / np.mean(plain.detrended(y) ** 2)
    )


@pytest.mark.parametrize("start", ["first lead", "pica"])
def test_srm_is_the_optimum_that_scipy_finds_from_either_start(x, start):
    first = plain.pica(x) if start == "pica" else np.eye(3)[0]
    found = optimize.minimize(lambda w: -plain.spectral_ratio(w, x), first / np.linalg.norm(first))
    weights, ratio = srm(changes_of(x))
    assert_same_directions(weights[0, :, 0], found.x, 1e-4)
    assert ratio[0, 0] == pytest.approx(-found.fun)


def test_fastica_agrees_with_scikit_learn(independent):
    changes = changes_of(independent)
    whitener = changes.whitener()[0]
    options = {"algorithm": "deflation", "fun": "cube", "w_init": np.eye(3), "tol": 1e-12}
    theirs = FastICA(whiten=False, **options).fit(plain.detrended(independent).T @ whitener)
    expected, weights = whitener @ theirs.components_.T, fastica(changes)[0][0]
    order = np.abs(np.linalg.solve(expected, weights)).argmax(axis=0)
    assert_same_directions(weights, expected[:, order], 1e-4)


def test_jade_is_the_optimum_that_scipy_finds(x):
    y = jade(changes_of(x))[0][0].T @ plain.detrended(x)
    assert_allclose(y @ y.T / y.shape[1], np.eye(3), atol=1e-9)

    def loss(angles):
        return -plain.jade_contrast(Rotation.from_rotvec(angles).as_matrix() @ y)

    starts = np.random.default_rng(0).normal(size=(4, 3))
    assert loss(np.zeros(3)) == pytest.approx(min(optimize.minimize(loss, s).fun for s in starts))


@pytest.mark.parametrize("fit", [fastica, jade])
def test_ica_undoes_a_known_mix(independent, fit):
    weights, kurtosis = (part[0] for part in fit(changes_of(independent)))
    source = np.abs(weights.T @ MIXING).argmax(axis=1)
    assert_same_directions(weights, np.linalg.inv(MIXING).T[:, source], 0.06)
    assert_allclose(kurtosis, np.array([3, -1.2, -2])[source], rtol=0.25)


@pytest.mark.parametrize("projection", ["pica", "srm"])
def test_periodic_projections_cancel_an_interference_exactly(projection):
    ds = made_beats(32, (1, 0), alternans_uv=20, noise_uv=0)
    interference = np.random.default_rng(0).normal(0, 100, (32, 114))
    fit = one(
        ds.assign(ecg=ds.ecg + np.multiply.outer([1, 2], interference)).twa.project(projection)
    )
    assert_allclose(fit.weights[0, :, 0], np.array([2, -1]) / np.sqrt(5), atol=2e-3)


def test_pca_points_along_the_only_source():
    fit = one(made_beats(32, SOURCE, alternans_uv=100, noise_uv=0).twa.project("pca"))
    assert fit.n_components == 1
    assert_allclose(fit.weights[0, :, 0], SOURCE / np.linalg.norm(SOURCE), atol=1e-5)


def test_twelve_rounded_leads_are_eight():
    ds = with_shape(noise_beats(32, 12), 50 * HANN).assign_coords(lead=list(STANDARD_LEADS[:12]))
    derived = [[-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]]
    ds.ecg[0, 2:6] = 5 * np.round(np.tensordot(derived, ds.ecg[0, :2], 1) / 5)
    assert one(ds.twa.project("pica")).n_components == 8
    assert one(ds.twa.matched_filter(window=32)).eigenvalue.count() == 8
    assert one(ds.assign_coords(lead=range(12)).twa.project("pica")).n_components == 12


@pytest.mark.parametrize("projection", PROJECTIONS)
class TestEveryProjection:
    @pytest.fixture
    def ds(self):
        """Three leads, a fourth that depends on them, and a flat one."""
        ds = with_shape(noise_beats(100, 5), 50 * HANN)
        ds.ecg[0, 3], ds.ecg[0, 4] = ds.ecg[0, 1] - 0.5 * ds.ecg[0, 0], 7
        return ds

    def test_weights_are_signed_units_in_the_independent_leads(self, ds, projection):
        fit = one(ds.twa.project(projection))
        assert (fit.n_components == 3).all()
        assert fit.weights[..., 3:].isnull().all()
        weights = fit.weights[..., :3]
        assert_allclose((weights**2).sum("lead"), 1, rtol=1e-5)
        assert (weights.max("lead") > -weights.min("lead")).all()
        assert_allclose(weights.sel(lead="L4"), 0, atol=1e-9)

    def test_patterns_take_components_back_to_the_leads(self, ds, projection):
        fit = one(ds.twa.project(projection)).isel(window=0)
        change = ds.ecg.diff("beat")
        back = ((change * fit.weights).sum("lead") * fit.patterns).sum("component")
        assert_allclose(back.transpose(*change.dims), change, atol=0.01)

    def test_neither_sign_nor_lead_order_nor_chunks_change_it(self, ds, projection):
        with dask.config.set(scheduler=refuse_to_compute):
            turned = ds.assign(ecg=-2 * ds.ecg).isel(lead=[4, 2, 0, 3, 1]).chunk(beat=21)
            fit = turned.twa.project(projection).sel(lead=ds.lead)
        xr.testing.assert_allclose(fit.compute(), ds.twa.project(projection).compute(), atol=2e-3)
        assert (fit.attrs["projection"], fit.attrs["window"]) == (projection, 32)
