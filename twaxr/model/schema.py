"""Dimensions, variables and units of stores and results, declared once."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import cache
from importlib.metadata import version
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from twaxr._version import __version__

Array = NDArray[Any]

STORE_FORMAT = 1
RESULT_FORMAT = 1
CHUNK_BEATS = 4096
DAY_S = 86400

# The attributes that tell what was done.
SELECTIONS, CORRECTIONS, LIBRARIES = "selections", "corrections", "library_versions"

SAMPLE_MS = np.arange(-200, 704 + 1, 8)
# Beats are rounded to this. It is far below any noise, and the zero bits halve the store.
RESOLUTION_UV = 1 / 16


class BeatType(IntEnum):
    """The class of a beat."""

    PADDING = 0  # outside the record
    NORMAL = 1  # the usual QRS shape, on time
    PREMATURE = 2  # the usual shape, early
    ABNORMAL = 3  # another shape: ventricular, fused, or buried in noise
    MISSED = 4  # a place kept for a beat that the rhythm implies but that was not seen
    FIBRILLATION = 5  # a wave of ventricular fibrillation or flutter, and no beat


class Rejection(IntFlag):
    """Why a beat cannot be used in a lead. Reasons add up; 0 is a usable beat."""

    NOT_NORMAL = 1
    RR_CHANGE = 2
    BASELINE_JUMP = 4
    LOW_SNR = 8
    MISSING_SAMPLES = 16
    CLIPPED = 32
    EXCLUDED = 64  # by a correction, or by the user's own mask
    PADDING = 128  # past the end of the record, or a lead that it does not have


class WindowStatus(IntEnum):
    """Whether a window was judged, or why it was refused."""

    PADDING = 0
    OK = 1
    TOO_FEW_USABLE_BEATS = 2
    UNSTEADY_RATE = 3
    ECTOPY = 4
    FIBRILLATION = 5
    RR_ALTERNANS = 6
    BASELINE_SWAY = 7
    BREATHING = 8
    QRS_ALTERNANS = 9
    WITHIN_VARIATION = 10  # no gate gives it, but result files may hold it
    OUTSIDE_ST_T = 11
    VENTRICULAR_FIBRILLATION = 12


EXPLAINED = [
    status
    for status in WindowStatus
    if WindowStatus.RR_ALTERNANS <= status <= WindowStatus.OUTSIDE_ST_T
]
"""The statuses of windows whose alternation was measured, and has another cause."""


def variables_of(ds: xr.Dataset) -> dict[str, xr.Variable]:
    """Its data variables. Unlike `items`, this spends no time on labelling each."""
    return {str(name): ds.variables[name] for name in ds.data_vars}


def first_real(status: Array) -> int:
    """The position of a record's first window. Padding goes before it if its start is masked."""
    return int(np.argmax(status != WindowStatus.PADDING)) if len(status) else 0


@dataclass(frozen=True)
class Variable:
    """The declaration of one variable. `fill` is its value where there is nothing."""

    dims: tuple[str, ...]
    dtype: str
    fill: Any
    long_name: str
    units: str | None = None
    flags: type[IntEnum] | type[IntFlag] | None = None

    @property
    def attrs(self) -> dict[str, Any]:
        """Attributes after the CF conventions."""
        attrs: dict[str, Any] = {"long_name": self.long_name}
        if self.units:
            attrs["units"] = self.units
        if self.flags:
            key = "flag_masks" if issubclass(self.flags, IntFlag) else "flag_values"
            attrs[key] = [flag.value for flag in self.flags]
            attrs["flag_meanings"] = " ".join(self.flags.__members__).lower()
        return attrs

    def blank(self, sizes: Mapping[str, int]) -> Array:
        """An array of these sizes that holds nothing but the fill value."""
        return np.full([sizes[dim] for dim in self.dims], self.fill, self.dtype)

    def label(self, values: ArrayLike) -> xr.Variable:
        """Attach the dimensions and attributes to `values`, which may be lazy."""
        variable = xr.Variable(self.dims, values, self.attrs)
        return variable if variable.dtype == self.dtype else variable.astype(self.dtype)


TEXT = "U"  # not object: `Dataset.where` fails on a single one of those
_FILLS = {"f": np.nan, "i": 0, "b": False}
_RECORD = ("record",)
_BEAT = ("record", "beat")
_LEAD_BEAT = ("record", "lead", "beat")
_WINDOW = ("record", "window")

