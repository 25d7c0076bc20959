"""Which of a file's tables is taken, and an account of it for `msamt check`."""

import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from msamt_dist.sheets.lines import Line, is_number
from msamt_dist.sheets.table import Row, Table, Wanted

Kept = TypeVar("Kept")
Which = int | Literal["all"] | None
"""A table's number from 1 among those that have the columns, or -1 for the last."""
_MOST_TABLES = 50


class SeveralTables(Exception):
    """Or none of the number that was asked for."""


@dataclass
class Taken(Generic[Kept]):
    """The rows of one table, or of several that go on with each other."""

    table: Table
    number: int
    kept: Kept  # what the caller keeps of the rows
    first: Line
    last: Line
    rows: int = 0
    hidden: int = 0
    checksum: int = 0  # of the wanted cells

    @property
    def start(self) -> int:
        return self.table.parted_at or self.table.header_line or self.first.number

    @property
    def is_lone(self) -> bool:
        """Whether it is one line without a header, which may as well be a title or a footer."""
        return self.rows == 1 and not self.table.header_line


class TableChoice(Generic[Kept]):
    def __init__(self, wanted: Wanted, which: Which, keep: Callable[[], Kept]) -> None:
        self._wanted, self._which, self._keep = wanted, which, keep
        self.found: list[Taken[Kept]] = []
        self._table: Table | None = None
        self._taken: Taken[Kept] | None = None
        self._columns: list[int] = []
        self.tables = self._rows = self._totals = 0

    def add(self, row: Row) -> Kept | None:
        """What is kept of the row's table. None if the row is left out."""
        if row.table is not self._table:
            self._table, self._taken, self._columns = row.table, self._taken_for(row), row.table.columns
        self._totals += row.is_total
        self._rows += not row.is_total
        if (taken := self._taken) is None or row.is_total:
            return None
        taken.last, taken.rows, taken.hidden = row.line, taken.rows + 1, taken.hidden + row.line.is_hidden
        wanted_cells = "\n".join([row.cells[at] for at in self._columns if at < len(row.cells)])
        taken.checksum = zlib.crc32(f"{wanted_cells}\n".encode(errors="replace"), taken.checksum)
        return taken.kept

    def _taken_for(self, row: Row) -> Taken[Kept] | None:
        table, which = row.table, self._which
        if which is not None and len(table.places) < len({*self._wanted.names, *self._wanted.numbers}):
            return None
        self.tables += 1
        if which == -1:
            self.found.clear()
        elif isinstance(which, int) and which != self.tables:
            return None
        for taken in reversed(self.found):
            if which == "all" or _goes_on(taken.table, table):
                return taken
        del self.found[_MOST_TABLES:]
        kept = self._keep()
        self.found.append(Taken(table, self.tables, kept, row.line, row.line))
        return self.found[-1]

    def candidates(self) -> list[Taken[Kept]]:
        """Those with most of the columns. By number, any `name value` fits, so labelled rows are the last resort."""
        most = max((len(taken.table.places) for taken in self.found), default=0)
        found = [taken for taken in self.found if len(taken.table.places) == most]
        if self._wanted.names:  # `Force, 100` in a preamble also heads the line below it.
            return [taken for taken in found if not any(map(is_number, taken.table.header.titles))] or found
        if len(found) > 1 and found[0].is_lone and found[1].table.header_line and found[1].table.is_numbered:
            del found[0]
        sure = {taken.table.separator for taken in found if taken.table.is_numbered and not taken.is_lone}
        adjoined = {taken.first.number - 1 for taken in found if taken.table.follows_labels}

        def counts(table: Table) -> bool:
            is_rival = not sure or (table.separator in sure and len(table.numeric) > 1)
            return table.is_numbered or (bool(table.header_line) and is_rival)

        return [taken for taken in found if counts(taken.table) or taken.last.number in adjoined] or found

    def chosen(self) -> Taken[Kept] | None:
        """Tables whose wanted cells are the same, such as an axis that is printed again, leave no choice to make."""
        found = self.candidates()
        if not found and isinstance(self._which, int) and self.tables:
            raise SeveralTables(f"there is no table {self._which}; {self.tables} table(s) have the column")
        if len({(taken.rows, taken.checksum) for taken in found}) > 1:
            if self._wanted.source == "designs":
                raise SeveralTables(
                    f"tables start on lines {found[0].start} and {found[1].start}; keep one, or join them"
                )
            places = [f"`table: {taken.number}` from line {taken.start}" for taken in found]
            mend = f"{', '.join(places[:5])}, `table: -1` for the last, or `table: all`"
            raise SeveralTables(f"more than one table has the column; choose {mend}")
        return found[0] if found else None

    def account(self, taken: Taken[Kept], passed: Counter[str], line: str = "line") -> list[str]:
        passed = passed + Counter({"of totals": self._totals, "of other tables": self._rows - taken.rows})
        table, titles = taken.table, ", ".join(filter(None, taken.table.header.titles))
        lines = [f"header, {line} {table.header_line}: {titles:.150}" if titles else "no header"]
        for label, row in (("first row", taken.first), (f"last of {taken.rows:,} row(s)", taken.last)):
            lines.append(f"{label}, {line} {row.number}: {' '.join(row.text[:400].split()):.150}")
        if taken.hidden:
            lines.append(f"{taken.hidden:,} of them are hidden in the workbook, and are read all the same")
        passed["of headers"] -= bool(titles)
        if counts := [f"{count:,} {what}" for what, count in passed.items() if count > 0]:
            lines.append(f"{line}s passed over: {', '.join(counts)}")
        return lines


def _goes_on(earlier: Table, table: Table) -> bool:
    """A restart may add columns or reorder them. Other names mean another table."""
    if table.parted_at or table.follows_labels or earlier.places.keys() != table.places.keys():
        return False
    before, now = set(earlier.header.titles), set(table.header.titles)
    if all(isinstance(name, int) for name in table.places):
        return (earlier.width, earlier.is_numbered) == (table.width, table.is_numbered) and (
            earlier.header.titles == table.header.titles or (table.is_numbered and not now)
        )
    return before <= now or now <= before
