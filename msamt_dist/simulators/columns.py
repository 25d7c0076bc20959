"""Reads one column of a table that a solver wrote, among titles, comments, units and a footer."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from msamt_dist.simulators.numerals import read_number
from msamt_dist.simulators.scanner import Piece
from msamt_dist.simulators.selection import Reading, Selection

_COMMENT = re.compile(r"(?:[#%!$@]+|//+|\*+(?=\s*[^\W\d])|variables\s*=)\s*", re.IGNORECASE)
_REMARK = re.compile(r"(?<=[0-9])\s+[#!] .*")
_RULER = re.compile(r"[-=+|:_*#\s]*")
# A number, a date or a time of day, or what a solver writes in place of a number.
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?(?:[.,]?[0-9]|[qs]?nan(?![a-pr-z])|inf(?:inity)?$|\*\*)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[EeDd][-+]?[0-9]+)?")
_WITH_COMMAS = re.compile(r"[-+]?[0-9]+(?:[.,][0-9]{3})*,[0-9]+(?:\.[0-9]+)?(?:[EeDd][-+]?[0-9]+)?")
_COMMA_MAY_GROUP = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_UNIT = re.compile(r"\s*(?:\[[^\]]*\]|\([^)]*\))$")
_MOST_HEADERS = 50


def _split_at(separator: str) -> Callable[[str], list[str]]:
    def split(line: str) -> list[str]:
        if separator not in line:
            return []
        line = line.strip().strip("|") if separator == "|" else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return []
        return [cell.strip() for cell in cells]

    return split


def _words(line: str) -> list[str]:
    """Brackets around the components of a vector, as OpenFOAM writes them, are dropped. (0.5) may mean -0.5."""
    return [word if word[0] + word[-1] == "()" else word.strip("()") for word in line.split() if word.strip("()")]


_SEMICOLONS, _BARS, _TABS, _COMMAS = map(_split_at, ";|\t,")


def _has_commas_in_numbers(line: str) -> bool:
    words = line.split()
    is_spaced = len(words) > 1 and all(_WITH_COMMAS.fullmatch(word) for word in words if "," in word)
    return is_spaced or any("\t" in cell for cell in _COMMAS(line))


def _row_readings(line: str) -> Iterator[list[str]]:
    """The ways to split a row into cells, the likeliest first."""
    if ";" in line or "|" in line:
        yield _SEMICOLONS(line) or _BARS(line)
    elif "," in line and not _has_commas_in_numbers(line):
        yield _COMMAS(line)
    elif "\t" in line and "(" not in line and not any(" " in cell and _NUMERIC.match(cell) for cell in _TABS(line)):
        yield _TABS(line)  # Only so do empty cells keep their places.
    yield _words(line)
    if "\t" in line:
        yield _TABS(line)


def _header_readings(line: str) -> Iterator[list[str]]:
    yield from (split(line) for split in (_SEMICOLONS, _BARS, _TABS, _COMMAS))
    yield re.findall(r'"([^"]*)"', line)
    yield re.split(r"\s{2,}|\t", line.strip())
    yield re.findall(r"\S+(?:\s+(?:\[[^\]]*\]|\([^)\s]*\)))?", line)  # A unit belongs to the name before it.
    yield line.split()
    yield _words(line)
    yield [line.strip()]


def _width(cells: list[str]) -> int:
    """Without the empty cell that a separator at the end of a line leaves."""
    return len(cells) - (cells[-1:] == [""])


def _places(name: str, header: list[str]) -> list[int]:
    """Where `name` stands: as it is written, or else in any case, or else without the unit."""
    names = [cell.strip("\"'") for cell in header]
    folded = [cell.casefold() for cell in names]
    bare = [_UNIT.sub("", cell) for cell in folded]
    for cells, wanted in ((names, name), (folded, name.casefold()), (bare, name.casefold())):
        if wanted in cells:
            return [place for place, cell in enumerate(cells) if cell == wanted]
    return []


class ColumnReader:
    """A row starts with a number. Rows that start with a label count only in a table that has no others."""

    def __init__(self, spec: Mapping[str, Any]) -> None:
        self._spec, self._column = spec, spec["column"]
        self._name = self._column if isinstance(self._column, str) else None
        self._numbered, self._labelled = (Selection(spec, self._read) for _ in range(2))
        self._headers: deque[str] = deque(maxlen=_MOST_HEADERS)  # lines with the name, since the latest row
        self._header: list[str] = []
        self._place: int | None = None
        self._row_width = self._numbered_rows = 0
        self._after_gap = self._in_other_table = False
        self._latest_text = self._problem = ""

    @property
    def selection(self) -> Selection:
        return self._numbered if self._numbered.seen else self._labelled

    @property
    def satisfied(self) -> bool:
        return self._numbered.satisfied

    def absence(self) -> str:
        if self._name is None:
            return f"no row of numbers with a column {self._column}"
        if self._headers and not self._problem:
            return f"no row under the column {self._name!r}"
        return self._problem or f"no column {self._name!r}"

    def search(self, piece: Piece) -> None:
        rows = []
        for number, line in piece.lines():
            if (row := self._row(line)) is None:
                continue
            is_numbered, cell = row
            if is_numbered:
                rows.append((number, line, cell))
            elif not rows and not self._numbered.seen:
                self._labelled.extend([(number, line, cell)])
        self._numbered.extend(rows)

    def _row(self, line: str) -> tuple[bool, str | None] | None:
        """Whether the row starts with a number, and its cell, which a damaged row lacks. None for other lines."""
        stripped = line.strip().strip("\x1a\0")
        if _RULER.fullmatch(stripped) and not re.fullmatch(r"\*{3,20}", stripped):
            self._after_gap = True
            return None
        if comment := _COMMENT.match(stripped):
            self._note_text(stripped[comment.end() :])
            return None
        line = _REMARK.sub("", line)
        cells = next(_row_readings(line))
        numeric = [bool(_NUMERIC.match(cell)) for cell in cells if cell]
        is_full = self._numbered_rows > 0 and _width(cells) == self._row_width
        is_numbered = bool(numeric) and numeric[0] and (any(numeric[1:]) or len(numeric) <= 2 or is_full)
        if not is_numbered and (not any(numeric) or self._numbered_rows or self._is_header(cells)):
            self._note_text(line)
            return None
        if is_numbered and self._name is None and self._numbered_rows <= self._spec.get("skip", 0):
            self._place = None  # A title with a number in it, or a skipped row, says nothing about the table's width.
        if self._headers or self._place is None:
            self._find_place(line)
        if self._place is None or self._in_other_table:
            return None
        self._after_gap = False
        self._numbered_rows += is_numbered
        cell = self._cell(line, self._place)
        return (is_numbered, cell) if is_numbered or (cell and _NUMERIC.match(cell)) else None

    def _is_header(self, cells: list[str]) -> bool:
        return self._name is not None and bool(_places(self._name, cells))

    def _note_text(self, line: str) -> None:
        if self._name is None:
            return
        if any(map(self._is_header, _header_readings(line))):
            self._headers.append(line)
        elif (
            self._header and self._after_gap and any(names[:1] == self._header[:1] for names in _header_readings(line))
        ):
            self._in_other_table = True  # ngspice, for one, prints further columns as a second table.
        elif not self._problem and len(line.split()) + line.count(",") >= len(self._latest_text.split()):
            self._latest_text = line.strip()

    def _find_place(self, line: str) -> None:
        """Set the column's place from a table's first row."""
        if self._name is None:
            cells = (
                _words(line) if self._spec.get("decimal") == "comma" and ";" not in line else next(_row_readings(line))
            )
            if _width(cells) >= abs(self._column):
                self._row_width = _width(cells)
                self._place = self._column - 1 if self._column > 0 else self._row_width + self._column
            return
        for text in reversed(self._headers):
            for cells in _row_readings(line):
                for header in _header_readings(text):
                    if self._adopt(self._name, header, cells):
                        return
        if self._place is not None:
            self._headers.clear()  # A remark that mentions the name.
        elif not self._headers:
            found = f" (its header seems to be {self._latest_text!r:.200})" if self._latest_text else ""
            self._problem = f"no column {self._name!r}{found}"
        elif not self._problem.startswith("more"):
            mend = "give the column's number"
            self._problem = (
                f"the header {self._headers[-1].strip()!r:.200} does not have one name for each cell ({mend})"
            )

    def _adopt(self, name: str, header: list[str], cells: list[str]) -> bool:
        places = _places(name, header)
        if not places or _width(header) not in (len(cells), _width(cells)):
            return False
        if self._header and len(set(header) & set(self._header)) < min(2, len(header)):
            return False
        if len(places) > 1:
            self._problem = f"more than one column {name!r} (give the column's number)"
            return False
        # A restart may add columns or reorder them. Other names mean another table, which repeats a column like time.
        self._in_other_table = bool(set(header) - set(self._header) and set(self._header) - set(header))
        if not self._in_other_table:
            self._header, self._place, self._row_width, self._problem = header, places[0], _width(header), ""
        self._headers.clear()
        return True

    def _cell(self, line: str, place: int) -> str | None:
        for cells in _row_readings(line):
            if self._row_width in (len(cells), _width(cells)):
                return cells[place]
        return None

    def _read(self, row: tuple[int, str, str | None]) -> Reading:
        number, line, cell = row
        if cell is None:
            return Reading(number, line[:400], [], f"this row does not have the {self._row_width} cells of the first")
        decimal = self._spec.get("decimal")
        if not decimal and _DECIMAL_COMMA.fullmatch(cell) and (";" in line or not _COMMA_MAY_GROUP.fullmatch(cell)):
            decimal = "comma"
        try:
            return Reading(number, line[:400], [read_number(cell, self._spec.get("suffixes"), decimal)])
        except ValueError as error:
            return Reading(number, line[:400], [], f"{cell!r:.80} {error}")
