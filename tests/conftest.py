import gc
import os
from pathlib import Path

import pytest
from distributed import Client
from hypothesis import settings

import twaxr
from twaxr.methods.registry import DECLARED
from twaxr.simulation.record import Simulation

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=20)
settings.load_profile("seeded")

gc.set_threshold(200_000)  # as the command does; xarray and Dask make many small objects

# Other processes must run the copy of twaxr under test. It also has its kernels compiled.
os.environ["PYTHONPATH"] = str(Path(twaxr.__file__).parents[1])

# Different lengths, rates and leads. `long` spans two chunks of the store.
DATABASE = {
    "plain": Simulation(duration_s=100, fs=250, leads=("II", "V5"), seed=1),
    "site2/alternans": Simulation(duration_s=120, fs=500, alternans_uv=50, noise_uv=5, seed=2),
    "long": Simulation(
        duration_s=2400,
        fs=128,
        leads=("I",),
        heart_rate_bpm=110,
        alternans_uv=60,
        alternans_lead="I",
        episode_s=(2150, 2300),
        seed=3,
    ),
    "brief": Simulation(duration_s=20, fs=360, leads=("V2", "V5"), seed=4),
}


@pytest.fixture(autouse=True)
def offline(tmp_path_factory, monkeypatch):
    """No test may reach PhysioNet or the user's cache."""
    monkeypatch.setenv("TWAXR_PHYSIONET_URL", "unset://")
    monkeypatch.setenv("TWAXR_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture(autouse=True)
def forgetting_methods():
    """One that a test declares is unknown to the next."""
    known = dict(DECLARED)
    yield
    DECLARED.clear()
    DECLARED.update(known)


@pytest.fixture(scope="session")
def database(tmp_path_factory):
    """A folder with the records of DATABASE. Tests must not change it."""
    folder = tmp_path_factory.mktemp("database")
    for name, simulation in DATABASE.items():
        simulation.write((folder / name).parent, Path(name).name)
    return folder


@pytest.fixture(scope="session")
def analysed(database, tmp_path_factory):
    """The output folder of `analyze` on the database. Tests must not change it."""
    out = tmp_path_factory.mktemp("analysed")
    twaxr.analyze(database, out)
    return out


@pytest.fixture
def store(analysed):
    return twaxr.open_store(analysed / "beats.zarr")


def loopback_client(**options):
    """A Dask client whose two workers, in this process, talk over loopback."""
    place = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return Client(processes=False, n_workers=2, **place, **options)


@pytest.fixture
def client():
    with loopback_client() as active:
        yield active


@pytest.fixture(scope="session")
def data():
    """Real recordings."""
    if not os.environ.get("TWAXR_DATA"):
        pytest.skip("set TWAXR_DATA to a folder with PhysioNet's twadb, mitdb, qtdb and nstdb")
    return Path(os.environ["TWAXR_DATA"]).resolve()
