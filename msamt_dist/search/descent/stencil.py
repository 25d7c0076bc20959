"""The points of a check: a ray along each variable and a test ray, with steps that suit the outputs' resolution.

msamt_dist/surrogates/differences.py reads the slopes from them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from msamt_dist.formulation.ranking import FIRST_VALUES
from msamt_dist.search.descent.coordinate_search import shifted
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.table import OutputTable
from msamt_dist.space.scales import RealScale
from msamt_dist.space.space import Axis
from msamt_dist.surrogates.differences import Differences

TEST = -1  # in place of a variable's number
_CLEAR = 30  # times the noise: a change that shows a slope
_CURVED = 0.2  # of a fit's change, if it comes from the curvature: the step is too long
_MOST_NOISE = 1e-3  # of the spread of a fit's residuals
_SURE = 5  # times its doubt: a direction of a fit that is known well enough


@dataclass
class StencilRay:
    axis: int
    step: float  # in the unit cube
    side: int = 0  # if the other one has failed
    points: list[list[float]] = field(default_factory=list)  # that are still to be asked
    ids: list[int] = field(default_factory=list)


@dataclass
class Stencil:
    centre: int
    rays: list[StencilRay]

    @classmethod
    def plan(cls, iteration: Iteration, row: int) -> Self:
        space, point = iteration.problem.space, iteration.table.x[row]
        ordered = [(at, axis) for at, axis in enumerate(space.axes) if space.ordered[axis.span.start]]
        rays = [StencilRay(at, iteration.tuning.check_step * _size(axis, point)) for at, axis in ordered]
        stencil = cls(int(iteration.table.ids[row]), rays + [StencilRay(TEST, 1.0)] * int(space.continuous.any()))
        for ray in stencil.rays:
            stencil.place(iteration, ray)
        stencil.rays = [ray for ray in stencil.rays if ray.points or ray.ids]  # the rules hold the others fast
        return stencil

    def steps(self, iteration: Iteration) -> np.ndarray:
        """For each coordinate of the cube."""
        steps = np.full(iteration.problem.space.dim, iteration.tuning.check_step)
        for ray in (ray for ray in self.rays if ray.axis != TEST):
            steps[iteration.problem.space.axes[ray.axis].span] = ray.step
        return steps

    def is_whole(self, table: OutputTable) -> bool:
        return not any(ray.points or _failed(ray, table) for ray in self.rays)

    def differences(self, table: OutputTable, to_z: Callable[[np.ndarray], np.ndarray] = np.array) -> Differences:
        """Of the outputs, and then of the constraints in their usual sizes."""

        def read(ids: list[int]) -> tuple[np.ndarray, np.ndarray]:
            rows = table.rows(ids)
            return to_z(table.x[rows]), np.hstack([table.outputs(rows), table.g[rows] / table.g_scale])

        (origin, at_origin), rays = read([self.centre]), [read(ray.ids) for ray in self.rays]
        rays = [(x - origin, results - at_origin) for x, results in rays]
        test = rays.pop() if self.rays[-1].axis == TEST else None
        return Differences.of(rays, test, at_origin[0])

    def improve(self, iteration: Iteration) -> None:
        """Place again the rays that have failed, or whose steps were too short or too long."""
        table, longest = iteration.table, iteration.tuning.longest_check_step
        if failed := [ray for ray in self.rays if _failed(ray, table)]:
            for ray in failed:
                worked = table.x[table.rows(ray.ids)] - table.x[table.rows([self.centre])]
                if ray.axis != TEST and not ray.side and len(worked) and worked.sum():
                    ray.side = int(np.sign(worked.sum()))
                else:
                    ray.step, ray.side = ray.step * 0.3, 0
                self.place(iteration, ray)
            return
        found, space = self.differences(table), iteration.problem.space
        for ray, factor in zip(self.rays, _step_factors(found, table), strict=False):
            step = float(min(ray.step * factor, longest))
            if space.continuous[space.axes[ray.axis].span.start] and not 0.5 < step / ray.step < 2:
                ray.step = step
                self.place(iteration, ray)
        if sum(bool(ray.points) for ray in self.rays) > len(self.rays) / 4 and self.rays[-1].axis == TEST:
            self.place(iteration, self.rays[-1])

    def shorten(self, iteration: Iteration, factor: float) -> None:
        for ray in self.rays:
            ray.step *= 1 if ray.axis == TEST else factor
            self.place(iteration, ray)

    def place(self, iteration: Iteration, ray: StencilRay) -> None:
        """On both sides, or where a bound, a rule or a failure is in the way, on one. Known results are used again."""
        sides = [ray.side] if ray.side else [0, 1, -1]
        lines = (self._line(iteration, ray, side, inward) for inward in (0, 1, 3, 10) for side in sides)
        points = next((line for line in lines if len(line)), np.empty((0, 0)))
        known = [iteration.table.id_at(point) for point in points]
        ray.ids = [number for number in known if number is not None]
        ray.points = [point.tolist() for point, number in zip(points, known, strict=True) if number is None]

    def _line(self, iteration: Iteration, ray: StencilRay, side: int, inward: float = 0) -> np.ndarray:
        """Empty unless all its points exist and keep the rules. Between rules, it leans `inward` by so many steps."""
        space, rules, table = iteration.problem.space, iteration.problem.rules, iteration.table
        centre = table.x[table.rows([self.centre])[0]]
        if ray.axis == TEST:
            steps = ray.step * self.steps(iteration) * space.continuous / space.continuous.sum() ** 0.5
            way, places = np.where(centre > 0.5, -steps, steps), np.array([1, 2, 3, 4] if side else [-2, -1, 1, 2])
        else:
            way, places = np.zeros(space.dim), np.array([1, 2] if side else [-1, 1])
            way[space.axes[ray.axis].span] = ray.step
        way = way * (side or 1)
        if inward and rules and (inside := (rules.anchor - centre) * space.continuous).any():
            way += inward * np.linalg.norm(way) * inside / np.linalg.norm(inside)
        points = centre + places[:, None] * way
        if ray.axis != TEST and (axis := space.axes[ray.axis]).scale.size is not None:  # at least to the next levels
            points[0, axis.span] = shifted(axis, centre[axis.span], (side or -1) * ray.step)
            points[1, axis.span] = shifted(axis, (points[0] if side else centre)[axis.span], (side or 1) * ray.step)
            points = points[:1] if side and (points[0] == points[1])[axis.span].all() else points
        exists = (abs(points - 0.5) <= 0.5).all() and (points != centre).any(axis=1).all()
        is_allowed = exists and rules.holds(points).all() and np.allclose(space.snap(points), points, 0, 1e-12)
        return points if is_allowed else points[:0]


def _failed(ray: StencilRay, table: OutputTable) -> bool:
    return not ray.ids or table.has_outputs[table.rows(ray.ids)].sum() < len(ray.ids)


def _size(axis: Axis, point: np.ndarray) -> float:
    """The variable's value over its range. Near a zero inside the range or on its bound, the value sets no scale."""
    scale, place = axis.scale, float(point[axis.span.start])
    if not isinstance(scale, RealScale):
        return 1.0
    if scale.log:
        return min(1 / np.log(scale.high / scale.low), 1.0)
    size = abs(place + scale.low / (scale.high - scale.low))
    return float(np.clip(size, 0.1 if scale.low < 0 < scale.high or size < 1e-9 or place in (0, 1) else 0, 1))


