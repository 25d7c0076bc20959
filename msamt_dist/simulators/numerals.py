"""Numbers as solvers print them, and as decks need them."""

import math
import re
from decimal import Decimal

# Fortran writes D or Q for E, and drops the letter when the exponent has three digits; Nastran always may.
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[EeDdQq]([+-]?[0-9]+)|([+-][0-9]+))?")
_NOT_FINITE = re.compile(r"[+-]?(?:[qs]?nan\S*|inf(?:inity)?|1\.#\w+)", re.IGNORECASE)
_LONGEST_NUMBER = 1000
FREE_FORMAT_WIDTH = 20  # CalculiX and Abaqus read no more of a number

# Case does not matter in SPICE, but A is the ampere. x is HSPICE's mega.
SPICE_SCALE = r"(?i:meg|mil|[tgxkmuµμnpf])|a"
_SPICE = re.compile(rf"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[Ee][+-]?[0-9]{{1,3}})?)({SPICE_SCALE})?([^\W\d_]*)")
_POWERS = {"t": 12, "g": 9, "meg": 6, "x": 6, "k": 3, "m": -3, "u": -6, "μ": -6, "n": -9, "p": -12, "f": -15, "a": -18}
_FACTORS = {"": Decimal(1), "mil": Decimal("25.4e-6")} | {
    scale: Decimal(10) ** power for scale, power in _POWERS.items()
}
_GROUPED = {
    decimal: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}([{marks}'\N{{RIGHT SINGLE QUOTATION MARK}}_\s])[0-9]{{3}}(?:\1[0-9]{{3}})*(?![0-9])"
    )
    for decimal, marks in (("point", ","), ("comma", "."))
}


def read_number(text: str, suffixes: str | None = None, decimal: str | None = None) -> float:
    """The finite number that `text` spells. The ValueError's message completes "the value ...".

    `decimal` names the decimal mark, "point" or "comma". Only then may digits be grouped, since 1,234 has two readings.
    """
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if decimal:
        if grouped := _GROUPED[decimal].match(text):
            text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
        if decimal == "comma" and "." in text:
            raise ValueError("has a decimal point, but the output says `decimal: comma`")
        text = text.replace(",", ".") if decimal == "comma" else text
    if suffixes and len(text) <= _LONGEST_NUMBER and (spice := _SPICE.fullmatch(text)):
        digits, scale, unit = spice.groups("")
        if scale == "M" and unit != unit.upper():
            raise ValueError("has an M, which is milli in SPICE and mega elsewhere; capture the digits alone")
        if unit.lower() != "e":  # an exponent that was cut short
            text = str(Decimal(digits) * _FACTORS[scale.casefold()])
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
    if not decimal and re.fullmatch(r"[+-]?[0-9][0-9.]*[,'][0-9][0-9.,']*(?:[EeDd][+-]?[0-9]+)?", text):
        raise ValueError("is not a number, unless the output says `decimal: comma` or `decimal: point`")
    if not suffixes and (spice := _SPICE.fullmatch(text)) and spice[2]:
        raise ValueError("is not a number, unless the output says `suffixes: spice`; leave a unit out of the group")
    raise ValueError("is not a number")


def free_format(value: float) -> str:
    """`value` with a decimal point, and the most digits that fit in FREE_FORMAT_WIDTH characters.

    Without the point, Fortran supplies one. With a digit on each side of it, JSON, YAML and TOML read the text too.
    """
    if not math.isfinite(value):
        raise ValueError(f"an expression gave {value}")
    exact = repr(float(value))
    exact = exact if "." in exact else exact.replace("e", ".0e")
    if len(exact) <= FREE_FORMAT_WIDTH:
        return exact
    for digits in range(len(Decimal(exact).as_tuple().digits), 1, -1):
        rounded = Decimal(f"{value:.{digits - 1}e}")
        for text in (f"{rounded:f}", f"{rounded:f}.0", f"{rounded:e}"):
            if len(text) <= FREE_FORMAT_WIDTH and text.count(".") == 1 and math.isfinite(float(text)):
                return text
    raise ValueError(f"{value} cannot be written to a deck")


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
