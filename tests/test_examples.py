"""The notebooks and the manual's examples run as they stand, and the manual is complete.

Blocks marked `python` and `sh` are run, in the order of their page. Those marked `py` and `bash`
need something from outside.
"""

import copy
import os
import re
import shlex
import shutil
from pathlib import Path

import matplotlib as mpl
import nbformat
import pytest
import typer
from matplotlib import pyplot
from nbclient import NotebookClient
from typer.testing import CliRunner

import twaxr
from twaxr.cli import app

ROOT = Path(__file__).parents[1]
PAGES = {
    page.name: page.read_text("utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
}
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.S | re.M)
# What a page takes its reader to have, beside the recordings.
BROUGHT = {
    "study.md": {
        "patients.csv": "record,person,group\n"
        "plain,A,control\nbrief,B,control\nlong,C,patient\nsite2/alternans,D,patient\n",
        "events.csv": "record,start_s,kind\nlong,900,ST\nlong,2100,ST\n",
    }
}


@pytest.mark.parametrize("page", sorted(name for name, text in PAGES.items() if BLOCK.search(text)))
def test_a_pages_examples(page, database, tmp_path, monkeypatch):
    shutil.copytree(database, tmp_path / "holters")
    monkeypatch.chdir(tmp_path)
    for name, text in BROUGHT.get(page, {}).items():
        Path(name).write_text(text)
    mpl.use("agg")
    blocks, names = BLOCK.findall(PAGES[page]), {}
    for language, code in sorted(blocks, key=lambda block: block[0] != "toml"):
        if language == "toml":
            Path("study.toml").write_text(code)
        elif language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                done = CliRunner().invoke(app, arguments)
                assert (program, done.exit_code) == ("twaxr", 0), done.output
    pyplot.close("all")


@pytest.mark.parametrize("name", ["explore", "compare", "detector", "database"])
def test_a_notebook(name, tmp_path):
    """On simulated ECG, and on real ECG if there is any. One kernel spares the imports."""
    notebook = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4)
    folder = os.environ.get("TWAXR_DATA")
    cells, runs = notebook.cells, []
    for data in ["", str(Path(folder).resolve())] if folder else [""]:
        # The reset takes `__spec__` too, without which Python starts no process.
        afresh = f"import os\nos.environ['TWAXR_DATA'] = {data!r}\n%reset -f\n__spec__ = None"
        runs.append([nbformat.v4.new_code_cell(afresh), *copy.deepcopy(cells)])
    notebook.cells = [cell for run in runs for cell in run]
    settings = os.environ | {"TMPDIR": str(tmp_path)}
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path, env=settings)
    for run in runs:
        outputs = [output for cell in run for output in cell.get("outputs", [])]
        assert any("image/png" in output.get("data", {}) for output in outputs)
        assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []


def test_every_command_option_and_public_name_is_in_the_manual():
    manual, commands = "".join(PAGES.values()), typer.main.get_command(app).commands
    for name, command in commands.items():
        assert f"`twaxr {name} " in PAGES["usage.md"]
        options = [own for parameter in command.params for own in parameter.opts if own[:2] == "--"]
        assert [option for option in options if not re.search(rf"{option}\b", manual)] == []
    for module in (twaxr, twaxr.plot, twaxr.simulation, twaxr.evaluation):
        names = [name for name in module.__all__ if name != "__version__"]
        assert [name for name in names if name not in manual.replace("-", "_")] == []
