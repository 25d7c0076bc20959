"""Reads designs, and any results with them, from a `warm_start` or point table."""

import os
import re
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from msamt_dist.errors import InputError
from msamt_dist.simulators.numerals import read_number
from msamt_dist.simulators.outcome import Outputs
from msamt_dist.simulators.outputs import RESERVED_PREFIX
from msamt_dist.space import Rules, Variable
from msamt_dist.study.goals import MAX_EVALUATIONS
from msamt_dist.study.schema import Study
from msamt_dist.tables.formulas import unguard_text
from msamt_dist.tables.numbers import Numbers
from msamt_dist.tables.sheet import Sheet, name_key

_BLANKS = {"", "-", "na", "n/a", "#n/a", "none", "null", "\N{EN DASH}", "\N{EM DASH}"}
_FAILURES = {"nan", "-nan", "inf", "-inf", "failed", "timeout"}
_STATUS = "eval_status"


class TableRow(NamedTuple):
    line: int
    x: Any
    outputs: Outputs | None  # None: still to be evaluated, unless it failed
    failed: bool = False


def read_points(path: str | os.PathLike[str], study: Study, *, with_outputs: bool = True) -> list[TableRow]:
    """The table's rows, each within the bounds. Without `with_outputs`, every row is a design to evaluate."""
    return _Table(Path(path), study, with_outputs).read()


def _spelling(level: Any) -> str:
    return str(level).lower() if isinstance(level, bool) else str(level)


