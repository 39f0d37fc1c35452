"""Declaring a method. Its function, accessor method, options and help all come from that."""

from collections.abc import Callable
from functools import partial
from inspect import Parameter, Signature, signature
from typing import Any, ParamSpec, Protocol, TypedDict, Unpack, overload

import xarray as xr

from twaxr.ingestion.aligned import as_beats
from twaxr.methods.docstrings import completed
from twaxr.methods.labelled import planner as labelled
from twaxr.methods.plan import Plan, Prepared, prepare
from twaxr.model.errors import UsageError
from twaxr.windows.segment import SegmentOption

Options = ParamSpec("Options")

DECLARED: dict[str, Callable[..., xr.Dataset]] = {}
"""Every method so far, by the name that the command and the results give it."""

_DS = Parameter("ds", Parameter.POSITIONAL_OR_KEYWORD, annotation=xr.Dataset | xr.DataArray)


class Method(Protocol[Options]):
    """A function from beats to a lazy result."""

    def __call__(  # noqa: D102
        self, ds: xr.Dataset | xr.DataArray, *args: Options.args, **kwargs: Options.kwargs
    ) -> xr.Dataset: ...


class Shared(TypedDict, total=False):
    """The parameters that a labelled kernel is given besides its own."""

    window: int
    step: int | None
    alpha: float
    segment: SegmentOption
    shuffles: int | None
    seed: int
    min_usable: float
    gates: bool


class _OfKernel(Protocol):
    def __call__(
        self,
        ds: xr.Dataset | xr.DataArray,
        *,
        window: int = ...,
        step: int | None = ...,
        alpha: float = ...,
        segment: SegmentOption = ...,
        shuffles: int | None = ...,
        seed: int = ...,
        min_usable: float = ...,
        gates: bool = ...,
        **own: Any,
    ) -> xr.Dataset: ...


@overload
def method(function: Callable[Options, Plan], /) -> Method[Options]: ...
@overload
def method(function: labelled.Kernel, /) -> _OfKernel: ...
@overload
def method(**defaults: Unpack[Shared]) -> Callable[[labelled.Kernel], _OfKernel]: ...
def method(function: Any = None, /, **defaults: Any) -> Any:
    """Make a function of a batch of windows into a method like any other.

    The method is lazy, and has gates, episodes, tables and plots. It is also ``ds.twa.NAME``, and
    ``--method MODULE:NAME`` on the command line. See docs/own-method.md.

    Parameters
    ----------
    function : callable
        Takes `beats`, a DataArray over window, beat, sample and lead. That is the segment in
        microvolts, less the window's mean beat, and NaN where it is unusable. Its coordinates
        `sign` (1 for even beats, -1 for odd) and `rr` (seconds) are over window and beat. Further
        arguments, with their defaults, become the method's parameters.

        Returns a Dataset with `waveform` (even - odd) over window, sample and lead, `statistic`
        over window, and anything else over window. Unless it has `p_value`, that comes from the
        statistic of reshuffled beats, so a larger one must mean more alternans.
    **defaults
        For the parameters that the method has besides: `window` (64), `step` (half of that),
        `alpha`, `segment`, `shuffles`, `seed`, `min_usable` and `gates`.

    Returns
    -------
    callable
        The method, a function of beats and keywords.

    Examples
    --------
    >>> @twaxr.method(window=64)  # doctest: +SKIP
    ... def plain_mean(beats):
    ...     waveform = 2 * (beats * beats.sign).mean("beat")
    ...     statistic = abs(waveform).max(["sample", "lead"])
    ...     return xr.Dataset({"waveform": waveform, "statistic": statistic})
    >>> plain_mean(ds).twa.episodes()  # doctest: +SKIP
    """
    if function is None:
        return lambda kernel: method(kernel, **defaults)
    if not (callable(function) and getattr(function, "__name__", "").isidentifier()):
        raise UsageError(
            "twaxr.method decorates a function made with def, and takes keywords, as in "
            f"@twaxr.method(window=64); got {function!r}."
        )
    own = signature(function)
    if own.return_annotation is Plan:  # the faster form, whose kernel works on plain arrays
        return _declared(function, own, lambda _, **options: function(**options))
    return _declared(
        function, labelled.options_of(function, defaults), partial(labelled.plan, function)
    )


def name_of(function: Callable[..., Any]) -> str:
    """A method's name outside Python."""
    return function.__name__.replace("_", "-")


def _declared(source: Any, options: Signature, planner: Callable[..., Plan]) -> Any:
    name = name_of(source)
    if name == "all" or _is_built_in(DECLARED.get(name)):
        raise UsageError(f"twaxr has a use of its own for {name}; give the method another name.")

    def prepared(
        ds: xr.Dataset, beats: xr.Dataset | None, /, *args: Any, **kwargs: Any
    ) -> Prepared:
        try:
            given = options.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{source.__name__}() {error}") from None
        given.apply_defaults()
        return prepare(name, planner, ds, given.arguments, beats)

    def function(ds: xr.Dataset | xr.DataArray, *args: Any, **kwargs: Any) -> xr.Dataset:
        own = prepared(as_beats(ds), None, *args, **kwargs)
        return own.finish(own.sliding.lazily())

    whole = Signature([_DS, *options.parameters.values()], return_annotation=xr.Dataset)
    function.__name__, function.__qualname__ = source.__name__, source.__qualname__
    function.__module__, function.__doc__ = source.__module__, completed(source.__doc__, whole)
    function.__annotations__ = {}
    vars(function).update(__signature__=whole, prepared=prepared)
    DECLARED[name] = function
    return function


def _is_built_in(function: Callable[..., Any] | None) -> bool:
    return function is not None and function.__module__.startswith("twaxr.")
