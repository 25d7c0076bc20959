"""Reads designs, and any results with them, from a `warm_start` or point table."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from msamt_dist.errors import InputError
from msamt_dist.sheets.formulas import unguard_text
from msamt_dist.sheets.header import name_key
from msamt_dist.sheets.lines import BLANKS, FAILURES
from msamt_dist.sheets.numbers import Numbers
from msamt_dist.simulators.numerals import read_number
from msamt_dist.simulators.outcome import Outputs
from msamt_dist.space import Rules, Variable
from msamt_dist.study.constants import with_constants
from msamt_dist.study.files import locate
from msamt_dist.study.goals import WarmStart
from msamt_dist.study.schema import Study
from msamt_dist.tables.matching import Matching, Place, indices, spelling

# The value of such a trial, if it has one, is only an intermediate one.
_UNFINISHED = {"pruned", "running", "waiting"}
_TRUE = {"true", "1", "yes", "wahr", "vrai", "verdadero"}  # as spreadsheets save it again
_FALSE = {"false", "0", "no", "falsch", "faux", "falso", ""}


class TableRow(NamedTuple):
    line: int
    x: Any
    outputs: Outputs | None  # None: still to be evaluated, unless it failed
    failed: bool = False
    stale: bool = False  # as the export that it comes from says
    coarse: bool = False  # its `x` still has the study's own constants


def read_points(path: str | os.PathLike[str], study: Study, *, with_outputs: bool = True) -> list[TableRow]:
    """The table's rows, each within the bounds. Without `with_outputs`, every row is a design to evaluate."""
    return _Table(Path(path), study, WarmStart.model_validate(str(path)) if with_outputs else None).read()


def read_warm_start_table(study: Study) -> tuple[list[TableRow], list[str], list[str]]:
    """The rows of the study's `warm_start`, what the user should know about them, and what was taken of the file."""
    assert study.warm_start is not None
    table = _Table(locate(study.folder, study.warm_start.file), study, study.warm_start, takes_outside=True)
    return table.read(), [f"{study.warm_start.file}: {note}" for note in table.notes], table.account


