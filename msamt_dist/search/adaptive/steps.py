"""Trust-region steps: the local model's minimum, and beside it points that teach the model most."""

import numpy as np

from msamt_dist.search.adaptive.choice import Choice
from msamt_dist.search.adaptive.constrained import ConstrainedStep
from msamt_dist.search.adaptive.discrete import round_well
from msamt_dist.search.adaptive.neighbourhood import Neighbourhood
from msamt_dist.search.adaptive.subproblem import Face, descend

_OPTIMISM, _BATCH_OPTIMISM = 5.0, 2.0  # standard deviations
_SHORT = 0.75  # of the radius: a shorter step may be padded sideways
_LADDER = (0.5, 2.0, 0.15, 4.0)  # radii of the steps that run beside the first
_RUNGS = 3  # of them are always taken
_PADS = 8
_SIDE = 0.5  # of the radius
_TILT = 1.3  # standard deviations of the gradient
_TILT_EVERY = 3  # misses of a constrained step


def trust_steps(
    near: Neighbourhood, count: int, beside: int, margin: float, misses: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Up to `count` points of the unit cube, while `beside` other steps are running."""
    space = near.problem.space
    start, free, radius = np.zeros(space.dim), space.ordered, near.radius
    step, face = descend(near, start, free, radius)
    blocked = _is_blocked(near, step)
    if not space.continuous.all():
        relaxed = ConstrainedStep(near, start, free, radius).solve(margin) if blocked else step
        rounded = round_well(near, relaxed, rng)
        if not space.continuous.any():
            return _pick(Choice(near, rounded, []), count, _BATCH_OPTIMISM)
        free = space.continuous
        start = near.z(np.where(free, near.centre, rounded[0]))
        step, face = descend(near, start, free, radius)
        blocked = _is_blocked(near, step)
    if blocked:
        return _blocked_steps(near, start, free, count, beside, margin, misses, rng)

    alone = count + beside == 1
    candidates = [step[None]]
    if not alone:
        candidates.append(_companions(near, face, step, count, rng))
    if (missing := (_SHORT * radius) ** 2 - ((step - start) ** 2).sum()) > 0:
        candidates.append(step + missing**0.5 * _unsure_directions(near, face, _PADS, rng))
    candidates.append(step + _SIDE * radius * _inward_directions(near, step, rng))
    choice = Choice(near, near.x(np.vstack(candidates)), [])
    if alone:
        # What a point teaches is worth less as the budget runs out.
        left = near.problem.budget - near.samples.asked % near.problem.budget
        return _pick(choice, 1, _OPTIMISM * min(left / space.dim, 1))
    rungs = [index for index in range(1 + _RUNGS) if choice.is_open(index)] if not beside else [0]
    points = [choice.take(index) for index in rungs[:count] if choice.is_open(index)]
    return points + _pick(choice, count - len(points), _BATCH_OPTIMISM)


def finish(near: Neighbourhood, point: np.ndarray, margin: float) -> np.ndarray:
    """The point, with its real variables fitted to its discrete ones."""
    start, free = near.z(point), near.problem.space.continuous
    radius = max(near.radius, 0.5 * float(np.linalg.norm(start)))
    return near.x(local_minimum(near, start, free, radius, margin)[None])[0]


def local_minimum(near: Neighbourhood, start: np.ndarray, free: np.ndarray, radius: float, margin: float) -> np.ndarray:
    step = descend(near, start, free, radius)[0]
    return ConstrainedStep(near, start, free, radius).solve(margin) if _is_blocked(near, step) else step


def _is_blocked(near: Neighbourhood, step: np.ndarray) -> bool:
    rules = near.problem.rules
    return bool(near.violation(step[None])[0] > 0 or (rules and not rules.holds(near.x(step[None]))[0]))


def _pick(choice: Choice, count: int, optimism: float) -> list[np.ndarray]:
    points: list[np.ndarray] = []
    while len(points) < count and (index := choice.best(optimism)) is not None:
        points.append(choice.take(index))
    return points


def _unsure_directions(near: Neighbourhood, face: Face, count: int, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors within the face and their opposites, leaning to where the model knows its slope least."""
    covariance = face.directions.T @ near.objective.model.slope_covariance @ face.directions
    directions = rng.standard_normal((count, len(covariance)))
    for first in (0, count // 4, count // 2):
        directions[first:] = directions[first:] @ covariance
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    directions = directions @ face.directions.T
    return np.vstack([directions, -directions])


def _inward_directions(near: Neighbourhood, step: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors off the bounds that the step is on. Without them, a wrong slope there would never be mended."""
    x = near.relaxed_x(step)
    pinned = rng.permutation(np.flatnonzero((abs(x - 0.5) == 0.5) & near.problem.space.continuous))[: 2 * _PADS]
    directions = near.to_z[pinned] * np.sign(0.5 - x[pinned, None])
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _slope_errors(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    variances, turn = np.linalg.eigh(covariance)
    return (rng.standard_normal((count, len(turn))) * np.sqrt(np.maximum(variances, 0))) @ turn.T


def _companions(near: Neighbourhood, face: Face, step: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Steps of other lengths, steps for other gradients that the samples allow, and steps to the side."""
    model, draws = near.objective.model, 3 * count + 8
    slope = model.tangent(step)[1][0] - near.hessian @ step
    errors = _TILT * model.scale[0] * _slope_errors(model.slope_covariance, draws, rng)
    slopes = slope + np.vstack([np.zeros((len(_LADDER), len(slope))), errors])
    radii = near.radius * np.r_[_LADDER, 2 ** rng.uniform(-0.5, 0.5, draws)]
    return np.vstack(
        [face.minima(slopes, radii), step + _SIDE * near.radius * _unsure_directions(near, face, draws // 2, rng)]
    )


def _blocked_steps(
    near: Neighbourhood,
    start: np.ndarray,
    free: np.ndarray,
    count: int,
    beside: int,
    margin: float,
    misses: int,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """Each step solves the constrained problem. All but the first vary its radius, margin and gradient."""
    points: list[np.ndarray] = []
    for attempt in range(count + 3):
        radius, own_margin, tilt = near.radius, margin, None
        if attempt:
            radius *= _LADDER[attempt - 1] if attempt <= _RUNGS and not beside else 2 ** rng.uniform(-1, 1)
            own_margin *= rng.uniform(0, 2)
        problem = ConstrainedStep(near, start, free, radius)
        if attempt > (0 if beside or count == 1 else _RUNGS) or misses % _TILT_EVERY == _TILT_EVERY - 1:
            tilt = _lagrangian_slope_error(near, rng)
        point = near.x(problem.solve(own_margin, tilt)[None])
        if attempt > count:  # the constraints leave one solution, and it is taken
            point = near.x(near.z(point) + 0.3 * radius * rng.standard_normal(len(start)) / len(start) ** 0.5)
        choice = Choice(near, point, points)
        if choice.is_open(0):
            points.append(choice.x[0])
        if len(points) == count:
            break
    return points


def _lagrangian_slope_error(near: Neighbourhood, rng: np.random.Generator) -> np.ndarray:
    model = near.objective.model
    covariance = model.scale[0] ** 2 * model.slope_covariance
    if near.constraints is not None and near.multipliers is not None:
        model = near.constraints.model
        covariance = covariance + ((near.multipliers * model.scale) ** 2).sum() * model.slope_covariance
    return _slope_errors(covariance, 1, rng)[0]
