import numpy as np
import pytest

from tests.helpers import write_record
from twaxr.simulation.record import Simulation


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """The header of a record that stands for a real one, and its recipe."""
    recipe = Simulation(duration_s=60, fs=250, leads=("II", "V5"), heart_rate_bpm=75, noise_uv=5)
    return recipe.write(tmp_path_factory.mktemp("recording"), "real"), recipe


@pytest.fixture(scope="session")
def noise_folder(tmp_path_factory):
    """Three records in the form of nstdb, whose two leads are tones that tell them apart."""
    folder, time_s = tmp_path_factory.mktemp("nstdb"), np.arange(360 * 50) / 360
    for name, hertz in {"bw": 1, "em": 5, "ma": 30}.items():
        first, second = (np.sin(2 * np.pi * f * time_s) for f in (hertz, hertz + 0.5))
        signal = 10 * hertz * np.column_stack([30 * first, 20 * first + 10 * second])
        write_record(folder, name, signal, fs=360, leads=("noise1", "noise2"))
    return folder
