import numpy as np
import pytest

from twaxr.output.words import what_was_found, what_was_ruled_out

ROW = {"status": "ok", "detected": False, "limit_uv": 17.2, "judged_fraction": 0.869}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "no alternans above 18 uV in the 86 % that could be judged"),
        ({"judged_fraction": 0.29}, "no alternans above 18 uV in the 29 % that could be judged"),
        ({"limit_uv": np.nan}, "no alternans in the 86 % that could be judged"),
        ({"detected": True}, ""),
        ({"status": "inconclusive", "detected": None}, ""),
    ],
)
def test_a_no_is_rounded_against_itself(change, words):
    assert what_was_ruled_out(ROW | change) == words


@pytest.mark.parametrize(
    ("amplitude_uv", "burden", "words"),
    [
        (140.2, 0.005, "140 uV for 54 s"),
        (2.04, 1, "2.0 uV for 3.0 h"),
        (30, 0.1, "30 uV for 18 min"),
    ],
)
def test_a_yes_has_its_size_and_its_length(amplitude_uv, burden, words):
    row = ROW | {"amplitude_uv": amplitude_uv, "burden": burden, "judged_s": 3 * 3600}
    assert (what_was_found(row | {"detected": True}), what_was_found(row)) == (words, "")
