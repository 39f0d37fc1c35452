import pytest
from hypothesis import given
from hypothesis import strategies as st

from twaxr.io.leads import canonical_lead, canonical_leads, in_clinical_order, is_ecg, is_other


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


@pytest.mark.parametrize(
    "name",
    ["ECG", "EKG2", "ECG L", "ECG1-ECG2", "CM5", "MLII", "v1-Ref", "EEG EKG1-REF", "ECG#2", "A-S"],
)
def test_names_of_leads(name):
    assert canonical_lead("ekg 2") == "ECG2"
    assert (is_ecg(name), is_other(name)) == (True, False)


@pytest.mark.parametrize(
    "name", ["ABP", "Pleth", "EEG Fpz-Cz", "C3-A2", "ECG HR", "ecg_id", "ECG_Rate", "SpO2"]
)
def test_names_of_other_signals(name):
    assert (is_ecg(name), is_other(name)) == (False, True)
