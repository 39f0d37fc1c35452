"""What a file's small arrays and attributes state about each of its long ones."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from twaxr.io import limits
from twaxr.io.tables.scales import numbers
from twaxr.io.tables.statements import stated_rates
from twaxr.model.schema import Array

Scope = dict[str, Array]
"""Values by their names."""

_MAY_BE_RATE = "freq|frequency|sr"
_RATE_IN_NWB = "starting_time/rate"


@dataclass(frozen=True)
class Facts:
    """From the nearest to the furthest. Only the `shared` ones may speak of other arrays too."""

    attributes: Scope
    own: Scope
    shared: Scope

    @property
    def all(self) -> Scope:
        """The nearest of each name."""
        return self.shared | self.own | self.attributes

    def named(self, pattern: str, *, shared: bool = True) -> Iterator[Array]:
        """The values of those whose names match."""
        for scope in (self.attributes, self.own, self.shared)[: 2 + shared]:
            yield from (v for name, v in scope.items() if re.fullmatch(pattern, name, re.I))

    def rates(self, *, shared: bool = True) -> set[float]:
        """The sampling rates in the nearest scope that states any."""
        for scope in (self.attributes, self.own, self.shared)[: 2 + shared]:
            each = [f"{name}: {text}" for name, values in scope.items() for text in texts(values)]
            if rates := stated_rates([*statements(scope), *each]):
                return rates
        likely = (numbers(v) for v in self.named(_MAY_BE_RATE, shared=shared))
        rates = {float(own[0]) for own in likely if len(set(own)) == 1}
        return {fs for fs in rates if limits.MIN_FS_HZ <= fs <= limits.MAX_FS_HZ}


def facts_about(long: Collection[str], small: Mapping[str, Array]) -> dict[str, Facts]:
    """For each long array. A fact is about those in the smallest group around it that has any.

    One that is named like `fs_ecg` or `ecg_fs` is about `ecg` alone.
    """
    n_within = Counter(group for path in long for group in _groups(path))
    names = {_last(path).casefold() for path in long} - {"sample", "samples"}
    stated: dict[tuple[str, str], Scope] = defaultdict(dict)  # by their group and their subject
    depths: dict[tuple[str, str, str], int] = {}
    for key in sorted(small, key=lambda key: -key.count("/")):
        group = next((own for own in _groups(key) if own in long or own in n_within), "")
        subject, name = _subject(_last(key), () if group in long else names)
        name = "freq" if key.endswith(_RATE_IN_NWB) else name
        scope, values = stated[group, subject], small[key]
        # The nearer overrides. Those equally near make a list, as in an array of structs.
        if depths.get((group, subject, name)) == key.count("/"):
            values = np.array([*scope[name], *values], object)
        scope[name], depths[group, subject, name] = values, key.count("/")

    def about(path: str) -> Facts:
        facts = Facts(stated[path, ""], {}, {})
        for group in reversed(_groups(path)):
            (facts.own if n_within[group] == 1 else facts.shared).update(stated[group, ""])
            facts.own.update(stated[group, _last(path).casefold()] if _last(path) else {})
        return facts

    return {path: about(path) for path in long}


def statements(scope: Scope) -> list[str]:
    """As the lines above a table would state them."""
    single = {name: own[0] for name, v in scope.items() if len(set(own := texts(v))) == 1}
    lines = [f"{name}: {value}" for name, value in single.items()]
    if "isi" in single and "isi_units" in single:  # AcqKnowledge's
        lines.append(f"Interval={single['isi']} {single['isi_units']}")
    return lines


def texts(values: Any) -> list[str]:
    """Without padding."""
    decoded = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
    return [text.strip(" \0\n") for text in decoded]


def _groups(path: str) -> list[str]:
    """Those that hold it, from the nearest to the root."""
    parts = path.split("/")
    return ["/".join(parts[:count]) for count in range(len(parts) - 1, -1, -1)]


def _last(path: str) -> str:
    return path.rpartition("/")[2]


def _subject(name: str, arrays: Collection[str]) -> tuple[str, str]:
    """The array whose name begins or ends this one, if any, and the rest."""
    for cut in (found.start() for found in re.finditer("_", name)):
        for subject, rest in ((name[:cut], name[cut + 1 :]), (name[cut + 1 :], name[:cut])):
            if subject and subject.casefold() in arrays:
                return subject.casefold(), rest
    return "", name
