"""Every output of designs that were not simulated, each with a band that should hold 95% of the true values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from msamt_dist.analysis.cube import usual_spacing, varies
from msamt_dist.analysis.emulator import Band, Emulator
from msamt_dist.analysis.run_table import Response, Run
from msamt_dist.analysis.training import FEWEST_SAMPLES, TrainingOutput, TrainingRows, output_tables, training_rows
from msamt_dist.errors import InputError
from msamt_dist.study.derived import Derived
from msamt_dist.surrogates.geometry import squared_distances

_OVERHANG = 0.1  # of a variable's range: how far a design may pass its outermost sample before that makes it far
_MOST_MODELS = 40  # of one vector
_UNRESOLVED = 1e-3  # of an entry's deviation: a principal component with less gets no model
_REACH = 3.0  # half of a band, in deviations of what the principal components leave out
_CHUNK = 4096


@dataclass(frozen=True)
class Predictions:
    bands: list[tuple[TrainingOutput, Band]]
    """Each band's arrays are (designs, entries)."""
    far: np.ndarray
    """Which designs lie far from all evaluations."""


class _OutputModel:
    """A model for each entry; or, for a long vector, for each of its principal components."""

    def __init__(self, x: np.ndarray, y: np.ndarray, ratios: np.ndarray, tuned: int) -> None:
        self._varying = np.array([varies(column) for column in y.T])
        self._centre, y = y[0].copy(), y[:, self._varying]
        self._loadings, self._rest = None, np.zeros(y.shape[1])
        if y.shape[1] > _MOST_MODELS:
            mean, sizes = y.mean(axis=0), y.std(axis=0)
            _, strengths, axes = np.linalg.svd((y - mean) / sizes, full_matrices=False)
            matters = strengths * abs(axes).max(axis=1) > _UNRESOLVED * np.sqrt(len(y))
            axes = axes[matters][: min(_MOST_MODELS, len(y) // 2)]
            scores = (y - mean) / sizes @ axes.T
            self._centre[self._varying], self._loadings = mean, axes * sizes
            # Each component was fitted to these very samples, so new designs leave more out.
            self._rest = (y - mean - scores @ self._loadings).std(axis=0) * len(y) / (len(y) - len(axes))
            y = scores
        self._emulators = [Emulator(x, column, ratios, tuned) for column in y.T]

    def band(self, points: np.ndarray) -> np.ndarray:
        """(3, points, entries): the estimate, and both ends."""
        found = np.tile(self._centre, (3, len(points), 1))
        if not self._emulators:
            return found
        bands = [emulator.prediction(points) for emulator in self._emulators]
        parts = np.array([(band.estimate, band.low, band.high) for band in bands]).transpose(1, 2, 0)
        if self._loadings is not None:
            rest = _REACH * np.outer(self._emulators[0].remoteness(points), self._rest)
            reach = np.sqrt(abs(parts[1:] - parts[0]).max(axis=0) ** 2 @ self._loadings**2 + rest**2)
            estimate = self._centre[self._varying] + parts[0] @ self._loadings
            parts = np.array([estimate, estimate - reach, estimate + reach])
        found[:, :, self._varying] = parts
        return found


class Predictor:
    """Raises InputError if the run has too few results."""

    def __init__(self, run: Run) -> None:
        self._run, candidates = run, training_rows(run, as_many_as_fit=True)
        if candidates.tuned < FEWEST_SAMPLES:
            raise InputError(
                f"A prediction needs {FEWEST_SAMPLES} successful evaluations that lie apart, and this run has "
                f"{candidates.tuned} that hold for its present study. Add some with `msamt resume`."
            )
        self._x = run.points[candidates.rows]
        self._spacing = usual_spacing(self._x[: candidates.tuned])
        self._formulas = Derived(run.study.get("derived", {}), [], run.space) if not run.study.get("cases") else None
        self.left_out: dict[str, str] = {}
        """The outputs that it cannot predict, each with the reason."""
        self._models: list[tuple[TrainingOutput, _OutputModel | None]] = []
        with threadpool_limits(1):  # the matrices are small, and contested threads only spin
            for table in output_tables(run):
                self._add(table, candidates)
        # Without noise, a design that was simulated needs no model.
        rows = [] if run.history.is_noisy else run.ranked.tolist()
        self._simulated = {tuple(run.designs[row]): row for row in rows}

    def _add(self, table: TrainingOutput, candidates: TrainingRows) -> None:
        if table.values is None:
            self.left_out[table.name] = "its length varies" if table.is_vector else "it is no number"
        elif self._formulas and table.name in self._formulas.expressions and not self._formulas.sources([table.name]):
            self._models.append((table, None))
        else:
            sizes = abs(table.values).max(axis=1) if table.is_vector else table.values[:, 0]
            usable = candidates.where(Response(table.name, sizes).ordinary)
            if usable.tuned < FEWEST_SAMPLES:
                self.left_out[table.name] = f"fewer than {FEWEST_SAMPLES} evaluations that lie apart gave it"
                return
            x, y = self._run.points[usable.rows], table.values[usable.rows]
            self._models.append((table, _OutputModel(x, y, self._run.space.ratios(), usable.tuned)))

    def predict(self, designs: Sequence[Any]) -> Predictions:
        """Of one or more checked designs."""
        run = self._run
        cells = np.array([run.space.flatten(x) for x in designs], dtype=object)
        points = run.points_of(cells)
        chunks = [points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK)]
        rows = np.array([self._simulated.get(tuple(row), -1) for row in cells])
        bands = []
        with threadpool_limits(1):
            for table, model in self._models:
                assert table.values is not None
                parts = np.hstack(list(map(model.band, chunks))) if model else self._calculated(table.name, designs)
                known = (rows >= 0) & np.isfinite(table.values[rows]).all(axis=1)
                parts[:, known] = table.values[rows[known]]
                bands.append((table, Band(*parts)))
            return Predictions(bands, np.concatenate(list(map(self._are_far, chunks))) & (rows < 0))

    def _calculated(self, name: str, designs: Sequence[Any]) -> np.ndarray:
        """A formula of the variables alone is exact."""
        assert self._formulas is not None
        operands = self._run.space.operands_of(designs, self._formulas.reads([name]))
        return np.array([self._formulas.calculate([name], operands, len(designs))[name]] * 3, dtype=float)

    def _are_far(self, points: np.ndarray) -> np.ndarray:
        """Among many variables, one that leaves its samples adds little to the distance. So that counts by itself."""
        beyond = np.maximum(self._x.min(axis=0) - points, points - self._x.max(axis=0)).max(axis=1)
        reach = (2 + 2 / points.shape[1]) * self._spacing  # in few dimensions, an even sample has wider gaps by chance
        return (squared_distances(points, self._x).min(axis=1) > reach**2) | (beyond > _OVERHANG)
