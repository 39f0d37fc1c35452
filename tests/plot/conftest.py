import matplotlib as mpl
import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def figures():
    mpl.use("agg")
    yield
    pyplot.close("all")
