"""Which evaluations a model of the whole box learns from, and the outputs that it can learn."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from msamt_dist.analysis.cube import spaced_out
from msamt_dist.analysis.run_table import Run, spread
from msamt_dist.study.case_outputs import CaseColumns

FEWEST_SAMPLES = 10
_MOST_CANDIDATES = 3000
_MOST_SAMPLES = 1000
_SPACING, _FINE_SPACING = 0.02, 0.001  # between samples, in the unit cube


@dataclass(frozen=True)
class TrainingRows:
    rows: np.ndarray
    tuned: int
    """So many of the first lie well apart, and choose a model's hyperparameters."""

    def where(self, usable: np.ndarray) -> "TrainingRows":
        """`usable` has an entry for each row of the run."""
        return TrainingRows(self.rows[usable[self.rows]], int(usable[self.rows[: self.tuned]].sum()))


def training_rows(run: Run, as_many_as_fit: bool) -> TrainingRows:
    """The tuned rows are followed by those between them, which sharpen a model where the evaluations crowd.

    Unless `as_many_as_fit`, they only fill up to the number that could have been tuned, to keep a report quick.
    """
    rows = run.ranked[spread(len(run.ranked), _MOST_CANDIDATES)]
    if not len(rows):
        return TrainingRows(rows, 0)
    points = run.points[rows]
    most = int(np.clip(3 * points.shape[1], 250, 800))
    taken = spaced_out(points, _FINE_SPACING, _MOST_SAMPLES if as_many_as_fit else most)
    return TrainingRows(rows[taken], len(spaced_out(points[taken], _SPACING, most)))


@dataclass(frozen=True)
class TrainingOutput:
    name: str
    values: np.ndarray | None
    """(rows, entries), NaN where there is no number. None if its length varies, or if it is text."""
    is_vector: bool

    @property
    def columns(self) -> list[str]:
        """As the export names them."""
        count = 0 if self.values is None else self.values.shape[1]
        return [f"{self.name}[{at}]" for at in range(count)] if self.is_vector else [self.name]


def output_tables(run: Run) -> list[TrainingOutput]:
    """Every output of the successful evaluations: the objectives, then the constrained ones, then the rest."""
    cases = CaseColumns(run.study.get("cases") or (), (result.outputs for result in run.results if result.ok))
    outputs = [cases.of(result.outputs) if result.ok else {} for result in run.results]
    given = dict.fromkeys(name for row in outputs for name in row)
    names = dict.fromkeys([name for name in [*run.signs, *run.constraints, *given] if name in given])
    tables = [_table(name, [row.get(name) for row in outputs]) for name in names]
    entries = {column for table in tables if table.is_vector for column in table.columns}
    return [table for table in tables if table.name not in entries]  # a formula such as `curve[2]` is there already


def _table(name: str, cells: list[Any]) -> TrainingOutput:
    rows = {at: cell if isinstance(cell, list) else [cell] for at, cell in enumerate(cells) if cell not in (None, [])}
    is_vector, lengths = any(isinstance(cell, list) for cell in cells), set(map(len, rows.values()))
    if len(lengths) != 1:
        return TrainingOutput(name, None, is_vector)
    values = np.full((len(cells), *lengths), np.nan)
    for at, row in rows.items():
        values[at] = [entry if isinstance(entry, int | float) else np.nan for entry in row]
    return TrainingOutput(name, values if np.isfinite(values).any() else None, is_vector)
