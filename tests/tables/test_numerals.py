import math
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmodel.tables.numerals import NOT_A_NUMBER, readings


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("12", 12, 12),
        (" 12.5 ", 12.5, None),
        ("12,5", None, 12.5),
        ("1,234", 1234, 1.234),
        ("1.234", 1.234, 1234),
        ("0.123", 0.123, None),
        ("1234.567", 1234.567, None),
        ("1,234,567", 1234567, None),
        ("1.234.567,8", None, 1234567.8),
        ("1\xa0234,5", None, 1234.5),
        ("1\u202f234", 1234, 1234),
        ("1’234.5", 1234.5, None),
        ("12,34,567.5", 1234567.5, None),
        ("$1,200.50", 1200.5, None),
        ("-$5", -5, -5),
        ("$-5", -5, -5),
        ("1.200,50 €", None, 1200.5),
        ("CHF 7", 7, 7),
        ("7%", 0.07, 0.07),
        ("12,5 %", None, 0.125),
        ("−3", -3, -3),
        ("(3.5)", -3.5, None),
        ("3-", -3, -3),
        ("1.5E+03", 1500, None),
        ("1,5e−3", None, 0.0015),
        ("'42", 42, 42),
        ("１２", 12, 12),
        (".5", 0.5, None),
        ("∞", math.inf, math.inf),
    ],
)
def test_readings(text, point, comma):
    assert readings(text) == (point, comma)


@pytest.mark.parametrize(
    "text",
    [
        *("", "-", ".", "1,23,4", "1 2", "1.2.3", "10²", "½", "--1", "(-1)", "1-2", "1e999"),
        *("5k", "1_000", "0x10", "2024-01-02", "1/2", "12:30", "about 5", "9" * 1000),
    ],
)
def test_what_is_not_a_number(text):
    assert readings(text) == NOT_A_NUMBER


@settings(max_examples=400)
@given(st.text() | st.text("0123456789.,' \xa0+-−()%$€eE"))
def test_any_text_gives_a_float_or_nothing(text):
    assert all(value is None or type(value) is float for value in readings(text))


@settings(max_examples=300)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_reads_back_exactly(number):
    assert readings(repr(number)).point == number
    assert readings(repr(number).replace(".", ",")).comma == number


@settings(max_examples=300)
@given(
    digits=st.integers(0, 10**15),
    places=st.integers(0, 6),
    marks=st.sampled_from([",.", ".,", " ,", "\xa0,", "'.", " ."]),
    minus=st.sampled_from(["", "-", "−"]),
    dress=st.sampled_from(["{}", "${}", "{} €", "{}%", "EUR {}"]),
)
def test_dressed_numbers_agree_with_decimal(digits, places, marks, minus, dress):
    number = Decimal(digits).scaleb(-places)
    text = minus + dress.format(f"{number:,f}".translate(str.maketrans(",.", marks)))
    expected = number / (100 if "%" in dress else 1) * (-1 if minus else 1)
    assert readings(text).under(marks[1]) == float(expected)
