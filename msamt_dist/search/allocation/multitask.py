"""MSAMT's own iteration: an RBF for each region and the local DSES ensemble, searched together by G-MFEA."""

import numpy as np

from msamt_dist.search import tuning
from msamt_dist.search.archive import OutputTable
from msamt_dist.search.descent.goal_model import ModelOptions
from msamt_dist.search.descent.moves import Kind, Move
from msamt_dist.search.descent.region import Region
from msamt_dist.search.descent.region_models import Axes, RegionModels
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal, SearchProblem
from msamt_dist.search.paper import tasks
from msamt_dist.search.paper.gmfea import Task, evolve, initial_population
from msamt_dist.search.settings import EvolutionSettings
from msamt_dist.surrogates import ensemble
from msamt_dist.surrogates.members import CubicRbf, Fitter, Model, Quadratic

_MEMBERS: dict[str, Fitter] = {"rbf": CubicRbf, "polynomial": Quadratic}
_EVOLUTION = EvolutionSettings(population=48, generations=12, translation_interval=0.2)
_MOST_SAMPLES = 200
_CROWDING = 0.05  # of the diagonal of a task's box


def multitask_points(regions: list[tuple[Region, Iteration]], count: int) -> list[Proposal]:
    """The optima of `count` of the tasks: each region's, and the local ensemble's in the most promising region."""
    host, iteration = next((pair for pair in regions if pair[0].leads), regions[0])
    problem, samples, rng = iteration.problem, iteration.samples, iteration.rng
    centre = samples.row(host.centre)
    assert centre is not None
    fit = ModelOptions(iteration.uses("warp"), 0, 1.0)
    models = RegionModels(iteration, host.model_rows(iteration), centre, host.trust.radius, host.learned, fit)
    local_task, members = _local_task(models, rng)
    jobs = [local_task, *(_regional_task(region, view) for region, view in regions)]

    size = max(_EVOLUTION.population, 8 * len(jobs))
    start = initial_population(samples.x[samples.order[:size]], size, rng)
    if iteration.uses("gmfea"):
        populations = evolve(jobs, start, _EVOLUTION, rng)
    else:
        populations = [rng.uniform(job.low, job.high, (size * _EVOLUTION.generations, len(job.low))) for job in jobs]
    best = problem.space.snap(np.array([job.best_of(found) for job, found in zip(jobs, populations, strict=True)]))

    proposals: list[Proposal] = []
    for index in np.sort(rng.permutation(len(jobs))[:count]):
        region = regions[index - 1][0] if index else host
        region.expect(Move(samples.next_id + len(proposals), Kind.MULTITASK, region.centre))
        source = {"source": region.name} if index else {"source": "local", "ensemble": members}
        proposals.append(Proposal(best[index], source | {"region": region.number}))
    return proposals


def _local_task(models: RegionModels, rng: np.random.Generator) -> tuple[Task, str]:
    """DSES chooses among the trust region's Kriging, an RBF and a polynomial, in the same frame."""
    z, kriging, known = models.kernel.z, models.objective, models.objective.outputs.values
    y, folds = kriging.values_of(known, z), ensemble.split_folds(len(z), 3, rng)
    own_errors = kriging.values_of(known + kriging.kriging.held_out_errors(folds), z) - y
    errors = np.array([own_errors, *(ensemble.held_out_errors(fit, z, y, folds) for fit in _MEMBERS.values())])
    chosen = list(ensemble.select_dses(*ensemble.fold_scores(errors, y, folds)))
    names = [["kriging", *_MEMBERS][index] for index in chosen]
    members: dict[str, Model] = {name: _MEMBERS[name](z, y) if name in _MEMBERS else kriging for name in names}
    model = ensemble.Ensemble(members, z, errors[chosen])

    radii = tuning.LOCAL_REACH * models.radius * np.linalg.norm(models.to_u, axis=0)
    box = _box_around(models.centre, radii, models.axes, models.problem)
    limits = [lambda x: models.violation(models.z(x)), *_crowding(models.samples, box, 0.2 * _CROWDING)]
    return tasks.make_task(models.problem, lambda x: model(models.z(x)), box, limits), model.name


def _regional_task(region: Region, iteration: Iteration) -> Task:
    """An RBF of the region's samples, which sees farther than its trust region."""
    problem, samples, rows = iteration.problem, iteration.samples, region.model_rows(iteration)
    centre = samples.x[samples.row(region.centre)]
    distances = np.linalg.norm(samples.x[rows] - centre, axis=1)
    rows = rows[np.argsort(distances, kind="stable")[:_MOST_SAMPLES]]
    radii = np.full(len(centre), tuning.REGIONAL_REACH * region.trust.radius)
    box = _box_around(centre, radii, Axes(problem, region.learned.log_axes), problem)
    limits = [
        *tasks.constraint_limit(samples, rows),
        *tasks.failure_limit(samples, samples.x[rows].mean(axis=0)),
        *_crowding(samples, box, _CROWDING),
    ]
    return tasks.make_task(problem, CubicRbf(samples.x[rows], tasks.tamed(samples.y[rows]), 1e-6), box, limits)


def _box_around(
    centre: np.ndarray, radii: np.ndarray, axes: Axes, problem: SearchProblem
) -> tuple[np.ndarray, np.ndarray]:
    """The box whose corners are that far away. Beyond it, a model's minimum is mostly an error of extrapolation."""
    reach = np.where(problem.space.continuous, np.maximum(radii / len(centre) ** 0.5, 10 * tuning.RESOLUTION), 1)
    return axes.back(axes.forward(centre) - reach), axes.back(axes.forward(centre) + reach)


def _crowding(samples: OutputTable, box: tuple[np.ndarray, np.ndarray], share: float) -> list[tasks.Limit]:
    low, high = box
    return tasks.crowding_limit(samples.visited[-1000:], (low + high) / 2, share * float(np.linalg.norm(high - low)))
