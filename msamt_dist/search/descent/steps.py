"""Trust-region steps: the local model's minimum, and beside it points that teach the model most."""

from typing import NamedTuple

import numpy as np

from msamt_dist.search import tuning
from msamt_dist.search.descent.candidates import Candidates
from msamt_dist.search.descent.constrained import ConstrainedStep
from msamt_dist.search.descent.discrete import round_well
from msamt_dist.search.descent.goal_model import SquaresModel
from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.search.descent.subproblem import Face, descend, gauss_newton
from msamt_dist.search.descent.trust_region import TrustRegion

_SIDE_CANDIDATES = 8
_MOST_JACOBIANS = 16


class PlannedSteps(NamedTuple):
    points: list[np.ndarray]  # in the unit cube
    best_gain: float  # the most that the models promise within the trust region


def trust_steps(models: RegionModels, trust: TrustRegion, count: int, pending: int) -> PlannedSteps:
    """Up to `count` points, while `pending` other steps are running."""
    space, rng, margin = models.problem.space, models.iteration.rng, trust.margin
    start, free, radius = models.start, space.ordered, models.radius
    step, face = descend(models, start, free, radius)
    blocked = _is_blocked(models, step)
    if not space.continuous.all():
        relaxed = ConstrainedStep(models, start, free, radius).solve(margin) if blocked else step
        rounded = round_well(models, relaxed, rng)
        if not space.continuous.any():
            return _steps(models, _pick(Candidates(models, rounded, []), count, tuning.BATCH_OPTIMISM), rounded[0])
        free = space.continuous
        start = models.z(np.where(free, models.relaxed_x(start) if start.any() else models.centre, rounded[0]))
        step, face = descend(models, start, free, radius)
        blocked = _is_blocked(models, step)
    if blocked:
        return _blocked_steps(models, trust, start, free, count, pending)

    alone = count + pending == 1
    candidates = [step[None]]
    if not alone and isinstance(models.objective, SquaresModel):
        candidates.append(_companions_in_valley(models, models.objective, start, free, count))
        candidates.append(step + tuning.SIDE_STEP * radius * _unsure_directions(models, face, count, rng))
    elif not alone:
        candidates.append(_companions(models, face, step, count, rng))
    if (missing := (tuning.SHORT_STEP * radius) ** 2 - ((step - start) ** 2).sum()) > 0:
        candidates.append(step + missing**0.5 * _unsure_directions(models, face, _SIDE_CANDIDATES, rng))
    candidates.append(step + tuning.SIDE_STEP * radius * _inward_directions(models, step, rng))
    choice = Candidates(models, models.x(np.vstack(candidates)), [])
    if alone:
        # What a point teaches is worth less as the budget runs out.
        optimism = tuning.OPTIMISM * min(models.iteration.left / space.dim, 1)
        return _steps(models, _pick(choice, 1, optimism), choice.x[0])
    sure = [index for index in range(1 + tuning.SURE_BATCH_RADII) if choice.is_open(index)] if not pending else [0]
    points = [choice.take(index) for index in sure[:count] if choice.is_open(index)]
    return _steps(models, points + _pick(choice, count - len(points), tuning.BATCH_OPTIMISM), choice.x[0])


def finish(models: RegionModels, point: np.ndarray, margin: float) -> np.ndarray:
    """The point, with its real variables fitted to its discrete ones."""
    start, free = models.z(point), models.problem.space.continuous
    reach = tuning.MENDING_REACH if models.violation(start[None])[0] > 0 else tuning.FITTING_REACH
    radius = max(models.radius, reach * float(np.linalg.norm(start)))
    return models.x(local_minimum(models, start, free, radius, margin)[None])[0]


def local_minimum(
    models: RegionModels, start: np.ndarray, free: np.ndarray, radius: float, margin: float
) -> np.ndarray:
    step = descend(models, start, free, radius)[0]
    return ConstrainedStep(models, start, free, radius).solve(margin) if _is_blocked(models, step) else step


def _steps(models: RegionModels, points: list[np.ndarray], minimum: np.ndarray) -> PlannedSteps:
    return PlannedSteps(points, float(models.gains(models.z(np.array([minimum, *points]))).max()))


def _is_blocked(models: RegionModels, step: np.ndarray) -> bool:
    """Whether the step needs the general solver."""
    rules = models.problem.rules
    if not models.objective.is_quadratic:
        return True
    return bool(models.violation(step[None])[0] > 0 or (rules and not rules.holds(models.x(step[None]))[0]))


def _pick(choice: Candidates, count: int, optimism: float) -> list[np.ndarray]:
    points: list[np.ndarray] = []
    while len(points) < count and (index := choice.best(optimism)) is not None:
        points.append(choice.take(index))
    return points


