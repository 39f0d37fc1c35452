import errno
import os
import subprocess
import sys
from importlib import import_module

import numba
from numba.core.caching import IndexDataCacheFile

from twaxr.runtime.jit import kernel

PROGRAM = """
from pathlib import Path
from tempfile import mkdtemp
from twaxr.runtime.jit import announcing_compilation
from library import double
with announcing_compilation(Path(mkdtemp(dir=".")) / "said"):
    print(double(2))
"""
LIBRARY = "from twaxr.runtime.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


def run(folder, cache):
    """Whether it compiled, beside a package whose own cache cannot be written."""
    if not (folder / "library.py").exists():
        (folder / "library.py").write_text(LIBRARY)
    (folder / "__pycache__").touch()  # a file in the folder's place stops even root
    settings = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    settings |= {"XDG_CACHE_HOME": str(cache), "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(
        command, cwd=folder, env=settings, capture_output=True, text=True, check=True
    )
    assert done.stdout == "4\n"
    return "compiling" in done.stderr


def test_compiling_is_announced_and_cached_even_if_the_package_is_read_only(tmp_path):
    assert [run(tmp_path, tmp_path / "cache") for _ in range(2)] == [True, False]


def test_without_any_cache_it_still_runs(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path, tmp_path / "file")


def test_a_full_or_cut_cache_costs_only_the_compiling(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "library.py").write_text(LIBRARY)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    plain = import_module("library").double.__wrapped__
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "save", refuse)
        assert kernel(plain)(2) == 4
    assert kernel(plain)(2) == 4
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert kernel(plain)(3) == 6
    assert index.stat().st_size > 40  # mended for the next run
