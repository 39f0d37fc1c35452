"""What a channel's name tells: its canonical spelling, and whether it is an ECG lead."""

import re
from collections.abc import Iterable
from functools import lru_cache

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
_MAX_NAME = 40
_AFFIX = re.compile(r"^((ecg|ekg|lead)[\s_:-]*)+|([\s_:-]+(ecg|ekg|lead|ref))+$")
_HOLTER_LEAD = re.compile(
    r"lead[\s_-]?(\d+|[a-z]{1,2})?|(mod\.?v|mcl|ml|mv|v)\d+r?|ml[i\d]+"
    r"|v|mcl|e-?s|a-?s|a-?i|-avr|v\d-v\d|(ra|la|ll)-(ra|la|ll)"
)
# Leads of these names exist, and so do electrodes on the scalp, pins, and axes of motion.
_AMBIGUOUS = re.compile(r"(cm|cc|cs|ca|cb|d)\d+r?|[xyz]|lead|ai")


def _words(names: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({'|'.join(names.split())})(?![a-z])")


_ECG = _words(r"[afm]?e[ck]g[a-z]?")  # abdominal, fetal and maternal too
_BIOPOTENTIAL = _words(
    r"eeg \w?eog \w?emg chin legs? loc roc fp[12z] [fcpo]z f[3478] o[12] [ce]\d[-:_]?[am][12]"
)
_OTHER = _words(
    r"abp art bp nibp cvp pap icp pressure pleth\w* ppg bvp pulse s[pa]o2 co2 resp\w* \w*flow "
    r"nasal therm\w* thor\w* abd[a-z]* effort snor\w* sound pcg mic temp\w* eda gsr acc\w* gyr\w* "
    r"position activity light battery hr bpm heart rate peaks? phase onsets? offsets? other rr "
    r"status trig\w* mark\w* events? annotations? labels? class quality id scg bcg icg imp\w* "
    r"breath\w* uc toco\w* uter\w* ehg fhr "
    # Catheters and implanted leads, whose electrograms keep step with the QRS.
    r"i?egm electrogram cath\w* hra hbe his[dmp]? rv[a-z]{0,2} lv abl[dp]? map[dp]? lasso halo "
    r"cs[\s_]?(\d+[-,]\d+|[dmp]|prox\w*|dist\w*) coil"
)


@lru_cache(maxsize=1024)
def canonical_lead(name: str) -> str:
    """The standard spelling of a lead (`ii` and `ECG II` are `II`); other names are kept."""
    tidy = " ".join("".join(c if c.isprintable() else " " for c in name).split())[:_MAX_NAME]
    if plain := re.fullmatch(r"(?i)e[ck]g[ _]?(\d*)", tidy):
        return f"ECG{plain[1]}"
    return _SPELLINGS.get(_AFFIX.sub("", tidy.casefold()), tidy)


def is_ecg(name: str) -> bool:
    """Whether the name is that of an ECG lead."""
    lead = canonical_lead(name)
    known = lead in STANDARD_LEADS or _HOLTER_LEAD.fullmatch(lead.casefold())
    known = known or _AMBIGUOUS.fullmatch(lead.casefold())
    return bool(known or (_ECG.search(lead.casefold()) and not _OTHER.search(lead.casefold())))


def is_sure(name: str) -> bool:
    """Whether it is that of nothing else."""
    return is_ecg(name) and not _AMBIGUOUS.fullmatch(canonical_lead(name).casefold())


def is_other(name: str) -> bool:
    """Whether it surely is that of something else."""
    return is_biopotential(name) or bool(_OTHER.search(canonical_lead(name).casefold()))


def is_biopotential(name: str) -> bool:
    """Whether it is that of an EEG, an EOG or an EMG."""
    return bool(_BIOPOTENTIAL.search(canonical_lead(name).casefold())) and not is_ecg(name)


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