class _Table:
    def __init__(self, path: Path, study: Study, warm_start: WarmStart | None, takes_outside: bool = False) -> None:
        """With `takes_outside`, a row that has a result may hold values which the variables cannot take."""
        self._takes_outside = takes_outside
        self._space, self._rules = study.space(), Rules(study.rules, study.space())
        self._columns = Matching(path, study, warm_start)
        self._sheet, self.notes = self._columns.sheet, self._columns.notes
        self.account = self._sheet.account
        self._titles = self._sheet.header.titles
        self._numbers = Numbers(self._sheet)
        self._inputs = list(zip(self._space.columns, self._space.entries, self._columns.inputs, strict=True))
        self._results = [index for place in self._columns.needed.values() for index in indices(place)]
        self._limited, self._study = study.constraints, study
        self._has_results = warm_start is not None

    def read(self) -> list[TableRow]:
        rows: list[TableRow] = []
        used, unfinished = [index for index in self._columns.inputs if index is not None] + self._results, 0
        (own, design), as_built = self._columns.own_and_design, 0
        for line, cells in self._sheet.rows():
            if own is not None and design is not None and cells[design] not in ("", cells[own]):
                as_built += 1
            elif self._is_unfinished(cells):
                unfinished += 1
            elif any(cells[index] for index in used):
                rows.append(self._row(line, cells))
        self._numbers.settle()
        if not rows:
            raise self._sheet.error(self._sheet.header_line, "there are no rows below this header")
        if as_built:
            self.notes.append(f"{as_built:,} row(s) of designs as built are left out.")
        if unfinished:
            self.notes.append(f"{unfinished:,} trial(s) that Optuna pruned or did not finish are left out.")
        rows = self._sort_out_coarse(rows)
        self._check_rules(rows)
        return rows

    def _sort_out_coarse(self, rows: list[TableRow]) -> list[TableRow]:
        """A result that has the coarse model's constants is coarse, whether or not it is marked so."""
        coarse, variables = self._study.coarse, self._study.variables
        if coarse is None:
            if count := sum(row.coarse for row in rows):
                self.notes.append(f"{count:,} coarse row(s) are left out, since the study has no `coarse` model.")
            return [row for row in rows if not row.coarse]
        differing = {name: value for name, value in coarse.constants.items() if value != variables[name].constant}
        found = []
        for row in rows:
            usual = {name: variables[name].constant for name, value in differing.items() if row.x[name] == value}
            is_coarse = row.coarse or 0 < len(usual) == len(differing)
            found.append(row._replace(x=with_constants(row.x, usual), coarse=True) if is_coarse else row)
        return found

    def _is_coarse(self, cells: list[str], line: int) -> bool:
        """Unlike other marks, this one must be understood, or a coarse result might become the best."""
        if (at := self._columns.coarse) is None or (text := cells[at].lower()) in _FALSE:
            return False
        with suppress(ValueError):
            text = {0.0: "false", 1.0: "true"}.get(read_number(text.replace(",", ".")), text)
        if text not in _TRUE | _FALSE:
            raise self._sheet.error(line, f"found {cells[at]!r:.80}; write true or false", self._titles[at])
        return text in _TRUE

    def _check_rules(self, rows: list[TableRow]) -> None:
        broken = self._rules.broken_by([row.x for row in rows])
        breakers = [(row, rules[0]) for row, rules in zip(rows, broken, strict=True) if rules]
        for row, rule in breakers:
            if row.outputs is None and not row.failed:
                raise self._sheet.error(row.line, f"this design breaks the rule {rule!r}; change or remove the row")
        for row, rule in breakers[:1]:
            self.notes.append(
                f"{len(breakers):,} row(s) break a rule, so none of them can be the best design. "
                f"The first, on line {row.line}, breaks {rule!r}."
            )

    def _state(self, cells: list[str]) -> str:
        """In Optuna's table, where it is written FAIL or TrialState.FAIL."""
        at = self._columns.optuna_state
        return "" if at is None or not self._has_results else cells[at].lower().rpartition(".")[2]

    def _is_unfinished(self, cells: list[str]) -> bool:
        if (state := self._state(cells)) == "fail":  # It may have failed before it had all its parameters.
            return not all(cells[index] for index in self._columns.inputs if index is not None)
        return state in _UNFINISHED

    def _row(self, line: int, cells: list[str]) -> TableRow:
        texts = {index: cells[index].lower() for index in self._results}
        status = "" if self._columns.status is None else cells[self._columns.status].lower()
        failed = status in FAILURES or self._state(cells) == "fail" or not FAILURES.isdisjoint(texts.values())
        is_known = failed or not all(text in BLANKS for text in texts.values())
        x = self._space.unflatten(
            [
                self._columns.absent[name]
                if index is None
                else self._input(variable, cells[index], line, name, is_known)
                for name, variable, index in self._inputs
            ]
        )
        stale = self._columns.stale is not None and cells[self._columns.stale].lower() in _TRUE
        coarse = is_known and self._is_coarse(cells, line)
        if failed or not is_known:
            return TableRow(line, x, None, failed, stale, coarse)
        outputs: Outputs = {}
        for name, place in self._columns.needed.items():
            entries = indices(place) if name in self._limited else self._entries(place, cells)
            if blank := [index for index in entries if texts[index] in BLANKS]:
                mend = "fill it in, or empty the row's other outputs to have it evaluated"
                raise self._sheet.error(line, f"this output is missing; {mend}", self._titles[blank[0]])
            outputs[name] = self._output(entries if isinstance(place, list) else place, cells, line)
        for name, place in self._columns.others.items():
            if filled := [index for index in indices(place) if cells[index]]:
                try:
                    outputs[name] = self._output(filled if isinstance(place, list) else place, cells, line)
                except InputError:
                    if not isinstance(place, list):
                        outputs[name] = unguard_text(cells[place])
        return TableRow(line, x, outputs, stale=stale, coarse=coarse)

    @staticmethod
    def _entries(place: Place, cells: list[str]) -> list[int]:
        """Its columns, without the empty ones that end a vector which is shorter than those of other rows."""
        entries = list(indices(place))
        while len(entries) > 1 and not cells[entries[-1]]:
            entries.pop()
        return entries

    def _output(self, place: Place, cells: list[str], line: int) -> float | list[float]:
        if isinstance(place, list):
            return [self._numbers.read(cells[index], line, self._titles[index]) for index in place]
        text = cells[place]
        if text.startswith("[") and text.endswith("]"):  # pandas writes a list into one cell.
            with suppress(ValueError):
                return [read_number(entry) for entry in text[1:-1].replace(", ", " ").split()]
        return self._numbers.read(text, line, self._titles[place])

    def _input(self, variable: Variable, text: str, line: int, column: str, is_known: bool) -> Any:
        levels = variable.levels
        if levels is not None and not variable.is_numeric_catalogue:
            for same in (str, name_key):
                matching = [level for level in levels if same(spelling(level).strip()) == same(unguard_text(text))]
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
            is_of_its_kind = not isinstance(value, str) or any(isinstance(level, str) for level in levels or ())
            if self._takes_outside and is_known and is_of_its_kind and text.lower() not in BLANKS | FAILURES:
                return value
            reading = f"{text!r} was read as a decimal, and " if isinstance(value, float) and "," in text else ""
            raise self._sheet.error(
                line, f"{reading}{error}; change the row or the study's variables", column
            ) from None
