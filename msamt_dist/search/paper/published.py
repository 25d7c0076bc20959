"""MSAMT as published (Algorithm 1). docs/method.md says which readings are ours."""

from dataclasses import replace
from typing import Any

import numpy as np

from msamt_dist.search.method import Claims, Proposal, SearchProblem
from msamt_dist.search.paper import tasks
from msamt_dist.search.paper.gmfea import Task, evolve, initial_population
from msamt_dist.search.paper.partition import MAX_TRAINING, partition
from msamt_dist.search.settings import PaperSettings
from msamt_dist.search.space_filling import design, fill_gaps
from msamt_dist.search.table import OutputTable
from msamt_dist.surrogates import ensemble
from msamt_dist.surrogates.members import CubicRbf, Fitter, GaussianKriging, Model, Quadratic, SupportVectors

_MEMBERS: dict[str, Fitter] = {"rbf": CubicRbf, "polynomial": Quadratic, "svr": SupportVectors}
_UES_MEMBERS: dict[str, Fitter] = {"rbf": CubicRbf, "polynomial": Quadratic, "kriging": GaussianKriging}
ENSEMBLES: dict[str, tuple[dict[str, Fitter], ensemble.Selection]] = {
    "dses": (_MEMBERS, ensemble.select_dses),
    "des": (_MEMBERS, ensemble.select_des),
    "fixed": (_UES_MEMBERS, ensemble.select_all),
}
_FEWEST_SAMPLES = 4  # two folds of two
_THIN = 0.02  # least standard deviation in any direction; a Latin hypercube of 2 D points has about 0.08
_CROWDING = 0.05  # of the diagonal of a task's box


class PaperMethod:
    def __init__(self, problem: SearchProblem, settings: PaperSettings) -> None:
        self._problem, self._settings = problem, settings
        self._usual = max(2 * len(problem.space.axes), _FEWEST_SAMPLES)
        self.batch_size = settings.clusters + 1
        self.memory: dict[str, Any] = {}

    def claims(self, table: OutputTable) -> Claims:
        """Its regions are drawn anew in each iteration, and it has no test of convergence."""
        return Claims()

    def propose(self, count: int, table: OutputTable, rng: np.random.Generator) -> list[Proposal]:
        if len(opening := self._opening(count, table, rng)):
            return [Proposal(point, {"source": "initial design"}) for point in opening]
        # What is left of an iteration waits here, so that asking one by one is still the paper's loop.
        # A whole batch is one fresh iteration, even if the initial design ended in the middle of an earlier batch.
        left = None if count == self.batch_size else self.memory.get("queue")
        queue = left or [[p.point.tolist(), p.info] for p in self._iterate(table, rng)]
        self.memory = {"queue": queue[count:]}
        return [Proposal(np.array(point), info) for point, info in queue[:count]]

    def _opening(self, count: int, table: OutputTable, rng: np.random.Generator) -> np.ndarray:
        size = min(self._settings.initial_samples or self._usual, self._problem.budget)
        if (done := len(table.visited)) < size:
            return design(self._problem, size, np.random.default_rng(self._problem.seed))[done : done + count]
        # Imported samples take the design's place, but repeats or a sweep of one variable leave the models blind.
        if len(table) < _FEWEST_SAMPLES or (table.asked < size and self._is_thin(table.visited)):
            return fill_gaps(self._problem, count, table.visited, rng)
        return table.x[:0]

    def _is_thin(self, x: np.ndarray) -> bool:
        x = x[:, self._problem.space.continuous]
        return bool((np.linalg.svd(x - x.mean(axis=0), compute_uv=False) < _THIN * np.sqrt(len(x))).any())

    def _iterate(self, table: OutputTable, rng: np.random.Generator) -> list[Proposal]:
        """The local point, then one for each region."""
        settings = self._settings
        best = table.order[: min(settings.local_samples or self._usual, MAX_TRAINING)]
        model, name = self._local_model(table.x[best], tasks.tamed(table.y[best]), rng)
        jobs = [(self._task(table, best, model, []), best, {"source": "local", "ensemble": name})]
        regions = partition(table, settings.clusters, settings.region_samples or self._usual, rng)
        for number, region in enumerate(regions, 1):
            rows = region.training
            task = self._task(table, rows, CubicRbf(table.x[rows], tasks.tamed(table.y[rows])), [region.outside])
            jobs.append((task, region.members, {"source": f"region {number}"}))

        start = initial_population(table.x[table.order[: settings.population]], settings.population, rng)
        populations = evolve([task for task, _, _ in jobs], start, settings, rng)
        proposals: list[Proposal] = []
        for (task, ranked, info), population in zip(jobs, populations, strict=True):
            if settings.average_individual:
                population = np.vstack([population, self._average_individual(table, ranked, task, rng)])
            point = self._fresh(task, table, proposals).best_of(population)
            proposals.append(Proposal(self._problem.space.snap(point[None])[0], info))
        if settings.pull_to_centre:
            proposals[-1] = Proposal(_pulled_to_centre(table, rng), {"source": "pull to centre"})
        return proposals

    def _local_model(self, x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> tuple[Model, str]:
        if self._settings.ensemble == "kriging":
            return GaussianKriging(x, y), "kriging"
        folds = ensemble.split_folds(len(x), self._settings.folds, rng)
        members, select = ENSEMBLES[self._settings.ensemble]
        model = ensemble.fit_ensemble(members, x, y, folds, select)
        return model, model.name

    def _task(self, table: OutputTable, rows: np.ndarray, model: Model, limits: list[tasks.Limit]) -> Task:
        low, high = tasks.bounding_box(self._problem, table.x[rows])
        centre = table.x[rows].mean(axis=0)
        limits = [
            *limits,
            *tasks.constraint_limit(table, rows),
            *tasks.failure_limit(table, centre),
            *tasks.crowding_limit(table.pending, centre, _CROWDING * float(np.linalg.norm(high - low))),
        ]
        return tasks.make_task(self._problem, model, (low, high), limits)

    def _fresh(self, task: Task, table: OutputTable, chosen: list[Proposal]) -> Task:
        """The task, with points that all but repeat another ranked last."""
        taken = np.vstack([table.visited, *(proposal.point for proposal in chosen)])
        radius = 1e-3 * float(np.linalg.norm((task.high - task.low)[self._problem.space.continuous])) + 1e-7
        [repeats] = tasks.crowding_limit(taken, (task.low + task.high) / 2, radius)

        def score(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, violation = task.score(x)
            return value, violation + 1e3 * (repeats(self._problem.space.snap(x)) > 0)

        return replace(task, score=score)

    def _average_individual(
        self, table: OutputTable, ranked: np.ndarray, task: Task, rng: np.random.Generator
    ) -> np.ndarray:
        """Eq. 15: the mean of the task's best samples, more of them as the run goes on, plus noise of their spread."""
        progress = min(table.asked / self._problem.budget, 1)
        elite = table.x[ranked[: 2 + round(progress * self._usual / 2)]]
        point = elite.mean(axis=0) + elite.std(axis=0) * rng.standard_normal(elite.shape[1]) / np.sqrt(len(elite))
        return np.clip(point, task.low, task.high)


def _pulled_to_centre(table: OutputTable, rng: np.random.Generator) -> np.ndarray:
    """Another reading of Eq. 15: the samples' mean, measured from the box's centre, times one Gaussian number."""
    return np.clip(0.5 + (table.x.mean(axis=0) - 0.5) * rng.standard_normal(), 0, 1)