COORDINATES = {
    "record": Variable(_RECORD, TEXT, "", "record name"),
    "lead": Variable(("lead",), TEXT, "", "canonical lead name"),
    "beat": Variable(("beat",), "int64", 0, "beat number"),
    "sample": Variable(("sample",), "int64", 0, "time from the fiducial point", "ms"),
    "window": Variable(("window",), "int64", 0, "number of the window's first beat"),
    "timed_window": Variable(("window",), "int64", 0, "window's start after the first beat", "s"),
    "component": Variable(("component",), "int64", 0, "component number"),
    "frequency": Variable(("frequency",), "float64", np.nan, "frequency in cycles per beat", "1"),
    "vector": Variable(("vector",), TEXT, "", "vector lead; VM is the vector magnitude"),
    "phase": Variable(("phase",), "float64", np.nan, "time as a share of the RR interval", "1"),
    "band": Variable(("band",), "int64", 0, "lower edge of the heart-rate band", "min-1"),
    # Not "method", which `sel` takes for one of its own options.
    "detector": Variable(("detector",), TEXT, "", "method name"),
}

BEAT_VARIABLES = {
    "ecg": Variable((*_LEAD_BEAT, "sample"), "float32", np.nan, "aligned beats", "uV"),
    "time": Variable(_BEAT, "float64", np.nan, "time of the fiducial point", "s"),
    "rr": Variable(_BEAT, "float32", np.nan, "preceding RR interval", "s"),
    "beat_type": Variable(_BEAT, "uint8", 0, "beat class", flags=BeatType),
    "usable": Variable(_LEAD_BEAT, "bool", False, "beat is fit for analysis"),
    "rejection": Variable(
        _LEAD_BEAT, "uint8", Rejection.PADDING.value, "why it is not", flags=Rejection
    ),
    "pq_level": Variable(_LEAD_BEAT, "float32", np.nan, "PQ level before baseline removal", "uV"),
}

CATALOGUE_VARIABLES = {
    "n_beats": Variable(_RECORD, "int64", 0, "number of beats", "1"),
    "has_lead": Variable(("record", "lead"), "bool", False, "record has this lead"),
    "time_scale": Variable(_RECORD, "float64", 1.0, "factor by which `sample` is slowed", "1"),
    "source_fs": Variable(_RECORD, "float64", np.nan, "sampling rate of the source", "Hz"),
    "duration": Variable(_RECORD, "float64", np.nan, "length of the recording", "s"),
    "source": Variable(_RECORD, TEXT, "", "name of the source file"),
    "fingerprint": Variable(_RECORD, TEXT, "", "digest of the source files and settings"),
    "annotator": Variable(_RECORD, TEXT, "", "source of the beat marks; empty if detected"),
    "baseline": Variable(_RECORD, TEXT, "", "method of baseline removal"),
    "ingest_version": Variable(_RECORD, TEXT, "", "twaxr version that read the record"),
    "notes": Variable(_RECORD, TEXT, "", "caveats about the recording"),
    "error": Variable(_RECORD, TEXT, "", "why the record could not be read"),
    "complete": Variable(_RECORD, "bool", False, "every beat of the record is written"),
}

OPTIONAL_CATALOGUE = {  # only if it was asked for
    "clock_start": Variable(_RECORD, "float64", np.nan, "time of day at the record's start", "s"),
}

OF_RECORDING = (  # what a result takes over from its beats, if they have it
    *("error", "notes", "duration", "clock_start"),
    *("source_fs", "annotator", "baseline", "ingest_version"),
)

OF_GATES = {  # given for refused windows too
    "nearest_gate": Variable(_WINDOW, "uint8", 0, "cause nearest to refusing", flags=WindowStatus),
    "gate_share": Variable(_WINDOW, "float32", np.nan, "its size; 1 or more refuses", "1"),
    "claimed_amplitude": Variable(_WINDOW, "float32", np.nan, "detected before the gates", "uV"),
}

_WINDOW_LEAD = (*_WINDOW, "lead")

