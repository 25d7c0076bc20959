import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist.simulators.numerals import fixed_width, free_format, read_number

quick = settings(max_examples=200, derandomize=True, deadline=None)
finite = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.0D+03", 1e3), ("1.0-100", 1e-100), ("-.5", -0.5), ("+1E5", 1e5), ("2.+3", 2e3), (" 010 ", 10), ("1q0", 1)],
)
def test_solvers_spellings(text, value):
    assert read_number(text) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        *[(text, "NaN") for text in ("NaN", "-nan(ind)", "+Infinity", "-1.#IND", "NaNQ")],
        *[(text, "not a number") for text in ("", ".", "1,5", "1_000", "10-3", "1e", "0x10", "1.5mm", "1.0-2.0")],
        ("*****", "overflowed"),
        ("1e999", "too large"),
    ],
)
def test_what_is_no_number_says_why(text, words):
    with pytest.raises(ValueError, match=words):
        read_number(text)


@quick
@given(finite, st.sampled_from(["E", "e", "D", "d", ""]))
def test_any_float_reads_back_exactly(value, letter):
    assert read_number(f"{value:.16E}".replace("E", letter)) == value
    assert read_number(repr(value)) == value


@quick
@given(st.text("0123456789+-.eE", max_size=8))
def test_the_reader_agrees_with_python(text):
    try:
        expected = float(text)
    except ValueError:
        return
    if abs(expected) < float("inf"):
        assert read_number(text) == expected


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (0.123456789, 8, ".1234568"),
        (-0.123456789, 8, "-.123457"),
        (1234567.89, 8, "1234568."),
        (99999999.0, 8, "    1.+8"),
        (1.23456789e-10, 8, ".12346-9"),
        (1.23456789e10, 8, "12.346+9"),
        (1e-5, 8, "  .00001"),
        (0.0, 8, "     0.0"),
        (1 / 3, 16, ".333333333333333"),
        (7, 8, "       7"),
        ("STEEL", 8, "STEEL   "),
    ],
)
def test_fields(value, width, text):
    assert fixed_width(value, width) == text


@quick
@given(finite, st.sampled_from([8, 16, 24]), st.sampled_from(["", "E"]))
def test_a_field_is_exactly_as_wide_and_no_worse_than_printf(value, width, letter):
    candidates = [f"{value:#.{digits}{style}}" for digits in range(width) for style in "fE"]
    errors = [abs(float(text) - value) for text in candidates if len(text) <= width]
    if min(errors) < float("inf"):
        text = fixed_width(value, width, letter)
        assert len(text) == width
        assert "." in text
        assert abs(read_number(text) - value) <= min(errors)


@pytest.mark.parametrize("value", [123456789, "ALUMINIUM"])
def test_an_overflow_is_an_error(value):
    with pytest.raises(ValueError, match="does not fit in 8"):
        fixed_width(value, 8)
    with pytest.raises(ValueError, match="does not fit in 4"):
        fixed_width(-1e-100, 4)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *{"47uF": 47e-6, "2.5meg": 2.5e6, "2.5MEG": 2.5e6, "1M": 1e-3, "800.0000p": 8e-10, "1e3k": 1e6}.items(),
        *{"3µ": 3e-6, "2mil": 50.8e-6, "1.2x": 1.2e6, "5A": 5, "5a": 5e-18, "-3V": -3, "1F": 1e-15, "1D2": 100}.items(),
    ],
)
def test_spice_suffixes(text, value):
    assert read_number(text, suffixes="spice") == value


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        *[(text, {"suffixes": "spice"}) for text in ("1MHz", "4k7", "1e", "failed")],
        *[(text, {"decimal": "point"}) for text in ("1,5", "1,2345", "0,123")],
        *[(text, {"decimal": "comma"}) for text in ("1.5", "1,2,3")],
    ],
)
def test_a_spelling_in_doubt_is_refused(text, keys):
    with pytest.raises(ValueError, match=r"not a number|milli|decimal point"):
        read_number(text, **keys)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1e-5, "1.0e-05"),
        (1e16, "1.0e+16"),
        (24.0, "24.0"),
        (0.1 + 0.2, "0.30000000000000004"),
        (1.2345678901234568e-05, "1.234567890123457e-5"),
        (-0.012345678901234568, "-0.01234567890123457"),
    ],
)
def test_free_format(value, text):
    assert free_format(value) == text


@quick
@given(st.floats(-1e308, 1e308))
def test_a_free_real_has_a_point_fits_and_is_no_worse_than_printf(value):
    text = free_format(value)
    candidates = [f"{value:.{digits}{style}}" for digits in range(1, 20) for style in "fe"]
    assert "." in text and len(text) <= 20
    assert abs(float(text) - value) <= min(abs(float(other) - value) for other in candidates if len(other) <= 20)
    assert json.loads(text) == yaml.safe_load(text) == float(text)
