"""Telling whether results were made by the same methods: by their settings, and by their code."""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from twaxr.methods.parameters import Configured
from twaxr.model.schema import provenance


def settings_in_words(methods: Mapping[str, Configured]) -> dict[str, str]:
    """Each as a refusal would name it."""
    settings = {"choice of methods": ", ".join(methods)}
    for name, method in methods.items():
        settings |= {f"{key} for {name}": _in_words(own) for key, own in method.settings.items()}
    return settings


def code_digest(methods: Mapping[str, Configured]) -> str:
    """Of twaxr, the versions of its libraries, a user's own code, and the data in any parameter."""
    digest = hashlib.sha256(repr(provenance({})).encode())
    functions = [own for m in methods.values() for own in (m.function.func, *m.settings.values())]
    packages = {str(own.__module__).partition(".")[0] for own in functions if callable(own)}
    files = [file for package in sorted({"twaxr", *packages}) for file in _files_of(package)]
    for method in methods.values():
        digest.update(method.pickled)  # with the code of what is in no package
        paths = (own for own in method.settings.values() if isinstance(own, str | os.PathLike))
        files += map(Path, paths)
    for file in files:
        with suppress(OSError, ValueError):  # most text names no file
            digest.update(file.expanduser().read_bytes())
    return digest.hexdigest()[:32]


def _files_of(package: str) -> Iterator[Path]:
    for folder in getattr(sys.modules.get(package), "__path__", None) or ():
        yield from sorted(Path(folder).rglob("*.py"))
    if file := getattr(sys.modules.get(package), "__file__", None):
        yield from [Path(file)] * (package != "__main__")  # whose functions are pickled


def _in_words(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_in_words, value))})"
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    if value is None or isinstance(value, str | int | os.PathLike | np.generic):
        return str(value)
    return str(getattr(value, "__name__", f"a {type(value).__name__}"))