class _Table:
    def __init__(self, path: Path, study: Study, with_outputs: bool) -> None:
        self._space, self._rules = study.space(), Rules(study.rules, study.space())
        variables = self._space.entries
        words = [_spelling(level) for variable in study.variables.values() for level in variable.levels or []]
        needed = list(dict.fromkeys([study.objective.output, *study.constraints]))
        self._sheet = Sheet(path, self._space.columns, words + needed)
        self._numbers = Numbers(self._sheet)
        self._known = {*self._space.columns, *needed}
        self._by_key: dict[str, list[int]] = {}
        for index, name in enumerate(self._sheet.header):
            self._by_key.setdefault(name_key(name), []).append(index)
        self._inputs = [
            (name, variable, self._variable_column(name, variable))
            for name, variable in zip(self._space.columns, variables, strict=True)
        ]
        self._status = self._column(_STATUS) if with_outputs else None
        self._needed = {name: self._output_columns(name) for name in needed if with_outputs}
        if study.simulator.callable:  # Its constraints are optional.
            self._needed = {name: at for name, at in self._needed.items() if at is not None}
        self._check_output_columns()
        self._others = {name: self._output_columns(name) for name in self._other_outputs(study) if with_outputs}

    def read(self) -> list[TableRow]:
        rows: list[TableRow] = []
        for line, cells in self._sheet.rows():
            if len(rows) == MAX_EVALUATIONS:
                raise self._sheet.error(line, f"the table has more than the limit of {MAX_EVALUATIONS:,} rows")
            if any(cells[index] for _, _, index in self._inputs if index is not None) or self._has_result(cells):
                rows.append(self._row(line, cells))
        self._numbers.settle()
        if not rows:
            raise self._sheet.error(self._sheet.header_line, "there are no rows below this header")
        return rows

    def _column(self, name: str) -> int | None:
        header, found = self._sheet.header, self._by_key.get(name_key(name), [])
        # With both t and T in a study, only the exact spelling tells them apart.
        found = [at for at in found if header[at] == name] or [at for at in found if header[at] not in self._known]
        if len(found) > 1:
            columns = " and ".join(str(index + 1) for index in found[:2])
            raise self._sheet.error(self._sheet.header_line, f"columns {columns} are both `{name}`; remove one")
        return found[0] if found else None

    def _variable_column(self, name: str, variable: Variable) -> int | None:
        index = self._column(name)
        if index is None and _fixed_value(variable) is None:
            raise self._missing(name, f"the header holds {', '.join(self._sheet.header):.200}")
        return index

    def _output_columns(self, name: str) -> int | list[int] | None:
        """A column, or a vector's columns."""
        columns: list[int] = []
        while (index := self._column(f"{name}[{len(columns)}]")) is not None:
            columns.append(index)
        entry = re.compile(rf"{re.escape(name_key(name))}\[[0-9]+\]")
        if sum(bool(entry.fullmatch(key)) for key in self._by_key) > len(columns):
            raise self._missing(f"{name}[{len(columns)}]", "a vector's columns count from 0, without gaps")
        return columns or self._column(name)

    def _similar(self, name: str) -> str | None:
        spare = {name_key(other): other for other in self._sheet.header if other not in self._known}
        with_unit = [key for key in spare if re.match(rf"{re.escape(name_key(name))}[(\[/]\D", key)]
        close = with_unit or get_close_matches(name_key(name), spare, n=1, cutoff=0.8)
        return spare[close[0]] if close else None

    def _missing(self, name: str, otherwise: str) -> InputError:
        similar = self._similar(name)
        mend = f"if {similar!r} is meant, rename it" if similar and "[" not in name else otherwise
        return self._sheet.error(self._sheet.header_line, f"there is no column `{name}`; {mend}")

    def _check_output_columns(self) -> None:
        """A misnamed output would have every row simulated again."""
        present = [name for name, columns in self._needed.items() if columns is not None]
        for name in self._needed:
            if name not in present and (present or self._similar(name)):
                raise self._missing(name, f"add it, or remove `{''.join(present[:1])}` to have the rows evaluated")

    def _other_outputs(self, study: Study) -> list[str]:
        """Outputs that the search does not need. Only in our own export is every other column one."""
        names = list(study.simulator.outputs)
        if self._status is not None:
            used = {index for _, _, index in self._inputs}
            columns = [name for index, name in enumerate(self._sheet.header) if index not in used]
            names += [re.sub(r"\[[0-9]+\]$", "", name) for name in columns]
        taken = {name_key(name) for name in (*self._needed, *study.variables)} | {""}
        names = [name for name in names if not name.lower().replace(" ", "_").startswith(RESERVED_PREFIX)]
        return [name for name in dict.fromkeys(names) if name_key(name) not in taken]

    def _has_result(self, cells: list[str]) -> bool:
        return any(cells[index] for columns in self._needed.values() for index in _indices(columns))

    def _row(self, line: int, cells: list[str]) -> TableRow:
        x = self._space.unflatten(
            [
                _fixed_value(variable) if index is None else self._input(variable, cells[index], line, name)
                for name, variable, index in self._inputs
            ]
        )
        texts = {index: cells[index].lower() for columns in self._needed.values() for index in _indices(columns)}
        status = "" if self._status is None else cells[self._status].lower()
        if status in _FAILURES or not _FAILURES.isdisjoint(texts.values()):
            return TableRow(line, x, None, failed=True)
        blank = [index for index, text in texts.items() if text in _BLANKS]
        if len(blank) == len(texts):
            if broken := self._rules.broken(x):
                raise self._sheet.error(line, f"this design breaks the rule {broken[0]!r}; change or remove the row")
            return TableRow(line, x, None)
        header = self._sheet.header
        if blank:
            mend = "fill it in, or empty the row's other outputs to have it evaluated"
            raise self._sheet.error(line, f"this output is missing; {mend}", header[blank[0]])
        outputs: Outputs = {}
        for name, columns in self._needed.items():
            values = [self._numbers.read(cells[index], line, header[index]) for index in _indices(columns)]
            outputs[name] = values if isinstance(columns, list) else values[0]
        for name, columns in self._others.items():
            if filled := [index for index in _indices(columns) if cells[index]]:
                try:
                    values = [self._numbers.read(cells[index], line, header[index]) for index in filled]
                    outputs[name] = values if isinstance(columns, list) else values[0]
                except InputError:
                    if not isinstance(columns, list):
                        outputs[name] = unguard_text(cells[filled[0]])
        return TableRow(line, x, outputs)

    def _input(self, variable: Variable, text: str, line: int, column: str) -> Any:
        levels = variable.levels
        if levels is not None and not variable.is_numeric_catalogue:
            for same in (str, name_key):
                matching = [level for level in levels if same(_spelling(level).strip()) == same(unguard_text(text))]
                if len(matching) == 1:
                    return matching[0]
        if not text:
            raise self._sheet.error(line, "the cell is empty; fill it in or remove the row", column)
        value: Any = text
        if levels is None or variable.is_numeric_catalogue:
            value = self._numbers.read(text, line, column)
        else:
            with suppress(ValueError):
                value = next((level for level in levels if level == read_number(text.replace(",", "."))), text)
        try:
            return variable.checked(value)
        except ValueError as error:
            reading = f"{text!r} was read as a decimal, and " if isinstance(value, float) and "," in text else ""
            raise self._sheet.error(
                line, f"{reading}{error}; change the row or the study's variables", column
            ) from None


def _indices(columns: int | list[int] | None) -> list[int]:
    return [columns] if isinstance(columns, int) else columns or []


def _fixed_value(variable: Variable) -> Any:
    """The only value of a variable that has just one, else None."""
    if variable.levels is not None:
        return variable.levels[0] if len(variable.levels) == 1 else None
    return variable.checked(variable.low) if variable.low == variable.high else None
