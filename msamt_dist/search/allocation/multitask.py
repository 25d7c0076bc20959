"""MSAMT's own iteration: an RBF for each region and the local DSES ensemble, searched together by G-MFEA."""

import numpy as np

from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.frame import LogAxes
from msamt_dist.search.descent.moves import Kind, Move, Shares
from msamt_dist.search.descent.region import Region, Status
from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal
from msamt_dist.search.paper import tasks
from msamt_dist.search.paper.gmfea import Task, evolve, initial_population
from msamt_dist.search.settings import EvolutionSettings
from msamt_dist.search.table import OutputTable
from msamt_dist.surrogates import ensemble
from msamt_dist.surrogates.members import CubicRbf, Fitter, Model, Quadratic

_MEMBERS: dict[str, Fitter] = {"rbf": CubicRbf, "polynomial": Quadratic}
_EVOLUTION = EvolutionSettings(population=48, generations=12, translation_interval=0.2)
_MOST_SAMPLES = 200
_CROWDING = 0.05  # of the diagonal of a task's box


def multitask_turn(iteration: Iteration, allocation: Allocation, shares: Shares, count: int) -> list[Proposal]:
    """G-MFEA runs once it has earned a point for each of its tasks, or for all that are asked."""
    tuning, share = iteration.tuning, shares.multitask
    live = [region for region in allocation.regions if region.status is Status.LIVE and region.survey is None]
    views = [(region, allocation.view(region, iteration)) for region in live] if iteration.uses("multitask") else []
    views = [(region, view) for region, view in views if region.can_model(view)]
    asked_until = iteration.table.next_id + count
    unpaid, shares.paid_until = min(asked_until - shares.paid_until, count), asked_until
    if all(region.is_opening for region, _ in views):
        return []
    (least, most), workers = tuning.multitask_share, max(view.workers for _, view in views)
    share.earn(max(unpaid, 0), min(least + tuning.multitask_share_per_worker * (workers - 1), most), tuning)
    wanted = min(count, len(views) + 1)
    if share.credit < wanted or unpaid <= 0:
        return []
    share.credit = min(share.credit - wanted, wanted)
    return multitask_points(views, wanted)


def multitask_points(regions: list[tuple[Region, Iteration]], count: int) -> list[Proposal]:
    """The optima of `count` of the tasks: each region's, and the local ensemble's in the most promising region."""
    host, iteration = next((pair for pair in regions if pair[0].leads), regions[0])
    problem, table, rng = iteration.problem, iteration.table, iteration.rng
    centre = table.row(host.centre)
    assert centre is not None
    models = RegionModels(iteration, host.model_rows(iteration), centre, host.trust.radius, host.learned)
    local_task, members = _local_task(models, rng)
    jobs = [local_task, *(_regional_task(region, view) for region, view in regions)]

    size = max(_EVOLUTION.population, 8 * len(jobs))
    start = initial_population(table.x[table.order[:size]], size, rng)
    if iteration.uses("gmfea"):
        populations = evolve(jobs, start, _EVOLUTION, rng)
    else:
        populations = [rng.uniform(job.low, job.high, (size * _EVOLUTION.generations, len(job.low))) for job in jobs]
    best = problem.space.snap(np.array([job.best_of(found) for job, found in zip(jobs, populations, strict=True)]))

    proposals: list[Proposal] = []
    for index in np.sort(rng.permutation(len(jobs))[:count]):
        region = regions[index - 1][0] if index else host
        region.expect(Move(table.next_id + len(proposals), Kind.MULTITASK, region.centre))
        source = {"source": region.name} if index else {"source": "local", "ensemble": members}
        proposals.append(Proposal(best[index], source | {"region": region.number}))
    return proposals


def _local_task(models: RegionModels, rng: np.random.Generator) -> tuple[Task, str]:
    """DSES chooses among the trust region's Kriging, an RBF and a polynomial, in the same frame."""
    z, kriging, known = models.kernel.z, models.objective, models.objective.outputs.values
    known = known[: len(z)]  # those of a trend follow
    y, folds = kriging.values_of(known, z), ensemble.split_folds(len(z), 3, rng)
    own_errors = kriging.values_of(known + kriging.outputs.held_out_errors(folds), z) - y
    errors = np.array([own_errors, *(ensemble.held_out_errors(fit, z, y, folds) for fit in _MEMBERS.values())])
    chosen = list(ensemble.select_dses(*ensemble.fold_scores(errors, y, folds)))
    names = [["kriging", *_MEMBERS][index] for index in chosen]
    members: dict[str, Model] = {name: _MEMBERS[name](z, y) if name in _MEMBERS else kriging for name in names}
    model = ensemble.Ensemble(members, z, errors[chosen])

    radii = models.tuning.task_reach * models.radius * np.linalg.norm(models.frame.to_u, axis=0)
    box = _box_around(models.centre, radii, models.frame.axes, models.iteration)
    limits = [lambda x: models.violation(models.z(x)), *_crowding(models.table, box, 0.2 * _CROWDING)]
    return tasks.make_task(models.problem, lambda x: model(models.z(x)), box, limits), model.name


def _regional_task(region: Region, iteration: Iteration) -> Task:
    """An RBF of the region's samples, which sees farther than its trust region."""
    problem, table, rows = iteration.problem, iteration.table, region.model_rows(iteration)
    centre = table.x[table.row(region.centre)]
    distances = np.linalg.norm(table.x[rows] - centre, axis=1)
    rows = rows[np.argsort(distances, kind="stable")[:_MOST_SAMPLES]]
    radii = np.full(len(centre), 2 * iteration.tuning.task_reach * region.trust.radius)
    box = _box_around(centre, radii, LogAxes(iteration, region.learned.log_axes), iteration)
    limits = [
        *tasks.constraint_limit(table, rows),
        *tasks.failure_limit(table, table.x[rows].mean(axis=0)),
        *_crowding(table, box, _CROWDING),
    ]
    return tasks.make_task(problem, CubicRbf(table.x[rows], tasks.tamed(table.y[rows]), 1e-6), box, limits)


def _box_around(
    centre: np.ndarray, radii: np.ndarray, axes: LogAxes, iteration: Iteration
) -> tuple[np.ndarray, np.ndarray]:
    """The box whose corners are that far away. Beyond it, a model's minimum is mostly an error of extrapolation."""
    reach = np.maximum(radii / len(centre) ** 0.5, 10 * iteration.tuning.resolution)
    reach = np.where(iteration.problem.space.continuous, reach, 1)
    return axes.back(axes.forward(centre) - reach), axes.back(axes.forward(centre) + reach)


def _crowding(table: OutputTable, box: tuple[np.ndarray, np.ndarray], share: float) -> list[tasks.Limit]:
    low, high = box
    return tasks.crowding_limit(table.visited[-1000:], (low + high) / 2, share * float(np.linalg.norm(high - low)))
