"""The table in a file that the study names, as text or in a workbook: its header, its units and its rows."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

from msamt_dist.errors import InputError, suggest
from msamt_dist.sheets.choice import SeveralTables, TableChoice, Which
from msamt_dist.sheets.header import Header, name_key
from msamt_dist.sheets.heading import likeliest_header
from msamt_dist.sheets.lines import SPACES, Line, is_comment, is_empty, is_number, is_prose, separators, split
from msamt_dist.sheets.reader import TableReader
from msamt_dist.sheets.table import Table, Wanted, has_a_unit, padded
from msamt_dist.sheets.text import decoded, text_lines
from msamt_dist.sheets.workbook import SIGNATURES, Worksheet, worksheets
from msamt_dist.user_files import read_limited

MAX_TABLE_BYTES = 500_000_000
MAX_TABLE_ROWS = 100_000
_HEAD_ROWS = 1000  # by which a workbook's sheet is chosen
_Rows = list[tuple[Line, Table, str]]  # Each with its fault. As text, a row takes a tenth of the memory of its cells.


class Sheet:
    """`names` are the columns to look for, by title or by number.

    Of a workbook it is the sheet called `sheet`, or else the first of those that have most of the columns. A table
    of designs has `levels`, the words that its cells may hold, and `others`, further titles that it may have.
    """

    def __init__(
        self,
        path: Path,
        names: Iterable[str],
        sheet: str | None = None,
        table: Which = None,
        *,
        levels: list[str] | None = None,
        others: Iterable[str] = (),
    ) -> None:
        names = list(dict.fromkeys(names))
        self.path, self.name, self._place = path, "", str(path)
        self.rivals: list[str] = []
        """The workbook's other sheets that fit as well."""
        wanted = Wanted(names, words=set(map(name_key, levels or ())), source="test" if levels is None else "designs")
        lines = self._source(wanted, [*names, *(levels or ()), *others], sheet)
        numbers = [int(name) for name in names if _is_position(name)]
        if numbers and not _has_titles(lines(), names):
            titles = [name for name in names if not _is_position(name)]
            wanted = replace(wanted, names=titles, numbers=numbers)
        self._table, self._rows, self.account = self._read(lines, wanted, table)
        if self.name:
            self.account.insert(0, f"sheet {self.name}")
        self.header, self.header_line, self.units = self._table.header, self._table.header_line, self._table.units
        self.separator = self._table.separator

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """(line, cells) for each row, with a cell for each column."""
        own = self._table
        width, titles = max(own.width, len(own.header.titles)), own.header.titles
        for line, table, fault in self._rows:
            if fault:
                raise self.error(line.number, fault)
            cells = table.cells(line)
            if table.header.titles != titles and all(isinstance(name, str) for name in own.places):
                by_title = dict(zip(table.header.titles, cells, strict=False))
                for name, places in own.places.items():
                    by_title[titles[places[0]]] = padded(cells, len(table.header.titles))[table.places[name][0]]
                cells = [by_title.get(title, "") for title in titles]
            yield line.number, padded(cells[:width], width)

    def error(self, line: int, message: str, column: str | None = None) -> InputError:
        place = f", {'row' if self.name else 'line'} {line}" if line else ""
        return InputError(f"{self._place}{place}{f', column {column}' if column else ''}: {message}")

    def column(self, name: str, others: Collection[str] = (), taken: Collection[int] = ()) -> int | None:
        """The one column that `Header.find` gives."""
        found = self.header.find(name, others, taken)
        if len(found) > 1:
            raise self.error(
                self.header_line, f"columns {found[0] + 1} and {found[1] + 1} are both `{name}`; remove one"
            )
        return found[0] if found else None

    def required_column(self, name: str) -> int:
        if _is_position(name) and int(name) in self._table.places:
            return self._table.places[int(name)][0]
        if (index := self.column(name)) is not None:
            return index
        titles = list(filter(None, self.header.titles))
        mend = suggest(name, titles) if titles else "no header fits the rows, so give the column's number, from 1"
        if _is_position(name):
            mend = f"the rows have {self._table.width} cell(s)"
        raise self.error(self.header_line, f"there is no column `{name}`; {mend}")

    def _source(self, wanted: Wanted, words: list[str], sheet: str | None) -> Callable[[], Iterator[Line]]:
        data = read_limited(self.path, MAX_TABLE_BYTES, "table")
        if not data.startswith(SIGNATURES):
            if sheet is not None:
                raise InputError(f"{self.path}: this is no workbook, so it has no sheet {sheet!r}; remove `sheet`")
            return partial(text_lines, decoded(data, words))
        sheets = worksheets(self.path, data, MAX_TABLE_BYTES)
        chosen = [other for other in sheets if sheet is None or name_key(other.name) == name_key(sheet)]
        if not chosen:
            mend = suggest(sheet or "", [other.name for other in sheets])
            raise InputError(f"{self.path}: there is no sheet {sheet!r}; {mend}")
        if len(chosen) > 1:
            ranks = [_rank(other, wanted) for other in chosen]
            chosen = [other for other, rank in zip(chosen, ranks, strict=True) if rank == max(ranks)]
        self.name, *self.rivals = (other.name for other in chosen)
        self._place += f", sheet {self.name}"
        return chosen[0].lines

    def _read(
        self, lines: Callable[[], Iterator[Line]], wanted: Wanted, which: Which
    ) -> tuple[Table, _Rows, list[str]]:
        reader, choice = TableReader(wanted), TableChoice[_Rows](wanted, which, list)
        for row in reader.rows(lines()):
            if (kept := choice.add(row)) is not None:
                if len(kept) == MAX_TABLE_ROWS:
                    raise self.error(row.line.number, f"the table has more than the limit of {MAX_TABLE_ROWS:,} rows")
                kept.append((row.line, row.table, row.fault))
        if reader.doubt:
            raise self.error(0, reader.doubt)
        try:
            taken = choice.chosen()
        except SeveralTables as error:
            raise self.error(0, str(error)) from None
        if taken:
            return taken.table, taken.kept, choice.account(taken, reader.passed, "row" if self.name else "line")
        return self._without_rows(reader, lines(), wanted), [], []

    def _without_rows(self, reader: TableReader, lines: Iterator[Line], wanted: Wanted) -> Table:
        """The likeliest header, of which the caller will say what it lacks."""
        header, other = likeliest_header(reader.mentions, wanted), reader.other
        if header and header.places:
            if other and other.header_line <= header.header_line and other.width != header.width:
                message = f"this header does not have one name for each of the {other.width} cells of a row"
                raise self.error(header.header_line, f"{message}; mend it, or give the columns' numbers")
            if not (other and other.header_line > header.header_line):
                return header
        if found := other or likeliest_header(islice((line for line in lines if not is_empty(line.text)), 1), wanted):
            return found
        raise self.error(0, f"the table is empty; it needs a header that names {', '.join(wanted.names):.200}")


