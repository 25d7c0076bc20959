"""A table as people save it, as text or in a workbook: finds its header, its units and its rows."""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from msamt_dist.errors import InputError, suggest
from msamt_dist.sheets.delimited import Delimited, text_layouts
from msamt_dist.sheets.formulas import unguard_text
from msamt_dist.sheets.header import Header, name_and_unit, name_key, readings
from msamt_dist.sheets.workbook import SIGNATURES, Worksheet, worksheets
from msamt_dist.user_files import read_limited

MAX_TABLE_BYTES = 500_000_000
BLANKS = {"", "-", "na", "n/a", "#n/a", "none", "null", "\N{EN DASH}", "\N{EM DASH}"}
FAILURES = {"nan", "-nan", "inf", "-inf", "failed", "timeout"}
_MOST_TITLE_ROWS = 100
_STARTS_AS_NUMBER = re.compile(r"(?!1/|1$)[-+=.,\N{MINUS SIGN}]*\d")


class _Candidate(NamedTuple):
    """A row that may be the header."""

    named: int  # how many of the wanted columns it names
    width: int
    line: int
    titles: list[str]


class Sheet:
    """`names` are the columns to look for; `words` is other text that the table may hold, to tell its code page.

    Of a workbook it is the sheet called `sheet`, or else the first of those that name most of the columns.
    """

    def __init__(self, path: Path, names: Iterable[str], words: Iterable[str] = (), sheet: str | None = None) -> None:
        self.path, self._place = path, str(path)
        names = list(names)
        self._keys = set(map(name_key, names))
        found = [(self._best_header(layout), layout) for layout in self._layouts([*names, *words], sheet)]
        best, self._layout = max(found, key=lambda entry: (*entry[0][:2], bool(entry[0].titles)))
        if not best.titles:
            raise InputError(f"{path}: the table is empty; it needs a header that names {', '.join(names):.200}")
        self.header, self.header_line, self.separator = Header(best.titles), best.line, self._layout.separator
        self.name = self._layout.name
        self.rivals = [other.name for row, other in found if row.named == best.named and other.name != self.name]
        """The workbook's other sheets that fit as well."""
        if self.name:
            self._place += f", sheet {self.name}"
        self._last_skipped = best.line
        self.units = [name_and_unit(readings(title)[1])[1] for title in best.titles]

    def take_unit_row(self, numeric: Collection[int]) -> None:
        """If the first row has no number at all, and words in these columns of numbers, it holds the units."""
        for line, cells in islice(self.rows(), 1):
            words = {cells[index].lower() for index in numeric} - BLANKS - FAILURES - {"1"}
            if (words or set(cells) - {""} == {"-"}) and not any(map(_STARTS_AS_NUMBER.match, cells)):
                self._last_skipped = line
                units = ("" if cell.lower() in BLANKS else re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in cells)
                self.units = [unit or in_title for unit, in_title in zip(units, self.units, strict=True)]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """(line, cells) for each row below the header that holds anything, as long as the header."""
        width = len(self.header.titles)
        for line, cells in self._layout.rows():
            if self.name:  # In a workbook, what stands beside the table cannot have shifted its cells.
                del cells[width:]
            if line <= self._last_skipped or not any(cells) or cells == self.header.titles:
                continue
            if cells[0].startswith("# ") or cells == ["\x1a"]:
                continue
            if any(cells[width:]):
                mend = "if its numbers have decimal commas, separate the columns with semicolons"
                raise self.error(line, f"the row has {len(cells)} cells but the header {width}; {mend}")
            yield line, cells + [""] * (width - len(cells))

    def error(self, line: int, message: str, column: str | None = None) -> InputError:
        row = "row" if self.name else "line"
        return InputError(f"{self._place}, {row} {line}{f', column {column}' if column else ''}: {message}")

    def column(self, name: str, others: Collection[str] = (), taken: Collection[int] = ()) -> int | None:
        """The one column that `Header.find` gives."""
        found = self.header.find(name, others, taken)
        if len(found) > 1:
            raise self.error(
                self.header_line, f"columns {found[0] + 1} and {found[1] + 1} are both `{name}`; remove one"
            )
        return found[0] if found else None

    def required_column(self, name: str) -> int:
        if (index := self.column(name)) is None:
            mend = suggest(name, filter(None, self.header.titles))
            raise self.error(self.header_line, f"there is no column `{name}`; {mend}")
        return index

    def _layouts(self, words: list[str], sheet: str | None) -> list[Delimited] | list[Worksheet]:
        data = read_limited(self.path, MAX_TABLE_BYTES, "table")
        if not data.startswith(SIGNATURES):
            if sheet is not None:
                raise InputError(f"{self.path}: this is no workbook, so it has no sheet {sheet!r}; remove `sheet`")
            return text_layouts(self.path, data, words)
        sheets = worksheets(self.path, data, MAX_TABLE_BYTES)
        if chosen := [other for other in sheets if sheet is None or name_key(other.name) == name_key(sheet)]:
            return chosen
        mend = suggest(sheet or "", [other.name for other in sheets])
        raise InputError(f"{self.path}: there is no sheet {sheet!r}; {mend}")

    def _best_header(self, layout: Delimited | Worksheet) -> _Candidate:
        """The early row that names most columns; of equals the widest, so that a title does not count."""
        best, has_seen_numbers = _Candidate(0, 0, 0, []), False
        for line, cells in islice((row for row in layout.head() if any(row[1])), _MOST_TITLE_ROWS):
            titles = [unguard_text(cell) for cell in cells]
            named = len(self._keys.intersection(name_key(name) for title in titles for name in readings(title)))
            width = len(titles) if layout.separator not in (" ", "") else 0
            has_seen_numbers |= any(map(_STARTS_AS_NUMBER.match, titles))
            may_be_better = named > 0 or not has_seen_numbers
            if not best.titles or named > best.named or (named == best.named and width > best.width and may_be_better):
                best = _Candidate(named, width, line, titles)
        return best
