"""Numbers as solvers print them, and as fixed-width decks need them."""

import math
import re
from decimal import Decimal

# Fortran writes D or Q for E, and drops the letter when the exponent has three digits; Nastran always may.
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[EeDdQq]([+-]?[0-9]+)|([+-][0-9]+))?")
_NOT_FINITE = re.compile(r"[+-]?(?:[qs]?nan\S*|inf(?:inity)?|1\.#\w+)", re.IGNORECASE)
_LONGEST_NUMBER = 1000


def read_number(text: str) -> float:
    """The finite number that `text` spells. The ValueError's message completes "the value ..."."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    match = _NUMBER.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    # Without a decimal point, 10-3 is a range or a label rather than 10e-3.
    if match and (match[3] is None or "." in match[1]):
        value = float(f"{match[1]}e{match[2] or match[3] or 0}")
        if math.isfinite(value):
            return value
        raise ValueError("is too large for a double-precision number")
    if "**" in text:
        raise ValueError("overflowed its field in the solver's output")
    if _NOT_FINITE.fullmatch(text):
        raise ValueError("is NaN or infinite")
    raise ValueError("is not a number")


def fixed_width(value: float | int | str, width: int, exponent: str = "") -> str:
    """`value` in exactly `width` columns, with the most digits that fit.

    A real always has a decimal point. Its exponent follows the letter `exponent`, or only its sign (1.25-7).
    """
    if not isinstance(width, int) or not 1 <= width <= 1000:
        raise ValueError(f"a field's width is a whole number of columns, such as 8 or 16, not {width!r}")
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError(f"{value} cannot be written to a deck")
        text = _shortened(value, width, exponent)
    elif isinstance(value, int | str):
        text = str(value)
    else:
        raise ValueError(f"a field holds one number or word, not {value!r}; pick an element, as in x[0]")
    if len(text) > width:
        raise ValueError(f"{value!r} does not fit in {width} columns; use a wider field")
    return text.ljust(width) if isinstance(value, str) else text.rjust(width)


def _shortened(value: float, width: int, letter: str) -> str:
    exact = repr(value)
    if len(exact) <= width and "e" not in exact:
        return exact
    for digits in range(min(width, len(Decimal(exact).normalize().as_tuple().digits)), 0, -1):
        rounded = f"{value:.{digits - 1}e}"
        if math.isfinite(float(rounded)):
            for text in _spellings(Decimal(rounded).normalize(), letter):
                if len(text) <= width:
                    return text
    return exact.ljust(width + 1)


def _spellings(number: Decimal, letter: str) -> list[str]:
    """The ways to write `number` with a decimal point, the most usual first."""
    sign = "-" if number.is_signed() else ""
    digits = "".join(map(str, number.as_tuple().digits))
    whole, _, fraction = f"{abs(number):f}".partition(".")
    spellings = [f"{sign}{whole.lstrip('0')}.{fraction}" if number else f"{sign}0."]
    # Moving the point can save a digit of the exponent: .1234-9 for 1.234-10.
    for point in (1, 0, *range(2, len(digits) + 1)):
        power = number.adjusted() + 1 - point
        spellings.append(f"{sign}{digits[:point]}.{digits[point:]}" + (f"{letter}{power}" if letter else f"{power:+}"))
    return spellings
