"""The notebook and the README's Python example run as they stand."""

import json
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib as mpl
import pytest

ROOT = Path(__file__).parents[1]


def test_the_notebook_shows_the_difference_that_gls_reports(tmp_path, monkeypatch):
    mpl.use("agg")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    names = {}
    for cell in json.loads((ROOT / "notebooks/explore.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    names["plt"].close("all")
    difference = abs(names["even"] - names["odd"]).sel(sample=slice(80, None)).max().compute()
    assert names["verdict"].amplitude_uv[0] == pytest.approx(difference.item(), rel=0.15)


def test_the_readmes_example(database, tmp_path, monkeypatch):
    shutil.copytree(database, tmp_path / "holters")
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    names = {}
    exec(example, names)
    assert names["result"].record_detected.sum() == 2
