"""One line of a file: the ways to split it into cells or into titles, and what a cell looks like."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

BLANKS = {"", "-", "na", "n/a", "#n/a", "none", "null", "\N{EN DASH}", "\N{EM DASH}"}
FAILURES = {"nan", "-nan", "inf", "-inf", "failed", "timeout"}
SPACES, STORED = " ", ""  # as separators; a workbook stores its cells apart

# Or what a solver writes in place of a number, or a workbook's formula. 1/s is a unit.
starts_as_number = re.compile(
    r"(?!1/[^\W\d])[-+\N{MINUS SIGN}]?(?:[.,]?\d|[qs]?nan(?![a-pr-z])|inf(?:inity)?$|\*\*)|=\S", re.IGNORECASE
).match
# Or a date or a time. `7075 spar` and `99.1%` only start as one.
is_number = re.compile(
    r"[-+\N{MINUS SIGN}]?(?:[.,]?\d(?:[-+\d.,:/'\u2019\s]|[TEDQ][-+]?\d)*(?:Z|[AP]M)?|[qs]?nan|inf|\*\*+)",
    re.IGNORECASE,
).fullmatch
is_empty = re.compile(r"[\s,;|#\"\0\x1a]*|(?=.*(?:[-=_*]{3}|\+-))[-=+|:_*#\s]*").fullmatch  # or a ruler
comment_mark = re.compile(
    r"\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#%!$@]+|//+|\*+(?=\s*[^\W\d])|(?i:variables)\s*=)(?P<space>\s*)"
).match
_REMARK = re.compile(r"(?<=[0-9])\s+[#!] [^,;|]{0,200}+$|(?<=[0-9])\s+!.*")
_WITH_COMMAS = re.compile(r"[-+]?[0-9]+(?:[.,][0-9]{3})*,[0-9]+(?:\.[0-9]+)?(?:[EeDd][-+]?[0-9]+)?")
_JOINS_A_NUMBER = re.compile(r"^(?!.*:).*(?:\d | [-+.]?\d)")
_PROSE = {"is", "are", "was", "were", "has", "the", "of", "for", "and", "with", "from", "by", "=", ":", "warning"}


class Line(NamedTuple):
    number: int
    text: str
    stored: list[str] | None = None  # a workbook's cells
    is_hidden: bool = False


class StrayQuote(list[str]):
    """The cells of a line in which a quotation mark opens a cell that does not end."""


def split(line: Line, separator: str) -> list[str]:
    if line.stored is not None:
        return line.stored
    text = line.text.rstrip("\0\x1a")
    if ("#" in text or "!" in text) and (separator.isspace() or ('"' not in text and "!" not in text)):
        text = _REMARK.sub("", text)
    if separator == SPACES:
        return _words(text)
    text = text.strip().removeprefix("|").removesuffix("|") if separator == "|" else text
    if '"' not in text:
        return [cell.strip() for cell in text.split(separator)]
    quoted = re.findall(
        rf'(?:^|(?<=[{separator}])) *(?:"((?:[^"]|"")*+)"(?: *+)|([^{separator}]*))(?:{separator}|$)', text
    )
    cells = [inside.replace('""', '"').strip() or bare.strip() for inside, bare in quoted]
    return StrayQuote(cells) if any(bare.count('"') % 2 for _, bare in quoted if bare.startswith('"')) else cells


def _words(text: str) -> list[str]:
    """Brackets around the components of a vector, as OpenFOAM writes them, are dropped. (0.5) may mean -0.5."""
    if '"' in text:
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s()]\S*)', text)]
    if "(" not in text:
        return text.split()
    return [word if word[0] + word[-1] == "()" else word.strip("()") for word in text.split() if word.strip("()")]


def cells_of(line: Line, separator: str, width: int) -> list[str]:
    """Where blanks separate the cells, a label or a date may hold a space, and spaces may stand in for a tab."""
    cells = split(line, separator)
    if len(cells) == width or not separator.isspace():
        return cells
    text = line.text.strip()
    if separator == SPACES:
        others = [re.split(r" {2,}", text) * ("\t" not in text), re.findall(r"\S+(?:(?<=\d) \d\d?:\d\d\S*)?", text)]
        others = [other for other in others if not any(map(_JOINS_A_NUMBER.search, other[1:]))]
        others = [
            other for other in others if other and (":" in other[0] or not is_number(other[0]) or " " not in other[0])
        ]
    else:
        others = [words] if all(map(is_number, words := text.split())) else []
    return next((other for other in others if len(other) == width), cells)


def separators(line: Line) -> list[str]:
    """Those that a row may have, the likeliest first."""
    if line.stored is not None:
        return [STORED]
    text, words = line.text, line.text.split()
    found = [separator for separator in ";|" if separator in text]
    is_spaced = len(words) > 1 and all(_WITH_COMMAS.fullmatch(word) for word in words if "," in word)
    if "," in text and not is_spaced and not any("\t" in cell.strip() for cell in text.split(",")):
        found.append(",")
    # Only with tabs do empty cells keep their places.
    if "\t" in text and not any(
        "(" in cell or (" " in cell and ":" not in cell and all(map(is_number, cell.split())))
        for cell in split(line, "\t")
    ):
        found.append("\t")
    return list(dict.fromkeys([*found, SPACES, *(separator for separator in "\t," if separator in text)]))


def width_of(cells: Sequence[str]) -> int:
    """Without the empty cells that separators at the end of a line leave."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)


def title_readings(line: Line, separator: str) -> Iterator[list[str]]:
    """The ways to read a line as the header of rows with this separator. The first is split as they are."""
    if line.stored is not None:
        yield [re.sub(r"^# +", "", line.stored[0]), *line.stored[1:]]
        return
    mark = comment_mark(line.text)
    text = line.text[mark.end() :] if mark else line.text
    if separator != SPACES:
        whole = split(line, separator)
        # `#` alone is the title of a column of running numbers, and `% strain` one of percentages.
        yield [split(Line(0, text), separator)[0] if mark and not is_empty(whole[0]) else whole[0], *whole[1:]]
        yield whole
        text = text.removeprefix(separator) if mark else text
    yield from (split(Line(0, text), other) for other in ";|\t," if other in text)
    yield re.findall(r'"([^"]*)"', text)
    text = re.sub(r'^"([^"]*)"$', r"\1", text.strip()).strip()
    with_units = re.findall(
        r"\S+(?:\s+(?:\[[^\]]{0,50}\]|\([^)\s]{0,50}\)))?", text
    )  # A unit belongs to the name before it.
    for titles in (re.split(r"\s{2,}|\t", text), with_units, text.split(), _words(text)):
        if ("  " in text and "=" not in titles) or not is_prose(titles):
            yield [title.strip("\"'") for title in titles]
    yield [text]


def is_comment(line: Line) -> bool:
    return bool(comment_mark(line.text))


def is_prose(words: list[str]) -> bool:
    return any(word.lower() in _PROSE for word in words) or len({word.endswith(":") for word in words}) > 1