def _step_factors(found: Differences, table: OutputTable) -> np.ndarray:
    """By which each ray's step should change."""
    if table.goal.degree != 2:
        is_clear = (abs(found.first) + abs(found.second) > _CLEAR * found.noise).any(axis=1)
        return np.where(is_clear, 1.0, 10.0)
    found = found.of_columns(slice(len(found.noise) - table.g.shape[1]))
    first, second, truncation = (np.linalg.norm(part, axis=1) for part in (found.first, found.second, found.truncation))
    # Across a step that is much too long, the highest difference is large without any noise.
    spread = np.linalg.norm(np.ptp(table.outputs(np.flatnonzero(table.has_outputs)[:FIRST_VALUES]), axis=0))
    noise, directions = found.magnification * min(np.linalg.norm(found.noise), _MOST_NOISE * spread), found.directions()
    is_curved, is_faint = second > _CURVED * first + _CLEAR * noise, first <= _CLEAR * noise
    if is_curved.any() or is_faint.any():
        return np.where(
            is_curved, np.maximum(0.1 * _CURVED * first / (second + 1e-300), 0.02), np.where(is_faint, 10, 1)
        )
    if (directions.strengths > _SURE * directions.doubts).all():
        return np.ones(len(first))
    # Where the variables nearly make up for each other, the two kinds of error must be in balance.
    return np.clip((noise / (2 * truncation + 1e-300)) ** (1 / 3), 0.03, np.where(first > 1e9 * noise, 1, 5))
