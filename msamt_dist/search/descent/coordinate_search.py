"""The opening, which descends while it samples: probes along each variable, each from the best point so far.

A second probe goes farther if the first gained, and else to the other side. Probes that ran side by side have their
gains joined in one more point. Both pay only where the goal bends within a stride, which the first few variables show.
Where it is straight, one probe gives each slope, and steps then descend much faster.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from msamt_dist.search.iteration import Iteration
from msamt_dist.search.space_filling import design
from msamt_dist.search.table import OutputTable
from msamt_dist.space.space import Axis

_MOST_CHOICES = 6  # probes of one unordered variable
_LEAST_STRIDE = 1e-3


@dataclass
class Probe:
    """A change of one variable. `farther` follows it if it gains, and else `back`."""

    axis: int
    to: list[float]
    farther: list[float] | None = None
    back: list[float] | None = None
    id: int = -1  # once it runs
    base: int = -1  # id of the sample that it changes
    first_slope: float | None = None  # of the goal, if this is a second probe


@dataclass
class Gain:
    to: list[float]
    change: tuple[float, float]  # of the violation, and of the goal


@dataclass
class CoordinateSearch:
    origin: int
    waiting: list[Probe]
    running: list[Probe] = field(default_factory=list)
    gains: dict[int, Gain] = field(default_factory=dict)  # by axis
    unjoined: bool = False
    postponed: list[Probe] = field(default_factory=list)  # second probes, until it is known whether the goal bends
    pilots: int = 0  # second probes that are still to be taken to find out
    slopes: list[tuple[float, float]] = field(default_factory=list)  # of a first and a second probe
    bends: bool | None = None
    leaves_middle: bool = False  # if the goal bends: many equal values are often a degenerate design
    beside: list[int] = field(default_factory=list)  # ids of its points since it has left

    @classmethod
    def plan(cls, iteration: Iteration, origin: int, start: np.ndarray, stride: float, twice: bool) -> Self:
        axes, rng = iteration.problem.space.axes, iteration.rng
        waiting: list[Probe] = []
        for index in rng.permutation(len(axes)).tolist():
            axis = axes[index]
            here = start[axis.span]
            if axis.scale.width > 1:
                others = rng.permutation(np.delete(np.arange(axis.scale.width), here.argmax()))[:_MOST_CHOICES]
                waiting += [Probe(index, to) for to in axis.scale.position(others[:, None]).tolist()]
                continue
            side = rng.choice([-stride, stride])
            if not 0 <= here[0] + side / 2 <= 1 or shifted(axis, here, side) == here.tolist():
                side = -side
            first = shifted(axis, here, side)
            farther, back = shifted(axis, np.array(first), side), shifted(axis, here, -side)
            if abs(back[0] - here[0]) < stride / 4:
                back = farther
            waiting.append(Probe(index, first, farther, back) if twice else Probe(index, first))
        pilots = min(iteration.tuning.pilot_variables, sum(probe.back is not None for probe in waiting))
        real = start[iteration.problem.space.continuous]
        leaves = twice and len(real) >= iteration.tuning.many_variables and np.allclose(real, 0.5)
        return cls(origin, waiting, pilots=pilots, bends=None if twice else True, leaves_middle=leaves)

    @property
    def done(self) -> bool:
        return not (self.waiting or self.running or self.postponed or (self.unjoined and self.bends is not False))

    def has_lost_its_start(self, table: OutputTable, centre: int | None) -> bool:
        base = self.origin if centre is None else centre
        return table.row(base) is None and base not in table.pending_ids

    def propose(self, iteration: Iteration, count: int, base_id: int) -> list[np.ndarray]:
        """Up to `count` points from the trial `base_id`, which may be pending."""
        problem, table = iteration.problem, iteration.table
        if not iteration.uses("walk"):
            return self._hypercube(iteration, count)
        self._take_results(iteration)
        base_id = self._best_beside(table, base_id)
        row = table.row(base_id)
        base = table.pending[table.pending_ids == base_id][0] if row is None else table.x[row]
        points: list[np.ndarray] = []

        def offer(point: np.ndarray) -> bool:
            point = problem.rules.pull(point[None], base)[0]
            new = abs(point - base).max() > _LEAST_STRIDE and table.is_new(point, points)
            points.extend([point] * int(new))
            return new

        has_first_probes = any(probe.back for probe in self.waiting)
        if self.leaves_middle and self.bends and has_first_probes:
            self.leaves_middle, unmoved = False, problem.space.continuous & np.isclose(base, 0.5)
            if offer(base + iteration.tuning.region_probe * iteration.rng.uniform(-1, 1, len(base)) * unmoved):
                self.beside = [table.next_id]
                return points
        if self.unjoined and self.bends is not False:
            joined, self.unjoined = base.copy(), False
            for index, gain in self.gains.items():
                joined[problem.space.axes[index].span] = gain.to
            offer(joined)
        while len(points) < count and (probe := self._next_probe()):
            point = base.copy()
            point[(span := problem.space.axes[probe.axis].span)] = probe.to
            if self.bends is False and problem.space.continuous[span.start]:  # it only measures a slope
                point = base + (point - base) * iteration.tuning.region_probe / iteration.tuning.probe
            if offer(point):
                self.running.append(replace(probe, id=table.next_id + len(points) - 1, base=base_id))
            else:
                self._follow(probe, probe.back)
        if self.beside:
            self.beside += range(table.next_id, table.next_id + len(points))
        return points

    def _best_beside(self, table: OutputTable, otherwise: int) -> int:
        """It does not go back to the middle, though that may still be better."""
        if len(rows := table.rows(self.beside)):
            return int(table.ids[rows[table.rank[rows].argmin()]])
        return self.beside[0] if self.beside and self.beside[0] in table.pending_ids else otherwise

    def _hypercube(self, iteration: Iteration, count: int) -> list[np.ndarray]:
        """In place of the probes, to show what they are worth."""
        problem, done = iteration.problem, iteration.table.next_id - self.origin - 1
        rng, self.waiting = np.random.default_rng([problem.seed, self.origin]), []
        return list(design(problem, 2 * iteration.dim, rng)[done : done + count])

    def _next_probe(self) -> Probe | None:
        """Rather than leave a worker idle, it takes a second probe that may not be needed."""
        if not self.waiting and self.postponed:
            return self.postponed.pop()
        if not self.waiting and self.bends:
            for probe in self.running:
                self._follow(probe, probe.back)
                if self.waiting:
                    break
        return self.waiting.pop(0) if self.waiting else None

    def _follow(self, probe: Probe, to: list[float] | None, slope: float | None = None) -> None:
        if to is not None and self.bends is not False:
            queue = self.waiting if self.bends or self.pilots > 0 else self.postponed
            queue.insert(0, Probe(probe.axis, to, first_slope=slope))
            self.pilots -= 1
        probe.farther = probe.back = None

    def _take_results(self, iteration: Iteration) -> None:
        table, pending = iteration.table, set(iteration.table.pending_ids.tolist())
        finished = [probe for probe in self.running if not {probe.id, probe.base} & pending]
        self.running = [probe for probe in self.running if {probe.id, probe.base} & pending]
        for probe in finished:
            row, base, gained, slope = table.row(probe.id), table.row(probe.base), False, None
            if row is not None and base is not None:
                gained = self._note_gain(iteration, probe.axis, row, base)
                slope = float((table.y[row] - table.y[base]) / ((table.x[row] - table.x[base]).sum() or 1))
            if slope is not None and probe.first_slope is not None and self.bends is None:
                self.slopes.append((probe.first_slope, slope))
            self._follow(probe, probe.farther if gained else probe.back, slope)
        is_awaited = any(probe.first_slope is not None for probe in (*self.waiting, *self.running))
        if self.bends is None and self.pilots <= 0 and not is_awaited:
            self._judge_bends(iteration)

    def _judge_bends(self, iteration: Iteration) -> None:
        first, second = np.reshape(self.slopes, (-1, 2)).T
        sizes = (abs(first) + abs(second)).sum()
        if sizes == 0 and self.slopes and iteration.table.g.shape[1]:  # the goal depends on other variables
            sizes = np.inf
        self.bends = not abs(first - second).sum() < iteration.tuning.straight * sizes
        self.waiting, self.postponed = self.postponed * self.bends + self.waiting, []

    def _note_gain(self, iteration: Iteration, axis: int, row: int, base: int) -> bool:
        table, span = iteration.table, iteration.problem.space.axes[axis].span
        change = float(table.violation[row] - table.violation[base]), float(table.y[row] - table.y[base])
        earlier = self.gains.get(axis)
        to_beat = (0.0, 0.0) if earlier is None or earlier.to == table.x[base, span].tolist() else earlier.change
        if change >= to_beat:
            return False
        self.gains[axis], self.unjoined = Gain(table.x[row, span].tolist(), change), True
        return True


def shifted(axis: Axis, here: np.ndarray, step: float) -> list[float]:
    """An ordered variable's coordinate after a step: within the cube, and at least a level on if it is discrete."""
    target = np.clip(here + step, 0, 1)[None]
    if axis.scale.size is not None:
        level, old = axis.scale.level(target), axis.scale.level(here[None])
        level = np.where(level == old, np.clip(old + int(np.sign(step)), 0, axis.scale.size - 1), level)
        target = axis.scale.position(level)
    return [float(target[0, 0])]