OF_EPISODES = {  # each window has those of its episode
    "episode": Variable(_WINDOW, "int32", 0, "episode number; 0 outside episodes", "1"),
    "episode_peak": Variable(_WINDOW, "bool", False, "window is its episode's sustained peak"),
    "episode_p_value": Variable(_WINDOW, "float64", np.nan, "p-value of its episode", "1"),
    "episode_amplitude": Variable(_WINDOW, "float32", np.nan, "amplitude of its episode", "uV"),
    "episode_amplitude_low": Variable(_WINDOW, "float32", np.nan, "lower 95 % limit of it", "uV"),
    "episode_amplitude_high": Variable(_WINDOW, "float32", np.nan, "upper 95 % limit of it", "uV"),
    "episode_peak_ms": Variable(_WINDOW, "float32", np.nan, "its time after the QRS", "ms"),
    "episode_lead_amplitude": Variable(_WINDOW_LEAD, "float32", np.nan, "signed peak", "uV"),
    "episode_lead_noise": Variable(_WINDOW_LEAD, "float32", np.nan, "its standard error", "uV"),
    "episode_lead_peak_ms": Variable(_WINDOW_LEAD, "float32", np.nan, "its time", "ms"),
}

OF_FITTED_EPISODES = {  # only from a method that fits each episode on its own beats
    "episode_onset": Variable(_WINDOW, "float64", np.nan, "time of its episode's first beat", "s"),
    "episode_offset": Variable(_WINDOW, "float64", np.nan, "time of its episode's last beat", "s"),
    "episode_onset_beat": Variable(_WINDOW, "float64", np.nan, "number of that first beat", "1"),
    "episode_offset_beat": Variable(_WINDOW, "float64", np.nan, "number of that last beat", "1"),
    "episode_n_reversals": Variable(_WINDOW, "float32", np.nan, "reversals in its episode", "1"),
    "episode_waveform": Variable(
        (*_WINDOW_LEAD, "sample"), "float32", np.nan, "even - odd at an episode's peak", "uV"
    ),
}

OF_LEVEL = {  # only from `gls`; the level of any stretch of time is made from these
    name + end: Variable(_WINDOW, "float32", np.nan, long_name, units)
    for name, where in (("power", "outside episodes"), ("episode_power", "within episodes"))
    for end, long_name, units in (
        ("", f"mean square of even - odd {where}, less the noise", "uV2"),
        ("_error", f"standard error of the power {where}", "uV2"),
        ("_weight", f"weight of the power {where}", "1"),
    )
}

WINDOW_VARIABLES = {
    **OF_GATES,
    **OF_EPISODES,
    **OF_FITTED_EPISODES,
    **OF_LEVEL,
    "first_beat": Variable(_WINDOW, "int64", -1, "number of the first beat", "1"),
    "last_beat": Variable(_WINDOW, "int64", -1, "number of the last beat", "1"),
    "start": Variable(_WINDOW, "float64", np.nan, "time of the first beat", "s"),
    "end": Variable(_WINDOW, "float64", np.nan, "time of the last beat", "s"),
    "heart_rate": Variable(_WINDOW, "float32", np.nan, "mean heart rate", "min-1"),
    "status": Variable(_WINDOW, "uint8", 0, "judged, or why refused", flags=WindowStatus),
    "statistic": Variable(_WINDOW, "float32", np.nan, "detection statistic", "1"),
    "p_value": Variable(_WINDOW, "float64", np.nan, "p-value of the window", "1"),
    "detected": Variable(_WINDOW, "bool", False, "window shows alternans"),
    "amplitude": Variable(_WINDOW, "float32", np.nan, "peak of |even - odd| in any lead", "uV"),
    "noise": Variable(_WINDOW, "float32", np.nan, "standard error of the amplitude", "uV"),
    "lead_amplitude": Variable(
        (*_WINDOW, "lead"), "float32", np.nan, "peak of |even - odd| per lead", "uV"
    ),
    "waveform": Variable(
        (*_WINDOW, "lead", "sample"), "float32", np.nan, "even beat - odd beat", "uV"
    ),
}

OF_VERDICT = {
    "record_p_value": Variable(_RECORD, "float64", np.nan, "p-value of the whole record", "1"),
    "record_detected": Variable(_RECORD, "bool", False, "record has an episode"),
    "record_amplitude": Variable(_RECORD, "float32", np.nan, "sustained peak amplitude", "uV"),
    "record_amplitude_low": Variable(_RECORD, "float32", np.nan, "lower 95 % limit of it", "uV"),
    "record_amplitude_high": Variable(_RECORD, "float32", np.nan, "upper 95 % limit of it", "uV"),
    "record_level": Variable(_RECORD, "float32", np.nan, "RMS of even - odd, less the noise", "uV"),
    "record_level_low": Variable(_RECORD, "float32", np.nan, "lower 95 % limit of the level", "uV"),
    "record_level_high": Variable(
        _RECORD, "float32", np.nan, "upper 95 % limit of the level", "uV"
    ),
    "record_limit": Variable(_RECORD, "float32", np.nan, "detection limit for 64 beats", "uV"),
    "n_judged_windows": Variable(_RECORD, "int64", 0, "number of windows judged", "1"),
    "peak_window": Variable(_RECORD, "int64", -1, "window of the sustained peak; -1 if none"),
}

