"""What was done, as a paragraph for the methods of a paper."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from twaxr.io.corrections import noted_in
from twaxr.methods.registry import METHODS
from twaxr.model.corrections import ECTOPIC, EXCLUDE, NORMAL, Correction
from twaxr.model.history import selections
from twaxr.model.schema import CORRECTIONS, LIBRARIES, SELECTIONS

_BASELINES = {
    "spline": "Baseline wander was removed with a cubic spline through the PQ segments",
    "median": "Baseline wander was removed with a cubic spline through medians of 700 ms",
    "none": "Baseline wander was not removed",
    "": "The beats were given already cut and aligned",
}
_LEVEL = (
    "The level is the root mean square of that difference over the ST-T, the leads and the judged "
    "time, with the share of the noise taken out; it is given with its 95 % interval"
)


def paragraph(tree: xr.DataTree, store: xr.Dataset) -> str:
    """For an open results.nc, and the catalogue of its records."""
    results = {str(name): node.dataset for name, node in tree.children.items()}
    attrs = next(iter(results.values())).attrs
    libraries = f" ({attrs[LIBRARIES]})" if LIBRARIES in attrs else ""
    status, leads = tree.dataset["status"], tree.dataset["lead"].values.tolist()
    read = store.isel(record=(status != "error").any("detector").values)
    n_unread = store.sizes["record"] - read.sizes["record"]
    records = set(read["record"].values.tolist())
    sentences = [
        f"T-wave alternans was analysed with twaxr {attrs['twaxr_version']}{libraries} in "
        f"{_count(len(records), 'recording')}, using {_leads(leads)}",
        f"{_count(n_unread, 'other recording')} could not be read" * bool(n_unread),
        *_in_each(map(_marks, read["annotator"].values[read["baseline"].values != ""])),
        *_in_each(_BASELINES.get(own, "") for own in read["baseline"].values),
        *_in_each(map(_slowing, read["time_scale"].values)),
        *(line.partition(": ")[2] for line in selections(attrs)),
        _corrected([own for own in noted_in(attrs) if own.record in records]),
        *(_method(name, own.attrs, status.sel(detector=name)) for name, own in results.items()),
        "The amplitude is the peak of |even beat \N{MINUS SIGN} odd beat| in microvolts, in the "
        "lead where it is largest",
        _LEVEL * any("power" in own for own in results.values()),
    ]
    return " ".join(f"{own[0].upper()}{own[1:]}." for own in sentences if own)


def settings_of(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """A method's parameters, from the attributes of its result."""
    others = "method", LIBRARIES, SELECTIONS, CORRECTIONS, "coordinates"
    own = {str(n): v for n, v in attrs.items() if n not in others and "twaxr_" not in str(n)}
    return {name: str(np.asarray(value).tolist()) for name, value in own.items()}


def _method(name: str, attrs: Mapping[Any, Any], status: xr.DataArray) -> str:
    about = str(METHODS[name].__doc__).partition("\n")[0] if name in METHODS else ""
    about = re.sub(r"(: the default.*)?\.$", "", about)
    settings = ", ".join(f"{n} = {value}" for n, value in settings_of(attrs).items())
    return (
        f"The method {name} was used{f': {about}' * bool(about)}. Its settings were {settings}, "
        f"and it could judge {_count(int((status == 'ok').sum()), 'recording')}"
    )


def _corrected(corrections: list[Correction]) -> str:
    counts = Counter(own.label for own in corrections)
    n_in_a_lead = sum(bool(own.lead) for own in corrections)
    effects = {
        EXCLUDE: "excluded beats" + f" ({n_in_a_lead} in one lead only)" * bool(n_in_a_lead),
        ECTOPIC: "relabelled beats as ectopic",
        NORMAL: "relabelled beats as normal",
    }
    made = [
        f"{_count(counts[label], 'correction')} {words}"
        for label, words in effects.items()
        if counts[label]
    ]
    where = _count(len({own.record for own in corrections}), "recording")
    return f"In {where}, {_and(made)}" if made else ""


def _marks(annotator: str) -> str:
    found = f"taken from beat marks ({annotator})" if annotator else "detected automatically"
    return f"Beats were {found}, aligned on the QRS complex and classified by shape and timing"


def _slowing(time_scale: float) -> str:
    return f"The ECG was slowed down {time_scale:g} times for the analysis" * bool(time_scale != 1)


def _in_each(sentences: Iterable[str]) -> list[str]:
    """One for each record. Where they differ, each says of how many it holds."""
    counts = Counter(sentences)
    return [
        own + f" in {_count(n, 'recording')}" * (len(counts) > 1)
        for own, n in counts.items()
        if own
    ]


def _leads(names: list[Any]) -> str:
    return f"the lead{'s' * (len(names) > 1)} {_and([*map(str, names)])}" if names else "no lead"


def _and(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
