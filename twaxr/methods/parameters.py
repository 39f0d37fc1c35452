"""Choosing methods by name, and setting their parameters from mappings, text or a TOML file."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from inspect import signature
from pathlib import Path
from typing import Any

import xarray as xr

from twaxr.io.sources import PathLike
from twaxr.methods.declaration import name_of
from twaxr.methods.plan import Prepared
from twaxr.methods.registry import METHODS, Function, find_method, known_methods
from twaxr.model.dataset import empty_record
from twaxr.model.errors import UsageError, require_choice
from twaxr.runtime.shipping import Shipped

Choice = str | Function | Sequence[str | Function]
Parameters = Mapping[str, Any]
"""Values for every method that has the name, and under a method's name, values for it alone."""

# Of two ways to say one thing, the later setting replaces the earlier.
_ALTERNATIVES = {"window": "window_s", "window_s": "window", "step": "step_s", "step_s": "step"}


class Configured(Shipped):
    """A method with its parameters, as it goes to the workers."""

    def __call__(self, ds: xr.Dataset) -> xr.Dataset:
        """Its lazy result."""
        result: xr.Dataset = self.function(ds)
        return result

    def prepared(self, ds: xr.Dataset, beats: xr.Dataset) -> Prepared:
        """For `ds`, whose standardised form is `beats`."""
        own: Prepared = vars(self.function.func)["prepared"](ds, beats, **self.function.keywords)
        return own

    @property
    def settings(self) -> dict[str, Any]:
        """The value of every parameter."""
        return defaults(self.function.func) | self.function.keywords


def defaults(method: str | Function) -> dict[str, Any]:
    """The parameters of a method that can be set by name. Its projection is part of its name."""
    options = signature(find_method(method)).parameters
    return {name: p.default for name, p in options.items() if name not in ("ds", "projection")}


def checked_methods(
    wanted: Choice, config: PathLike | None, parameters: Parameters
) -> dict[str, Configured]:
    """The wanted methods with their parameters: those of the file `config`, then `parameters`."""
    functions = _by_name([wanted] if isinstance(wanted, str) or callable(wanted) else list(wanted))
    chosen: dict[str, dict[str, Any]] = {name: {} for name in functions}
    if config is not None:
        from_file = _read_config(Path(config).expanduser())
        _check_names(from_file, known_methods())  # one file may serve runs of different methods
        _apply(from_file, functions, chosen)
    _check_names(parameters, functions)
    _apply(parameters, functions, chosen)

    methods = {name: Configured(functions[name], **given) for name, given in chosen.items()}
    # Building a result is free, and finds a wrong value before hours of reading.
    for name, method in methods.items():
        try:
            method(empty_record())
        except UsageError as error:
            if not isinstance(error.__cause__, KeyError):  # a kernel may ask for a lead by name
                raise UsageError(f"{name}: {error}") from error.__cause__
    return methods


def _by_name(wanted: list[str | Function]) -> dict[str, Function]:
    functions: dict[str, Function] = dict(METHODS) if "all" in wanted else {}
    for function in (find_method(own) for own in wanted or [""] if own != "all"):
        if functions.setdefault(name := name_of(function), function) is not function:
            raise UsageError(f"Two of the methods are named {name}; rename one.")
    return functions


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Parameters from texts such as ``window=64`` and ``mma.update_factor=1/32``."""
    parameters: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals and text):
            raise UsageError(f"--set takes NAME=VALUE or METHOD.NAME=VALUE; got {setting!r}.")
        method, _, name = key.rpartition(".")
        if not method and name in METHODS:
            raise UsageError(f"--set takes {name}.NAME=VALUE; got {setting!r}.")
        own = parameters.setdefault(method, {}) if method else parameters
        own[name.replace("-", "_")] = _parse_value(text)
    return parameters


def _parse_value(text: str) -> Any:
    """A TOML value, a fraction, a list without its brackets, or else the text itself."""
    flag = text.lower() in ("true", "false")
    for toml in (text.lower() if flag else text, f"[{text}]"):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {toml}")["value"]
    with suppress(ValueError, ZeroDivisionError):
        return float(Fraction(text))
    return text


def _read_config(path: Path) -> dict[str, Any]:
    try:
        parameters = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise UsageError(
            f"The config file {path} cannot be read as TOML in UTF-8: {error}"
        ) from None
    for table in (parameters, *parameters.values()):
        if isinstance(table, dict) and isinstance(table.get("basis"), str):
            table["basis"] = path.parent / Path(table["basis"]).expanduser()
    return parameters


def _check_names(parameters: Parameters, methods: Mapping[str, Function]) -> None:
    for key, value in parameters.items():
        owners, names = list(methods), [key]
        if isinstance(value, Mapping):
            owners, names = [owner := key.replace("_", "-")], list(value)
            if owner not in methods:
                require_choice("A group of parameters", owner, known_methods())
                raise UsageError(f"{key} has parameters but is not run; add --method {key}.")
        known = dict.fromkeys(name for owner in owners for name in defaults(methods[owner]))
        for name in names:
            if name not in known:
                whose = f"{owners[0]} has" if len(owners) == 1 else "The methods have"
                raise UsageError(f"{whose} no parameter {name!r}; choose among {', '.join(known)}.")


def _apply(
    parameters: Parameters, methods: Mapping[str, Function], chosen: dict[str, dict[str, Any]]
) -> None:
    for method, given in chosen.items():
        general = {name: v for name, v in parameters.items() if name in defaults(methods[method])}
        own = (v for key, v in parameters.items() if key.replace("_", "-") == method)
        for layer in (general, *(table for table in own if isinstance(table, Mapping))):
            for name in layer:
                given.pop(_ALTERNATIVES.get(name, name), None)
            given.update(layer)
