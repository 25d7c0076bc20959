"""Trust-region steps: the local model's minimum, and beside it points that teach the model most."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from msamt_dist.search.descent.candidates import Candidates
from msamt_dist.search.descent.constrained_subproblem import Solution, solve_constrained
from msamt_dist.search.descent.discrete import round_well
from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.search.descent.subproblem import Ball, Face, descend, gauss_newton
from msamt_dist.search.descent.trust_region import TrustRegion

_SIDE_CANDIDATES = 8
_MOST_JACOBIANS = 16


class PlannedSteps(NamedTuple):
    points: list[np.ndarray]  # in the unit cube
    minima: np.ndarray  # in z: those points, and the best that the models see within the trust region
    solution: Solution | None  # for its multipliers


def trust_steps(models: RegionModels, trust: TrustRegion, count: int, pending: int) -> PlannedSteps:
    """Up to `count` points, while `pending` other steps are running."""
    tuning, space, rng = models.tuning, models.problem.space, models.iteration.rng
    ball = models.ball(models.start, space.ordered, models.radius)
    if not space.continuous.all():
        relaxed = local_minimum(models, ball, trust.margin)
        rounded = round_well(models, relaxed.point, rng)
        if not space.continuous.any():
            points = _pick(Candidates(models, rounded, []), count, tuning.batch_optimism)
            return _steps(models, points, rounded[0], relaxed)
        start = models.frame.x(ball.start) if ball.start.any() else models.centre
        ball = replace(ball, start=models.z(np.where(space.continuous, start, rounded[0])), free=space.continuous)
    if (found := _free_minimum(models, ball)) is None:
        return _blocked_steps(models, trust, ball, count, pending)

    (step, face), side, alone = found, tuning.side_step * ball.radius, count + pending == 1
    offers = [step[None]]
    if not alone:
        offers.append(_companions(models, ball, face, step, count))
    if (missing := (tuning.short_step * ball.radius) ** 2 - ((step - ball.start) ** 2).sum()) > 0:
        offers.append(step + missing**0.5 * _unsure_directions(models, face, _SIDE_CANDIDATES, rng))
    offers.append(step + side * _inward_directions(models, step, rng))
    candidates = Candidates(models, models.x(np.vstack(offers)), [])
    # What a point teaches is worth less where the goal knows its own curvature, and as the budget runs out.
    worth = 1 if models.objective.degree == 1 else tuning.batch_optimism / tuning.optimism
    if alone:
        optimism = worth * tuning.optimism * min(models.iteration.left / space.dim, 1)
        return _steps(models, _pick(candidates, 1, optimism), candidates.x[0])
    sure = [index for index in range(len(tuning.batch_radii)) if candidates.is_open(index)] if not pending else [0]
    points = [candidates.take(index) for index in sure[:count] if candidates.is_open(index)]
    points += _pick(candidates, count - len(points), worth * tuning.batch_optimism)
    return _steps(models, points, candidates.x[0])


def finish(models: RegionModels, point: np.ndarray, margin: float) -> np.ndarray:
    """The point, with its real variables fitted to its discrete ones."""
    start = models.z(point)
    reach = models.tuning.refitting_reach[bool(models.violation(start[None])[0] > 0)]
    ball = models.ball(start, models.problem.space.continuous, max(models.radius, reach * float(np.linalg.norm(start))))
    return models.x(local_minimum(models, ball, margin).point[None])[0]


def local_minimum(models: RegionModels, ball: Ball, margin: float) -> Solution:
    found = _free_minimum(models, ball)
    return _constrained_minima(models, ball, margin)[1] if found is None else Solution(found[0])


def _free_minimum(models: RegionModels, ball: Ball) -> tuple[np.ndarray, Face] | None:
    """None if the step needs the general solver."""
    model, rules = models.objective, models.problem.rules
    if model.degree is None:
        return None
    step, face = (
        descend(ball, model.tangent, model.curvature) if model.degree == 1 else gauss_newton(ball, model.quadratic)
    )
    is_blocked = models.violation(step[None])[0] > 0 or (rules and not rules.holds(models.x(step[None]))[0])
    return None if is_blocked else (step, face)


def _constrained_minima(
    models: RegionModels, ball: Ball, margin: float, slope_error: np.ndarray | None = None
) -> tuple[Solution, Solution]:
    """On the constraints, and `margin` standard errors off them, unless that would leave little to gain."""

    def terms(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = models.objective.tangent(point)
        return (values, slopes) if slope_error is None else (values + slope_error @ point, slopes + slope_error)

    solve = partial(solve_constrained, ball, terms, models.limits, models.border, scale=models.objective.scale)
    bold = solve()
    if models.constraints is None or not margin:
        return bold, bold
    careful = solve(margins=margin * models.constraints.errors(bold.point), guess=bold.point)
    if (models.limits(ball.start)[0] <= 0).all():
        there, farthest, here = models.objective(np.array([careful.point, bold.point, ball.start]))
        if here - there < models.tuning.least_careful_gain * (here - farthest):
            return bold, bold
    return bold, careful if careful.of_limits is not None else bold._replace(point=careful.point)


def _steps(
    models: RegionModels, points: list[np.ndarray], minimum: np.ndarray, solution: Solution | None = None
) -> PlannedSteps:
    return PlannedSteps(points, models.z(np.array([minimum, *points])), solution)


def _pick(candidates: Candidates, count: int, optimism: float) -> list[np.ndarray]:
    points: list[np.ndarray] = []
    while len(points) < count and (index := candidates.best(optimism)) is not None:
        points.append(candidates.take(index))
    return points


def _unsure_directions(models: RegionModels, face: Face, count: int, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors within the face and their opposites, leaning to where the model knows its slope least."""
    covariance = face.directions.T @ models.objective.outputs.kriging.slope_covariance @ face.directions
    directions = rng.standard_normal((count, len(covariance)))
    for first in (0, count // 4, count // 2):
        directions[first:] = directions[first:] @ covariance
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    directions = directions @ face.directions.T
    return np.vstack([directions, -directions])


def _inward_directions(models: RegionModels, step: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors off the bounds that the step is on. Without them, a wrong slope there would never be mended."""
    x = models.frame.x(step)
    pinned = rng.permutation(np.flatnonzero((abs(x - 0.5) == 0.5) & models.problem.space.continuous))[
        : 2 * _SIDE_CANDIDATES
    ]
    directions = models.frame.to_z[pinned] * np.sign(0.5 - x[pinned, None])
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _slope_errors(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    variances, turn = np.linalg.eigh(covariance)
    return (rng.standard_normal((count, len(turn))) * np.sqrt(np.maximum(variances, 0))) @ turn.T


def _companions(models: RegionModels, ball: Ball, face: Face, step: np.ndarray, count: int) -> np.ndarray:
    """Steps of other lengths, steps for other slopes that the samples allow, and steps to the side."""
    tuning, model, rng = models.tuning, models.objective, models.iteration.rng
    covariance, draws = model.outputs.kriging.slope_covariance, 3 * count + 8
    if model.degree == 1:
        errors = tuning.slope_error * model.scale * _slope_errors(covariance, draws, rng)
        slope = model.tangent(step)[1][0] - model.curvature.hessian @ step
        slopes = slope + np.vstack([np.zeros((len(tuning.batch_radii), len(slope))), errors])
        steps = face.minima(slopes, ball.radius * np.r_[tuning.batch_radii, 2 ** rng.uniform(-0.5, 0.5, draws)])
    else:  # the Hessian changes with the outputs' slopes, so each step is solved anew
        scales, draws = model.outputs.scale[:, None], 2 * count
        jobs = [(share, model.quadratic) for share in tuning.batch_radii]
        for _ in range(min(count, _MOST_JACOBIANS)):
            error = scales * _slope_errors(covariance, len(scales), rng)
            jobs.append((2 ** rng.uniform(-0.5, 0.5), partial(model.quadratic, error=error)))
        steps = np.array([gauss_newton(replace(ball, radius=share * ball.radius), job)[0] for share, job in jobs])
    return np.vstack([steps, step + tuning.side_step * ball.radius * _unsure_directions(models, face, draws // 2, rng)])


def _blocked_steps(models: RegionModels, trust: TrustRegion, ball: Ball, count: int, pending: int) -> PlannedSteps:
    """Each step solves the constrained problem. All but the first vary its radius, margin and gradient."""
    tuning, rng, minimum, unperturbed = models.tuning, models.iteration.rng, models.centre, None
    sure = 0 if pending else len(tuning.batch_radii) - 1
    is_due = int(trust.misses + 1) % tuning.perturbed_every == 0
    points: list[np.ndarray] = []
    for attempt in range(count + 3):
        radius, margin, error = ball.radius, trust.margin, None
        if attempt:
            radius *= tuning.batch_radii[attempt - 1] if attempt <= sure else 2 ** rng.uniform(-1, 1)
            margin *= rng.uniform(0, 2)
        if attempt > (0 if count == 1 else sure) or is_due:
            error = _lagrangian_slope_error(models, unperturbed, rng)
        bold, solution = _constrained_minima(models, replace(ball, radius=radius), margin, error)
        if error is None and solution.of_limits is not None:
            unperturbed = solution
        if not attempt:
            minimum = models.x(bold.point[None])[0]
        point = models.x(solution.point[None])
        if attempt > count:  # the constraints leave one solution, and it is taken
            point = models.x(models.z(point) + 0.3 * radius * rng.standard_normal(point.size) / point.size**0.5)
        if (candidates := Candidates(models, point, points)).is_open(0):
            points.append(candidates.x[0])
        if len(points) == count:
            break
    return _steps(models, points, minimum, unperturbed)


def _lagrangian_slope_error(models: RegionModels, solution: Solution | None, rng: np.random.Generator) -> np.ndarray:
    covariance = models.objective.scale**2 * models.objective.outputs.kriging.slope_covariance
    if (model := models.constraints) is not None and solution is not None and solution.of_limits is not None:
        for part, group in zip(model.parts, model.groups, strict=True):
            covariance = covariance + ((solution.of_limits[group] * part.scale) ** 2).sum() * part.slope_covariance
    return _slope_errors(covariance, 1, rng)[0]
