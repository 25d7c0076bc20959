"""The raw results: a CSV with a row for each finished run."""

import csv
import os
from pathlib import Path

import numpy as np

from benchmarks.paper_study.plan import Cell
from benchmarks.versions import is_current, our_version

RESULTS = Path(__file__).with_name("results.csv")
COLUMNS = ("problem", "dimension", "shift", "method", "seed", "best", "seconds", "model_error", "curve", "version")


class Results:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._cells: dict[Cell, dict[int, dict[str, str]]] = {}
        # What follows the last newline is a row that a kill cut short.
        for row in csv.DictReader(path.read_text().split("\n")[:-1] if path.exists() else []):
            cell = Cell(row["problem"], int(row["dimension"]), row["shift"] == "1", row["method"])
            self._cells.setdefault(cell, {})[int(row["seed"])] = row

    def row(self, cell: Cell, seed: int) -> dict[str, str] | None:
        return self._cells.get(cell, {}).get(seed)

    def has(self, cell: Cell, seed: int) -> bool:
        """A row that needs no rerun. Random search does not depend on our version."""
        row = self.row(cell, seed)
        return row is not None and (cell.family == "random" or is_current(row))

    def our_rows(self) -> list[dict[str, str]]:
        return [row for cell, rows in self._cells.items() if cell.family != "random" for row in rows.values()]

    def values(self, cell: Cell, column: str = "best") -> np.ndarray:
        """One number for each run, in the order of the seeds."""
        return np.array([float(row[column]) for _, row in sorted(self._cells.get(cell, {}).items())])

    def curves(self, cell: Cell) -> np.ndarray:
        return np.array([row["curve"].split() for row in self._cells.get(cell, {}).values()], dtype=float)

    def add(self, cell: Cell, seed: int, measured: dict[str, str]) -> None:
        row = cell._asdict() | {"shift": int(cell.shift), "seed": seed, "version": our_version()} | measured
        self._cells.setdefault(cell, {})[seed] = row
        with self._path.open("a", newline="") as file:
            csv.DictWriter(file, COLUMNS, lineterminator="\n").writerow(row)

    def discard(self, families: list[str]) -> None:
        self._cells = {cell: rows for cell, rows in self._cells.items() if cell.family not in families}
        self.rewrite()

    def rewrite(self) -> None:
        """Write the file anew: in a fixed order, and without a torn row. `add` needs this first."""
        draft = self._path.with_suffix(".tmp")
        with draft.open("w", newline="") as file:
            writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(row for _, rows in sorted(self._cells.items()) for _, row in sorted(rows.items()))
        os.replace(draft, self._path)
