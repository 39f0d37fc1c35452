"""Telling whether results were made by the same methods: by their settings, and by their code."""

import hashlib
import io
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from numbers import Number
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
from dask.base import tokenize

from twaxr.methods.parameters import Configured
from twaxr.model.schema import provenance
from twaxr.runtime.shipping import local_modules, lone_files_by_value


def settings_in_words(methods: Mapping[str, Configured]) -> dict[str, str]:
    """Each as a refusal would name it."""
    settings = {"choice of methods": ", ".join(methods)}
    for name, method in methods.items():
        settings |= {f"{key} for {name}": _in_words(own) for key, own in method.settings.items()}
    return settings


def code_digest(methods: Mapping[str, Configured]) -> str:
    """Of twaxr, the versions of its libraries, a user's own code, and the data in any parameter."""
    pickler = _Repeatable(pickled := io.BytesIO())
    with lone_files_by_value():
        pickler.dump([provenance({}), *(method.function for method in methods.values())])
    digest, local = hashlib.sha256(pickled.getvalue()), {own.__name__ for own in local_modules()}
    values = (own for method in methods.values() for own in method.settings.values())
    files = [Path(own) for own in values if isinstance(own, str | os.PathLike)]
    for name in sorted(_with_imported(pickler.packages, local - {"twaxr"}) | {"twaxr"}):
        facts = vars(sys.modules[name]) if name in sys.modules else {}
        digest.update(str(facts.get("__version__")).encode())
        if name == "twaxr" or name in local:
            files += (
                file for at in facts.get("__path__", ()) for file in sorted(Path(at).rglob("*.py"))
            )
            files.append(Path(facts["__file__"]))
    for file in files:
        with suppress(OSError, ValueError):  # most text names no file
            digest.update(file.expanduser().read_bytes())
    return digest.hexdigest()[:32]


class _Repeatable(cloudpickle.Pickler):  # type: ignore[misc]
    """Gives the same bytes in every process, and notes the packages that it meets."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.packages: set[str] = set()
        self._classes: set[type] = set()

    def persistent_id(self, own: Any) -> Any:
        self.packages.add(_package_of(own))
        if isinstance(own, set | frozenset):  # whose order differs
            return sorted(map(repr, own))
        if _package_of(type(own)) == "numba" and hasattr(own, "py_func"):  # which has a random name
            return [own.py_func]
        if isinstance(own, type):  # and so has a class that is pickled with its code
            is_new = own not in self._classes and own.__module__ == "__main__"
            self._classes.add(own)
            members = (v for v in vars(own).values() if isinstance(v, FunctionType | Number | str))
            return [own.__module__, own.__qualname__, *(members if is_new else ())]
        return None


def _package_of(own: Any) -> str:
    is_code = isinstance(own, type | FunctionType)
    module = own.__name__ if isinstance(own, ModuleType) else own.__module__ if is_code else ""
    return str(module).partition(".")[0]


def _with_imported(packages: set[str], local: set[str]) -> set[str]:
    """With all that the `local` ones among them use, in any of their modules."""
    modules = [
        own for n, own in list(sys.modules.items()) if n.partition(".")[0] in packages & local
    ]
    used = packages | {_package_of(value) for own in modules for value in vars(own).values()}
    return packages if used == packages else _with_imported(used, local)


def _in_words(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_in_words, value))})"
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    if value is None or isinstance(value, str | int | os.PathLike | np.generic):
        return str(value)
    if isinstance(value, np.ndarray | xr.DataArray):
        return f"the array {tokenize(np.asarray(value))[:8]}"
    return str(getattr(value, "__name__", f"a {type(value).__name__}"))
