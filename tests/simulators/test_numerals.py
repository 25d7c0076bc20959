import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist.simulators.numerals import fixed_width, read_number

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
