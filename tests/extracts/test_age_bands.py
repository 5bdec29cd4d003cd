from math import inf

import pytest

from casebound.extracts.age_bands import band, is_no_band

WRITTEN = {
    (
        50,
        55,
    ): "50-54|50–54 years|50 to 54|Age 50 - 54|50-54y|Y50-54|'50-54|50-54*|50-<55|50 to under 55|[50,55)"
    "|From 50 to 54 years|Y50-54:From 50 to 54 years|AGE50-54|50_54|50 bis unter 55 Jahre|50 à 54 ans",
    (85, inf): "85+|85 and over|85+ years|85 years and older|85 or over|≥85|>=85|>84|85-|85 plus|[85,Inf)"
    "|[85+]|Y_GE85|AGE85PLUS|85 Jahre und älter|85 y más",
    (0, 1): "<1|< 1 year|Under 1|0|00 years|under 1 year of age|Y_LT1|Less than 1 year|AGELT1",
    (1, 5): "01-04|1-4 yrs",
    (0, 15): "0-14|<15|≤14|14 and under",
    (50, 51): "50|50.0|50 years",
}


@pytest.mark.parametrize("ends", WRITTEN)
def test_a_band_runs_up_to_the_birthday_after_its_last_year(ends):
    assert {band(text) for text in WRITTEN[ends].split("|")} == {ends}


@pytest.mark.parametrize("text", ["Oct-14", "05-Sep", "2024-05-09", "9/5/2024", "41913", "14. Okt"])
def test_a_band_that_became_a_date_is_refused_with_the_cure(text):
    with pytest.raises(ValueError, match=r"is a date.*Type them again"):
        band(text)


@pytest.mark.parametrize("text", ["6-11 months", "<28 days", "Post Neonatal", "Y_OPEN", "TOTAL:Total", "NS"])
def test_a_part_of_the_first_year_or_a_class_without_ages_is_left_out(text):
    assert is_no_band(text)
    with pytest.raises(ValueError, match="not a band of age"):
        band(text)


@pytest.mark.parametrize("text", ["54-50", "1990-1994", "52.5", "-5", "young", ""])
def test_other_text_is_no_band(text):
    with pytest.raises(ValueError, match="not a band of age"):
        band(text)
    assert not is_no_band(text)