RECORD_VARIABLES = {
    "n_beats": CATALOGUE_VARIABLES["n_beats"],
    "usable_fraction": Variable(_RECORD, "float32", np.nan, "share of usable beats", "1"),
    "record_heart_rate": Variable(_RECORD, "float32", np.nan, "median heart rate", "min-1"),
    **OF_VERDICT,
}

# A blank `detected` means that nothing could be judged, so the booleans are nullable.
RECORD_COLUMNS = {
    **dict.fromkeys(("record", "method", "status", "reason"), "object"),
    **{"n_beats": "int64", "usable_fraction": "float64", "detected": "boolean"},
    **{"p_value": "float64", "amplitude_uv": "float64", "lead": "object"},
    **{"heart_rate_bpm": "float64", "peak_time_s": "float64"},
    **dict.fromkeys(("n_episodes", "n_windows", "n_judged_windows"), "int64"),
    "notes": "object",
    **dict.fromkeys(("limit_uv", "judged_s", "judged_fraction"), "float64"),
    **dict.fromkeys(("burden", "onset_heart_rate_bpm"), "float64"),
    **dict.fromkeys(("amplitude_low_uv", "amplitude_high_uv"), "float64"),
    **dict.fromkeys(("level_uv", "level_low_uv", "level_high_uv"), "float64"),
}

OWN_NAMES = {
    *(*COORDINATES, *BEAT_VARIABLES, *CATALOGUE_VARIABLES, *OPTIONAL_CATALOGUE, "lost"),
    *(*WINDOW_VARIABLES, *RECORD_VARIABLES, *RECORD_COLUMNS),
    *(name.removeprefix("record_") for name in OF_VERDICT),
    *("n_accepted", "n_rejected", "n_disputed", *(f"reviewed_{name}" for name in RECORD_COLUMNS)),
    *("judged", "hour", "event", "kind", "value", "start_s", "end_s"),  # of trends
    *("onset", "offset", "n_reversals"),  # which are read from any result that has them
}
"""Those that no column of a clinical table may have. A method may add its own."""


def per_window(long_name: str, units: str, *dims: str, dtype: str = "float32") -> Variable:
    """Declare a method's own variable over record, window and `dims`."""
    return Variable((*_WINDOW, *dims), dtype, _FILLS[np.dtype(dtype).kind], long_name, units)


def per_record(long_name: str, units: str, *dims: str, dtype: str = "float32") -> Variable:
    """Declare a method's own variable over record and `dims`."""
    return Variable((*_RECORD, *dims), dtype, _FILLS[np.dtype(dtype).kind], long_name, units)


def provenance(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A result's attributes: its parameters, in forms that netCDF takes, and the versions."""
    attrs = {name: _as_attribute(value) for name, value in parameters.items() if value is not None}
    own = {"twaxr_version": __version__, "twaxr_result_format": RESULT_FORMAT}
    return attrs | own | {LIBRARIES: _library_versions()}


@cache
def _library_versions() -> str:
    names = "numpy", "scipy", "numba", "pandas", "xarray", "dask", "zarr"
    return ", ".join([f"Python {platform.python_version()}", *(f"{n} {version(n)}" for n in names)])


def _as_attribute(value: Any) -> Any:
    if isinstance(value, Integral):  # a flag too
        return int(value)
    if isinstance(value, Real):
        return float(value)
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if is_list and len(value) and all(isinstance(item, Real) for item in value):
        return np.array(value, float)
    return str(getattr(value, "__name__", value))  # a function's address would differ each time


def coordinates(**values: ArrayLike) -> dict[str, xr.Variable]:
    """Label the given coordinates. Names that a user made numbers stay numbers."""
    labelled = {}
    for name, value in values.items():
        declared = COORDINATES.get(name) or Variable((name,), TEXT, "", name)
        array = np.asarray(value)
        if declared.dtype == TEXT and array.size:
            array = np.array(array.tolist())
        else:
            array = np.array(array if array.size else [], declared.dtype)
        labelled[name] = xr.Variable(declared.dims, array, declared.attrs)
    return labelled
