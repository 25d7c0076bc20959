"""Reads an output from a column of a table that a solver wrote."""

import re
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

from msamt_dist.sheets.choice import SeveralTables, TableChoice, Taken
from msamt_dist.sheets.heading import likeliest_header
from msamt_dist.sheets.lines import Line
from msamt_dist.sheets.reader import TableReader
from msamt_dist.sheets.table import Row, Wanted
from msamt_dist.simulators.numerals import read_number
from msamt_dist.simulators.scanner import Piece
from msamt_dist.simulators.selection import BadReading, Reading, Selection

_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[EeDd][-+]?[0-9]+)?")
_COMMA_MAY_GROUP = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


class ColumnReader:
    def __init__(self, spec: Mapping[str, Any]) -> None:
        self._spec, self._column, self._which = dict(spec), spec["column"], spec.get("table")
        self._is_named = isinstance(self._column, str)
        self._wanted = wanted = Wanted(
            names=[self._column] if self._is_named else [],
            numbers=[] if self._is_named else [self._column],
            source="solver",
            has_decimal_commas=spec.get("decimal") == "comma",
        )
        self._reader, self._choice = TableReader(wanted), TableChoice(wanted, self._which, self._new_selection)

    @property
    def satisfied(self) -> bool:
        found = self._choice.found[:1] if self._spec["take"] == "first" and self._which != -1 else []
        return any(
            taken.kept.satisfied and not taken.is_lone and (self._is_named or taken.table.is_numbered)
            for taken in found
        )

    @property
    def is_found(self) -> bool:
        return bool(self._choice.found or self._reader.doubt or self._choice.tables)

    @property
    def selection(self) -> Selection:
        return self._taken().kept

    def account(self) -> list[str]:
        return self._choice.account(self._taken(), self._reader.passed)

    def absence(self) -> str:
        column, other, mentions = self._column, self._reader.other, self._reader.mentions
        if not self._is_named:
            return f"no row of numbers with a column {column}"
        if line := self._reader.statement:
            pattern = rf"'\b{re.escape(column)}\s*[=:]\s*(\S+)'"
            return f"no column {column!r} (line {line.number} gives it a value, which `pattern: {pattern}` reads)"
        if (header := likeliest_header(mentions, self._wanted)) is None or not header.places:
            titles = " ".join(other.header.titles) if other else ""
            return f"no column {column!r}" + (f" (its header seems to be {titles!r:.200})" if titles else "")
        if other is None:
            return f"no row under the column {column!r}"
        titles = " ".join(header.header.titles)
        return f"the header {titles!r:.200} does not have one name for each cell (give the column's number)"

    def search(self, piece: Piece) -> None:
        self.read_lines((Line(number, text) for number, text in piece.lines()), piece.is_last)

    def read_lines(self, lines: Iterable[Line], final: bool = True) -> None:
        for selection, rows in groupby(self._reader.rows(lines, final), self._selection_for):
            if selection is not None:
                selection.extend(rows)

    def _selection_for(self, row: Row) -> Selection | None:
        # The last row of a list of parts is of no interest, unless it is their total.
        is_asked_for = not row.table.is_numbered and self._spec["take"] == "last"
        return self._choice.add(row._replace(is_total=False) if row.is_total and is_asked_for else row)

    def _new_selection(self) -> Selection:
        """By number, `skip` also leaves out lines above the table, such as one that gives its size."""
        skip, before = self._spec.get("skip", 0), sum(t.rows for t in self._choice.found if t.table.is_numbered)
        if not self._is_named and self._which is None and 0 < before <= skip:
            self._spec["skip"] = skip - before
            self._choice.found.clear()
        return Selection(self._spec, self._read)

    def _taken(self) -> Taken[Selection]:
        if self._reader.doubt:
            raise BadReading(self._reader.doubt)
        found, take = self._choice.candidates(), self._spec["take"]
        if found and take == "first" and not self._spec.get("last") and not found[0].is_lone:
            return found[0]
        is_alike = len({(taken.table.width, taken.table.header_line and taken.number) for taken in found}) == 1
        if not self._is_named and is_alike and (take == "last" or self._spec.get("last")):
            return max(found, key=lambda taken: taken.last.number)
        try:
            taken = self._choice.chosen()
        except SeveralTables as error:
            raise BadReading(str(error)) from None
        assert taken is not None
        return taken

    def _read(self, row: Row) -> Reading:
        number, text, places = row.line.number, row.line.text[:400], row.table.places[self._column]
        if len(places) > 1:
            return Reading(number, text, [], f"more than one column {self._column!r} (give the column's number)")
        if row.fault:
            return Reading(number, text, [], row.fault)
        cell, decimal = "".join(row.cells[places[0] : places[0] + 1]), self._spec.get("decimal")
        may_group = row.table.separator != ";" and _COMMA_MAY_GROUP.fullmatch(cell)
        if not decimal and _DECIMAL_COMMA.fullmatch(cell) and not may_group:
            decimal = "comma"
        try:
            return Reading(number, text, [read_number(cell, self._spec.get("suffixes"), decimal)])
        except ValueError as error:
            return Reading(number, text, [], f"{cell!r:.80} {error}")
