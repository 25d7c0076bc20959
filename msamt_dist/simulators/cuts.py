"""Tells when a pattern has captured only a part of a number, which would be read as another number."""

import re
from collections.abc import Iterator

from msamt_dist.simulators.numerals import SPICE_SCALE

_REACH = 60  # how far a number may extend on either side of what was captured
_EXPONENT = r"(?:[EeDdQq][-+\N{MINUS SIGN}]?[0-9]+)"
# Without its letter, an exponent needs a decimal point before it: 10-3 is a range.
_PLAIN = rf"(?:(?:[0-9]+\.[0-9]*|(?<![\w.])\.[0-9]+)(?:{_EXPONENT}|[-+][0-9]{{1,3}})?|[0-9]+{_EXPONENT}?)"
_GROUP_MARKS = "'\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUPED = rf"[1-9][0-9]{{0,2}}(?:(?:[{_GROUP_MARKS}_][0-9]{{3}})+(?:[.,][0-9]+)?|(?:\.[0-9]{{3}}){{2,}})"
_WITH_COMMA = (
    r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?![0-9EeDd])(?:\.[0-9]+)?|[1-9][0-9]{0,2}(?:\.[0-9]{3})+,[0-9]+"
    rf"|[0-9]+,[0-9]+(?:{_EXPONENT}|[-+][0-9]{{3}})?"
)
# More digits mean fixed-width fields that touch, or a date; more commas mean a list.
_ENDS = r"(?![0-9]|\.[0-9])"
_WHOLE = [
    re.compile(rf"(?<![0-9])(?<![0-9][.,])(?>{_WITH_COMMA}){_ENDS}(?!,[-+]?[0-9])"),
    re.compile(rf"(?<![0-9])(?<![0-9]\.)(?>{_GROUPED}){_ENDS}"),
    re.compile(rf"(?<![0-9])(?<![0-9]\.)(?<![0-9.][EeDdQq][-+])(?>{_PLAIN}){_ENDS}"),
]
# Letters that can only be a scale, or mostly are. K, N, T, F, g and t are units, as are mm, kg, MPa and ms.
_LIKELY_SCALE = re.compile(r"(?:(?:[fpnuµμ]|(?i:meg))(?:[FHVAWSsΩ]|Hz|[Oo]hms?)?|[mkMGPU])(?![^\W\d]|[/^²³])[0-9]*")
_ANY_SCALE = re.compile(rf"(?:{SPICE_SCALE})[^\W\d]*")
_LOOKS_FOR_COMMAS = re.compile(r"\[\^[^\]]*,|[=!],\)")
_QUANTIFIER = re.compile(r"\{[0-9]*,[0-9]*\}")


def refuse_cut(match: re.Match[str], group: int, spice: bool) -> None:
    """Raise ValueError, which shows the whole number, if the group holds only a part of it."""
    text, captured = match.string, match[group]
    start = match.start(group) + len(captured) - len(captured.lstrip())
    end = start + len(captured.strip())
    if text[start - 1 : start] in " \t\n" and text[end : end + 1] in " \t\n":
        return
    others = [match.span(other) for other in range(1, match.re.groups + 1) if other != group]
    for first, last in _numbers_around(text, start, end):
        left_out = [at for at in range(first, last) if not start <= at < end]
        if any(low <= at < high and not low <= start < end <= high for at in left_out for low, high in others):
            continue  # The pattern takes the text apart on purpose.
        if any(text[at] == "," and _is_separator(match, at) for at in left_out):
            continue
        digits_end = last
        if scale := (_ANY_SCALE if spice else _LIKELY_SCALE).match(text, last):
            is_spelt_out = scale.end() <= match.end() and _spells(match.re.pattern, scale[0])
            last = last if is_spelt_out else scale.end()
        first -= _has_sign(text, first, digits_end)
        before, after = text[first:start], text[end:last]
        if before or after not in ("", "."):
            part, mend = _missing(text[first:digits_end], before, text[end:digits_end], text[digits_end:last])
            raise ValueError(f"the pattern takes {text[start:end]!r} from {text[first:last]!r}, without {part}; {mend}")
        return


def _numbers_around(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    """The spans of the unsigned numbers that hold the digits of text[start:end], the widest reading first."""
    start += text[start] in "+-\N{MINUS SIGN}"
    for spelling in _WHOLE:
        for number in spelling.finditer(text, max(start - _REACH, 0), end + _REACH):
            if number.start() <= start and number.end() >= end:
                yield number.span()


def _is_separator(match: re.Match[str], at: int) -> bool:
    """Whether the pattern itself counts the comma at `at` as one between the entries of a list."""
    pattern = _QUANTIFIER.sub("", match.re.pattern)
    return bool(_LOOKS_FOR_COMMAS.search(pattern)) or ("," in pattern and match.start() <= at < match.end())


def _spells(pattern: str, unit: str) -> bool:
    return re.search(rf"\)(?:\\s[*?]| [*?])?{re.escape(unit)}", pattern) is not None


def _has_sign(text: str, first: int, last: int) -> bool:
    """Whether a minus sign stands before the number, rather than a ruler, a range's dash or a name's hyphen."""
    if not first or text[first - 1] not in "-\N{MINUS SIGN}":
        return False
    before = text[max(first - 2, 0) : first - 1]
    return before != "-" and not (before.isalnum() and text[first:last].isdigit())


def _missing(number: str, before: str, after: str, scale: str) -> tuple[str, str]:
    """What was cut off, and the mend."""
    whole = r"match the number with (\S+)"
    if re.search(rf"[,_{_GROUP_MARKS}]", before + after) or number.count(".") > 1:
        mend = "add `decimal: comma` or `decimal: point`. If a comma separates two numbers, put it in the pattern"
        return "its decimal comma or digit group", f"{whole} and {mend}"
    if before:
        return "its sign" if before in "-\N{MINUS SIGN}" else "its first digits", whole
    if after.strip("."):
        return "its last digits" if after.lstrip(".")[0].isdigit() else "its exponent", whole
    return "its suffix", f"{whole} and add `suffixes: spice`. If {scale} is a unit, put it after the group"
