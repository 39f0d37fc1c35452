"""The errors that twaxr raises on purpose. Each message names the cause and the remedy."""

import re
from collections.abc import Collection
from math import inf
from numbers import Integral, Real

# A password may hold a slash or an @, though it should not; the digits of a port are none.
_CREDENTIALS = re.compile(r"(://[^\s/:@]*:(?!\d*/)(?=\S*@)|://(?=[^\s/:]*@))\S*@")


class TwaxrError(Exception):
    """Base of every error that twaxr raises on purpose."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_secrets(a) if isinstance(a, str) else a for a in args))


class UsageError(TwaxrError, ValueError):
    """A wrong call: a bad parameter, a missing source, or output that is in the way."""


class RecordError(TwaxrError):
    """One recording cannot be read."""


class StoreError(TwaxrError):
    """A store cannot be opened or extended."""


class LostBeatsError(StoreError):
    """A file of one record's beats is missing or damaged."""


def without_secrets(text: str) -> str:
    """With stars for the password of any URL, and for a token that stands in its place."""
    return _CREDENTIALS.sub(r"\1***@", text)


def printable(text: str) -> str:
    """Without secrets, or the control codes that a name from a file could send to the terminal."""
    return "".join(c if c.isprintable() else "?" for c in without_secrets(text))


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise a `UsageError` unless `value` is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def require_count(name: str, value: object, minimum: int, maximum: float = inf) -> None:
    """Raise a `UsageError` unless `value` is a whole number within the bounds."""
    if not (isinstance(value, Integral) and _within(value, minimum, maximum)):
        bounds = _in_words(minimum, maximum)
        raise UsageError(f"{name} must be a whole number {bounds}; got {value!r}.")


def require_number(name: str, value: object, minimum: float, maximum: float = inf) -> None:
    """Raise a `UsageError` unless `value` is a number within the bounds."""
    if not (isinstance(value, Real) and _within(value, minimum, maximum)):
        raise UsageError(f"{name} must be a number {_in_words(minimum, maximum)}; got {value!r}.")


def require_flag(name: str, value: object) -> None:
    """Raise a `UsageError` unless `value` is true or false."""
    if not isinstance(value, bool):
        raise UsageError(f"{name} must be true or false; got {value!r}.")


def require_fraction(name: str, value: object, *, or_one: bool = False) -> None:
    """Raise a `UsageError` unless `value` lies between 0 and 1, or is 1 if `or_one`."""
    in_range = isinstance(value, Real) and _within(value, 0, 1)
    if not in_range or value == 0 or (value == 1 and not or_one):
        upper = "at most 1" if or_one else "below 1"
        raise UsageError(f"{name} must be a number above 0 and {upper}; got {value!r}.")


def _within(value: Real, minimum: float, maximum: float) -> bool:
    return not isinstance(value, bool) and minimum <= float(value) <= maximum


def _in_words(minimum: float, maximum: float) -> str:
    return f"of at least {minimum}" if maximum == inf else f"from {minimum} to {maximum}"
