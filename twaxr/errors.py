"""The errors that twaxr raises on purpose. Each message names the cause and the remedy."""

from collections.abc import Collection
from numbers import Integral, Real


class TwaxrError(Exception):
    """Base of every error that twaxr raises on purpose."""


class UsageError(TwaxrError, ValueError):
    """A wrong call: a bad parameter, a missing source, or output that is in the way."""


class RecordError(TwaxrError):
    """One recording cannot be read."""


class StoreError(TwaxrError):
    """A store cannot be opened or extended."""


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise a `UsageError` unless `value` is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def require_count(name: str, value: object, minimum: int) -> None:
    """Raise a `UsageError` unless `value` is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise UsageError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")


def require_fraction(name: str, value: object, *, or_one: bool = False) -> None:
    """Raise a `UsageError` unless `value` lies between 0 and 1, or is 1 if `or_one`."""
    if not isinstance(value, Real) or not (0 < float(value) < 1 or (or_one and float(value) == 1)):
        upper = "at most 1" if or_one else "below 1"
        raise UsageError(f"{name} must be a number above 0 and {upper}; got {value!r}.")
