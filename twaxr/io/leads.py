"""Canonical lead names, so that one lead has one label in every record."""

import re
from collections.abc import Iterable

LIMB_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF")
STANDARD_LEADS = (
    *LIMB_LEADS,
    *(f"V{number}" for number in range(1, 10)),
    *("V3R", "V4R", "X", "Y", "Z", "MLI", "MLII", "MLIII"),
)

_SPELLINGS = {lead.casefold(): lead for lead in STANDARD_LEADS} | {
    **{"vx": "X", "vy": "Y", "vz": "Z"},
    **{"di": "I", "dii": "II", "diii": "III"},
}
_PREFIX = re.compile(r"^((ecg|ekg|lead)[\s_:-]*)+")


def canonical_lead(name: str) -> str:
    """The standard spelling of a lead (`ii` and `ECG II` are `II`); other names are kept."""
    tidy = " ".join(name.split())
    return _SPELLINGS.get(_PREFIX.sub("", tidy.casefold()), tidy)


def canonical_leads(names: Iterable[str]) -> tuple[str, ...]:
    """Canonical and distinct names for the leads of one recording."""
    leads: list[str] = []
    for position, name in enumerate(names, start=1):
        lead = stem = canonical_lead(name) or f"ECG{position}"
        repeat = 1
        while lead in leads:
            repeat += 1
            lead = f"{stem}_{repeat}"
        leads.append(lead)
    return tuple(leads)


def in_clinical_order(leads: Iterable[str]) -> list[str]:
    """The distinct leads: standard ones in their usual order, then the rest by name."""
    distinct = set(leads)
    standard = [lead for lead in STANDARD_LEADS if lead in distinct]
    return standard + sorted(distinct.difference(standard))
