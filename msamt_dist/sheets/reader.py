"""Goes through a file once, in bounded memory, and accounts for each line: row, header, units, remark or footer."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from msamt_dist.sheets.heading import TwoHeaders, fit_header, unnamed_table
from msamt_dist.sheets.interlude import MOST_NAMED, Interlude, Sequel
from msamt_dist.sheets.lines import (
    SPACES,
    Line,
    comment_mark,
    is_comment,
    is_empty,
    is_number,
    is_prose,
    separators,
    split,
    starts_as_number,
    width_of,
)
from msamt_dist.sheets.membership import LineSetting, is_damaged_row, is_row, judge_label, width_fault
from msamt_dist.sheets.table import Row, Table, Wanted, are_units, has_a_unit, padded
from msamt_dist.sheets.totals import is_summary

_LOOK_AHEAD = 20
_may_hold_number = re.compile(r"\d|nan|inf|\*\*|=", re.IGNORECASE).search


class TableReader:
    """Gives the rows of every table that has a wanted column."""

    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self._ahead: deque[Line] = deque()
        self._text: Interlude | None = None  # None right after a row
        self._table: Table | None = None
        self._aside: Table | None = None  # rows of another width, after which the table may go on
        self.passed: Counter[str] = Counter()
        """How many lines are no rows, by what they are."""
        self.other: Table | None = None
        """The widest table without a wanted column."""
        self.mentions: deque[Line] = deque(maxlen=MOST_NAMED)
        """The latest lines that have a wanted title."""
        self.statement: Line | None = None
        """The latest line such as `name = 2.5`."""
        self.doubt = ""
        """Why no row can be trusted, if the file has two readings."""

    def rows(self, lines: Iterable[Line], final: bool = True) -> Iterator[Row]:
        """The file may come in parts, of which the last is `final`."""
        for line in lines:
            self._ahead.append(line)
            if len(self._ahead) > _LOOK_AHEAD:
                yield from self._take(self._ahead.popleft())
        while final and self._ahead:
            yield from self._take(self._ahead.popleft())
        if final:
            self._account_for_text("in the footer")

    def _take(self, line: Line) -> list[Row]:
        table, text = self._table, self._text
        cells = table.cells(line) if table else []
        is_full = table is not None and table.is_full(cells)
        adjoins = not text and not self._aside
        if (
            table
            and is_full
            and adjoins
            and table.is_numbered
            and is_number(cells[table.lead])
            and "*" * 21 not in line.text
        ):
            return self._row(table, line, cells)
        if is_empty(line.text):
            self._text = text = text or Interlude()
            text.has_gap = True
            self.passed["empty"] += 1
            return []
        if self._is_remark(line) or not (is_full or self._may_be_row(line)):
            return self._note(line)
        if table and is_full and is_row(table, cells, self._place(table)):
            return self._after_text(table, text, line, cells) if text and text.lines else self._row(table, line, cells)
        return self._named_table(line) or self._stray(line, cells)

    def _is_remark(self, line: Line) -> bool:
        """#1 and $20 may be labels, but not among rows that start with numbers."""
        if not (mark := comment_mark(line.text)):
            return False
        if mark["space"] or (separator := separators(line)[0]) == SPACES:
            return True
        if not any(map(is_number, split(line, separator)[1:])):
            return True
        return self._table.is_numbered if self._table else any(starts_as_number(row.text) for row in self._ahead)

    def _place(self, table: Table) -> LineSetting:
        cells = table.cells(self._ahead[0]) if self._ahead else []
        return LineSetting(
            not self._text and not self._aside, table.is_full(cells) and any(map(starts_as_number, cells))
        )

    def _after_text(self, table: Table, text: Interlude, line: Line, cells: list[str]) -> list[Row]:
        """A row like the table's goes on with it, or starts another. In doubt, the user is left to choose."""
        if is_summary(cells[table.lead]):
            return self._row(table, line, cells)
        sequel = Sequel(table, text, cells)
        if sequel.ends_preamble:
            return self._begin(self._unnamed_table(line), line)
        if width_of(cells) < table.width:  # Separators may only fill up the lines of a narrower table.
            narrower = self._unnamed_table(line)
            titles = padded(narrower.header.titles, table.width)
            if narrower.header_line and narrower.width > 1 and (text.follows_gap or table.shares_titles(titles)):
                return self._named_table(line) or self._begin(narrower, line)
        if not sequel.is_remark and (rows := self._named_table(line)):
            return rows
        if sequel.is_remark or sequel.repeats_header:
            return self._row(table, line, cells)
        if sequel.is_stray:
            return self._note(line)
        if sequel.is_other_table:
            return self._begin(self._unnamed_table(line), line)
        return self._begin(table.parted(sequel.doubt_at), line) if sequel.doubt_at else self._row(table, line, cells)

    def _stray(self, line: Line, cells: list[str]) -> list[Row]:
        """A line of another shape is a damaged row, or starts a table of which no name is wanted, or is text."""
        table, text, wanted, aside = self._table, self._text, self._wanted, self._aside
        if aside and not text and aside.is_full(own := aside.cells(line)) and is_number(own[aside.lead]):
            return self._set_aside(aside)
        damaged = table if table and table.places and is_damaged_row(table, cells, self._place(table)) else None
        if not damaged and not self._may_start_table(line):
            return self._note(line)
        new = self._unnamed_table(line)
        own, *below = (new.cells(other) for other in self._block(line)[:2])
        has_more = any(new.is_full(other) and any(map(is_number, other)) for other in below)
        is_block = has_more or bool(new.header_line)
        if damaged and not self._stands_apart(damaged, new, is_block):
            return self._row(damaged, line, cells)
        if has_more and are_units(own, below[0], wanted):
            return self._note(line)
        is_mostly_numbers = 2 * sum(bool(starts_as_number(cell)) for cell in own) > sum(map(bool, own))
        if new.places and all(starts_as_number(own[at]) for at in new.columns):
            new.is_numbered &= is_block or is_mostly_numbers
            new.follows_labels = bool(table and table.header_line and table.is_full(cells) and not text)
            is_settled = table and (table.header_line or (table.is_numbered and len(table.recent) > 1))
            if new.is_numbered or not is_settled or (new.header_line and has_more):
                return self._begin(new, line)
        if not (is_block or is_mostly_numbers) or wanted.is_named_in(line) or (new.places and not new.is_numbered):
            return self._note(line)
        if self.other is None or (bool(new.header_line), new.width) > (bool(self.other.header_line), self.other.width):
            self.other = new
        return self._set_aside(new) if is_block and (new.is_numbered or not (text and text.named)) else self._note(line)

    def _stands_apart(self, table: Table, new: Table, is_block: bool) -> bool:
        """Whether what could be a damaged row of the table is rather the start of something else."""
        text, source = self._text, self._wanted.source
        if len(table.recent) == 1 and not table.header_line and is_block:  # That one row told the size of this block.
            return True
        if source == "designs" or (source == "test" and not table.separator.isspace()):  # whose rows may be short
            return bool(text and new.header_line and new.width > 1 and not new.is_commented)
        return bool(text and (is_block or (text.follows_gap and self._ahead)))

    def _may_start_table(self, line: Line) -> bool:
        """Unless a header names a column, only plain numbers are a table in a log."""
        if self._wanted.names and (self._table or self._wanted.source == "solver"):
            return bool(starts_as_number(line.text.lstrip(" \t|"))) and all(
                starts_as_number(cell) for cell in split(line, separators(line)[0]) if cell
            )
        cells = split(line, separators(line)[0])
        if self._wanted.source == "solver" and not self._wanted.has_decimal_commas:
            cells = [cell for at in self._wanted.numbers for cell in cells[: width_of(cells)][at - (at > 0) :][:1]]
        return any(map(starts_as_number, cells))

    def _set_aside(self, table: Table) -> list[Row]:
        self._account_for_text("of other tables")
        self.passed["of other tables"] += 1
        self._aside = table
        return []

    def _block(self, line: Line) -> list[Line]:
        """The line, and those after it up to the next header."""
        block = [line]
        if self._wanted.source == "solver" and is_prose(line.text.split()):  # A log is full of such lines.
            return block
        for other in (other for other in self._ahead if not is_empty(other.text)):
            if self._wanted.is_named_in(other) if is_comment(other) else not self._may_be_row(other):
                break
            block += [other] * (not is_comment(other))
        return block

    def _may_be_row(self, line: Line) -> bool:
        return bool(self._wanted.words or _may_hold_number(line.text))

    def _unnamed_table(self, line: Line) -> Table:
        return unnamed_table(self._text.lines if self._text else (), self._block(line), self._wanted)

    def _named_table(self, line: Line) -> list[Row]:
        if not self._text or not self._text.named:
            return []
        try:
            table = fit_header(self._text.named, self._text.lines, self._block(line), self._wanted)
        except TwoHeaders as error:
            self.doubt, table = str(error), None
        return self._begin(table, line) if table else []

    def _begin(self, table: Table, line: Line) -> list[Row]:
        """Sorts the text above a table's first row into titles, the header, units, and rows without a number."""
        earlier, self._table, text = self._table, table, self._text or Interlude()
        rows: list[Row] = []
        cells = table.cells(line)
        plain = [other for other in text.lines if not is_comment(other) and other.number != table.header_line]
        table.add_captions(plain[-5:])
        if earlier and earlier.places and self._wanted.source == "test" and not table.parted_at:
            table.parted_at = next((other.number for other in plain if other.number < table.header_line), 0)
        header = next((other for other in text.lines if other.number == table.header_line and table.places), None)
        for other in (other for other in plain if header and other.number > header.number):
            between = table.cells(other)
            is_placed = table.is_full(between) or (table.separator != SPACES and has_a_unit(between))
            if is_placed and not rows and are_units(between, cells, self._wanted):
                table.unit_row = table.unit_row or between
                self.passed["of units"] += 1
                text.plain -= 1
            elif (
                table.is_full(between)
                and (table.separator != SPACES or table.width == 1)
                and self._wanted.source != "solver"
            ):
                rows.append(Row(other, between, table))
                text.plain -= 1
        if header:
            self.passed["of headers"] += 1
            text.comments -= is_comment(header)
            text.plain -= not is_comment(header)
        self._account_for_text("of titles" if table.places else "of other tables")
        return rows + self._row(table, line, cells)

    def _row(self, table: Table, line: Line, cells: list[str]) -> list[Row]:
        if self._text:
            self._account_for_text("of remarks")
        self._aside, is_total = None, False
        fault = width_fault(table, cells)
        if not fault:
            cells = padded(cells, table.width)
            if table.recent and not is_number(cells[table.lead]):
                fault, is_total = judge_label(table, cells, is_last=not self._place(table).row_follows)
            table.follows_total = is_total
            if not is_total:
                table.recent.append(cells)
        if not table.places:
            self.passed["of other tables"] += 1
            return []
        return [Row(line, cells, table, fault, is_total)]

    def _note(self, line: Line) -> list[Row]:
        self._text = self._text or Interlude()
        self._text.add(line, is_named := self._wanted.is_named_in(line))
        if is_named:
            self.mentions.append(line)
        elif self._wanted.is_stated_in(line):
            self.statement = line
        return []

    def _account_for_text(self, what: str) -> None:
        if self._text:
            self.passed[what] += self._text.plain
            self.passed["of remarks"] += self._text.comments
        self._text = None
