"""MSAMT's own iteration: an RBF for each region and the local DSES ensemble, searched together by G-MFEA."""

import numpy as np

from msamt_dist.search import tasks
from msamt_dist.search.adaptive.neighbourhood import Neighbourhood
from msamt_dist.search.archive import Samples
from msamt_dist.search.gmfea import Task, evolve, initial_population
from msamt_dist.search.method import Problem, Proposal
from msamt_dist.search.regions import Region, partition
from msamt_dist.search.settings import EvolutionSettings
from msamt_dist.surrogates import ensemble
from msamt_dist.surrogates.members import CubicRbf, Fitter, Model, Quadratic

_MEMBERS: dict[str, Fitter] = {"rbf": CubicRbf, "polynomial": Quadratic}
_EVOLUTION = EvolutionSettings(population=48, generations=12, translation_interval=0.2)
_MOST_REGIONS = 16
_MOST_SAMPLES = 200
_CROWDING = 0.05  # of the diagonal of a task's box


def multitask_points(
    near: Neighbourhood, regional: int, local: bool, evolved: bool, rng: np.random.Generator
) -> list[Proposal]:
    """The local point if it is wanted, and up to `regional` points, one to a region."""
    problem, samples = near.problem, near.samples
    fewest = min(2 * problem.space.dim + 2, _MOST_SAMPLES)
    regions = partition(samples, min(max(regional, 2), _MOST_REGIONS), fewest, rng, _MOST_SAMPLES) if regional else []
    local_task, name = _local_task(near, rng)
    jobs = [local_task, *(_regional_task(problem, samples, region) for region in regions)]

    size = max(_EVOLUTION.population, 8 * len(jobs))
    start = initial_population(samples.x[samples.order[:size]], size, rng)
    if evolved:
        populations = evolve(jobs, start, _EVOLUTION, rng)
    else:
        populations = [rng.uniform(job.low, job.high, (size * _EVOLUTION.generations, len(job.low))) for job in jobs]
    best = problem.space.snap(np.array([job.best_of(found) for job, found in zip(jobs, populations, strict=True)]))
    numbers = np.sort(1 + rng.permutation(len(regions))[:regional])
    proposals = [Proposal(best[0], {"source": "local", "ensemble": name})] if local else []
    return proposals + [Proposal(best[number], {"source": f"region {number}"}) for number in numbers]


def _local_task(near: Neighbourhood, rng: np.random.Generator) -> tuple[Task, str]:
    """DSES chooses among the trust region's Kriging, an RBF and a polynomial, in the same frame."""
    z, y, kriging = near.kernel.z, near.objective.values[:, 0], near.objective.model
    folds = ensemble.split_folds(len(z), 3, rng)
    errors = np.array(
        [kriging.held_out_errors(folds), *(ensemble.held_out_errors(fit, z, y, folds) for fit in _MEMBERS.values())]
    )
    chosen = list(ensemble.select_dses(*ensemble.fold_scores(errors, y, folds)))
    names = [["kriging", *_MEMBERS][index] for index in chosen]
    members: dict[str, Model] = {
        name: _MEMBERS[name](z, y) if name in _MEMBERS else lambda points: kriging(points)[:, 0] for name in names
    }
    model = ensemble.Ensemble(members, z, errors[chosen])

    better_half = near.rows[np.argsort(near.samples.rank[near.rows])[: len(z) // 2 + 1]]
    box = tasks.bounding_box(near.problem, near.samples.x[np.append(better_half, near.row)])
    limits = [lambda x: near.violation(near.z(x)), *_crowding(near.samples, box, 0.2 * _CROWDING)]
    return tasks.make_task(near.problem, lambda x: model(near.z(x)), box, limits), model.name


def _regional_task(problem: Problem, samples: Samples, region: Region) -> Task:
    rows = region.training
    box = tasks.bounding_box(problem, samples.x[rows])
    limits = [
        region.outside,
        *tasks.constraint_limit(samples, rows),
        *tasks.failure_limit(samples, samples.x[rows].mean(axis=0)),
        *_crowding(samples, box, _CROWDING),
    ]
    return tasks.make_task(problem, CubicRbf(samples.x[rows], tasks.tamed(samples.y[rows]), 1e-6), box, limits)


def _crowding(samples: Samples, box: tuple[np.ndarray, np.ndarray], share: float) -> list[tasks.Limit]:
    low, high = box
    return tasks.crowding_limit(samples.visited[-1000:], (low + high) / 2, share * float(np.linalg.norm(high - low)))