def _is_position(name: str) -> bool:
    return bool(re.fullmatch(r"-?[1-9][0-9]{0,4}", name))


def _has_titles(lines: Iterator[Line], names: list[str]) -> bool:
    """Whether the names, of which some are whole numbers, are the titles in a header such as `t,1,2` or `0,1,2`."""
    head = [
        (split(line, separator := separators(line)[0]), separator)
        for line in islice(lines, _HEAD_ROWS)
        if not is_empty(line.text) and not is_comment(line)
    ]
    for (cells, separator), (below, _) in pairwise(row for row in head if row[0]):
        if (
            all(Header(cells).find(name) for name in names)
            and not is_prose(cells)
            and (len(cells) > 2 or separator != SPACES)
            and len(below) == len(cells)
            and (is_number(below[0]) or has_a_unit(below, share=1))
        ):
            is_count = cells == [str(at) for at in range(len(cells))] and not all(map(str.isdigit, below))
            return (
                is_count
                or not is_number(cells[0])
                or any(_is_position(name) and int(name) > len(cells) for name in names)
            )
        if is_number(cells[0]):
            break
    return False


def _rank(sheet: Worksheet, wanted: Wanted) -> tuple[int, bool]:
    head = list(islice(sheet.lines(), _HEAD_ROWS))
    named = max((len(row.table.places) for row in TableReader(wanted).rows(head)), default=0)
    return named, any(re.search(r"\d", line.text) for line in head)