def _unsure_directions(models: RegionModels, face: Face, count: int, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors within the face and their opposites, leaning to where the model knows its slope least."""
    covariance = face.directions.T @ models.objective.kriging.slope_covariance @ face.directions
    directions = rng.standard_normal((count, len(covariance)))
    for first in (0, count // 4, count // 2):
        directions[first:] = directions[first:] @ covariance
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    directions = directions @ face.directions.T
    return np.vstack([directions, -directions])


def _inward_directions(models: RegionModels, step: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors off the bounds that the step is on. Without them, a wrong slope there would never be mended."""
    x = models.relaxed_x(step)
    pinned = rng.permutation(np.flatnonzero((abs(x - 0.5) == 0.5) & models.problem.space.continuous))[
        : 2 * _SIDE_CANDIDATES
    ]
    directions = models.to_z[pinned] * np.sign(0.5 - x[pinned, None])
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _slope_errors(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    variances, turn = np.linalg.eigh(covariance)
    return (rng.standard_normal((count, len(turn))) * np.sqrt(np.maximum(variances, 0))) @ turn.T


def _companions(models: RegionModels, face: Face, step: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Steps of other lengths, steps for other gradients that the samples allow, and steps to the side."""
    model, draws = models.objective, 3 * count + 8
    slope = model.tangent(step)[1][0] - models.hessian @ step
    errors = tuning.SLOPE_ERROR * model.scale * _slope_errors(model.kriging.slope_covariance, draws, rng)
    slopes = slope + np.vstack([np.zeros((len(tuning.BATCH_RADII), len(slope))), errors])
    radii = models.radius * np.r_[tuning.BATCH_RADII, 2 ** rng.uniform(-0.5, 0.5, draws)]
    return np.vstack(
        [
            face.minima(slopes, radii),
            step + tuning.SIDE_STEP * models.radius * _unsure_directions(models, face, draws // 2, rng),
        ]
    )


def _companions_in_valley(
    models: RegionModels, model: SquaresModel, start: np.ndarray, free: np.ndarray, count: int
) -> np.ndarray:
    """For a sum of squares: steps of other lengths, and steps for other Jacobians that the samples allow."""
    rng, scales = models.iteration.rng, model.residual_scales
    steps = [gauss_newton(models, model, start, free, share * models.radius)[0] for share in tuning.BATCH_RADII]
    for _ in range(min(count, _MOST_JACOBIANS)):
        tilt = scales[:, None] * _slope_errors(model.kriging.slope_covariance, len(scales), rng)
        steps.append(gauss_newton(models, model, start, free, models.radius * 2 ** rng.uniform(-0.5, 0.5), tilt)[0])
    return np.array(steps)


def _blocked_steps(
    models: RegionModels, trust: TrustRegion, start: np.ndarray, free: np.ndarray, count: int, pending: int
) -> PlannedSteps:
    """Each step solves the constrained problem. All but the first vary its radius, margin and gradient."""
    points: list[np.ndarray] = []
    rng, minimum = models.iteration.rng, models.centre
    is_due = int(trust.misses + 1) % tuning.SLOPE_ERROR_EVERY == 0
    for attempt in range(count + 3):
        radius, own_margin, tilt = models.radius, trust.margin, None
        if attempt:
            radius *= (
                tuning.BATCH_RADII[attempt - 1]
                if attempt <= tuning.SURE_BATCH_RADII and not pending
                else 2 ** rng.uniform(-1, 1)
            )
            own_margin *= rng.uniform(0, 2)
        problem = ConstrainedStep(models, start, free, radius)
        if attempt > (0 if pending or count == 1 else tuning.SURE_BATCH_RADII) or is_due:
            tilt = _lagrangian_slope_error(models, rng)
        point = models.x(problem.solve(own_margin, tilt)[None])
        if not attempt:
            minimum = models.x(problem.boldest[None])[0]
        if attempt > count:  # the constraints leave one solution, and it is taken
            point = models.x(models.z(point) + 0.3 * radius * rng.standard_normal(len(start)) / len(start) ** 0.5)
        choice = Candidates(models, point, points)
        if choice.is_open(0):
            points.append(choice.x[0])
        if len(points) == count:
            break
    return _steps(models, points, minimum)


def _lagrangian_slope_error(models: RegionModels, rng: np.random.Generator) -> np.ndarray:
    covariance = models.objective.scale**2 * models.objective.kriging.slope_covariance
    if models.constraints is not None and models.multipliers is not None:
        model = models.constraints.model
        covariance = covariance + ((models.multipliers * model.scale) ** 2).sum() * model.slope_covariance
    return _slope_errors(covariance, 1, rng)[0]
