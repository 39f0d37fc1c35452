import pytest
from hypothesis import given
from hypothesis import strategies as st

from twaxr.io.leads import canonical_lead, canonical_leads, in_clinical_order


@pytest.mark.parametrize(
    ("name", "canonical"),
    [
        ("ii", "II"),
        ("ECG II", "II"),
        ("ECG Lead_v5", "V5"),
        (" AVR ", "aVR"),
        ("vx", "X"),
        ("MLII", "MLII"),
        ("ECG1", "ECG1"),
        ("CM5", "CM5"),
    ],
)
def test_spellings_of_a_lead_are_one(name, canonical):
    assert canonical_lead(name) == canonical


def test_repeated_and_missing_names_are_told_apart():
    assert canonical_leads(["II", "ii", "", "II"]) == ("II", "II_2", "ECG3", "II_3")


@given(st.lists(st.sampled_from(["", "II", "ii", "II_2", "ECG2", "v5"]) | st.text(max_size=4)))
def test_names_are_distinct_and_stable(names):
    leads = canonical_leads(names)
    assert len(set(leads)) == len(names)
    assert canonical_leads(leads) == leads


def test_clinical_order():
    assert in_clinical_order(["CM5", "V2", "aVF", "I", "V2"]) == ["I", "aVF", "V2", "CM5"]
