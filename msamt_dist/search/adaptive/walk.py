"""The opening, which descends while it samples: two probes along each variable, each from the best point so far.

The second probe goes farther if the first gained, and else to the other side. Probes that ran side by side have their
gains joined in one more point.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from msamt_dist.search.archive import Samples
from msamt_dist.search.method import Problem
from msamt_dist.space.space import Axis

_MOST_CHOICES = 6  # probes of one unordered variable


@dataclass
class Walk:
    """A probe is a dict: its `axis`, the coordinates it goes `to`, and the follow-ups `farther` and `back`."""

    origin: int
    waiting: list[dict[str, Any]]
    running: list[dict[str, Any]] = field(default_factory=list)
    gains: dict[str, dict[str, Any]] = field(default_factory=dict)
    unjoined: bool = False

    @classmethod
    def plan(
        cls, problem: Problem, origin: int, start: np.ndarray, step: float, twice: bool, rng: np.random.Generator
    ) -> "Walk":
        waiting: list[dict[str, Any]] = []
        for index in rng.permutation(len(problem.space.axes)).tolist():
            axis = problem.space.axes[index]
            here = start[axis.span]
            if axis.scale.width > 1:
                others = rng.permutation(np.delete(np.arange(axis.scale.width), here.argmax()))[:_MOST_CHOICES]
                waiting += [{"axis": index, "to": to} for to in axis.scale.position(others[:, None]).tolist()]
                continue
            side = rng.choice([-step, step])
            if not 0 <= here[0] + side / 2 <= 1 or shifted(axis, here, side) == here.tolist():
                side = -side
            first = shifted(axis, here, side)
            farther, back = shifted(axis, np.array(first), side), shifted(axis, here, -side)
            if abs(back[0] - here[0]) < step / 4:
                back = farther
            waiting.append({"axis": index, "to": first} | ({"farther": farther, "back": back} if twice else {}))
        return cls(origin, waiting)

    @property
    def done(self) -> bool:
        return not (self.waiting or self.running or self.unjoined)

    def propose(self, problem: Problem, count: int, samples: Samples, base_id: int) -> list[np.ndarray]:
        """Up to `count` points from the trial `base_id`, which may be pending."""
        self._take_results(problem, samples)
        row = samples.row(base_id)
        base = samples.pending[samples.pending_ids == base_id][0] if row is None else samples.x[row]
        points: list[np.ndarray] = []

        def offer(point: np.ndarray) -> bool:
            point = problem.rules.pull(point[None], base)[0]
            new = abs(point - base).max() > 1e-3 and samples.is_new(point, points)
            points.extend([point] * int(new))
            return new

        if self.unjoined:
            joined, self.unjoined = base.copy(), False
            for index, gain in self.gains.items():
                joined[problem.space.axes[int(index)].span] = gain["to"]
            offer(joined)
        while len(points) < count and (probe := self._next_probe()):
            point = base.copy()
            point[problem.space.axes[probe["axis"]].span] = probe["to"]
            if offer(point):
                self.running.append(probe | {"id": samples.next_id + len(points) - 1, "base": base_id})
            else:
                self._follow(probe, "back")
        return points

    def _next_probe(self) -> dict[str, Any] | None:
        if not self.waiting:  # rather than leave a worker idle, try the other side before the first is known
            for probe in self.running:
                self._follow(probe, "back")
                if self.waiting:
                    break
        return self.waiting.pop(0) if self.waiting else None

    def _follow(self, probe: dict[str, Any], way: str) -> None:
        if way in probe:
            self.waiting.insert(0, {"axis": probe["axis"], "to": probe[way]})
            del probe["farther"], probe["back"]

    def _take_results(self, problem: Problem, samples: Samples) -> None:
        pending = set(samples.pending_ids.tolist())
        finished = [probe for probe in self.running if not {probe["id"], probe["base"]} & pending]
        self.running = [probe for probe in self.running if {probe["id"], probe["base"]} & pending]
        for probe in finished:
            row, base = samples.row(probe["id"]), samples.row(probe["base"])
            gained = row is not None and base is not None and self._note_gain(problem, samples, probe, row, base)
            self._follow(probe, "farther" if gained else "back")

    def _note_gain(self, problem: Problem, samples: Samples, probe: dict[str, Any], row: int, base: int) -> bool:
        span = problem.space.axes[probe["axis"]].span
        change = [float(samples.violation[row] - samples.violation[base]), float(samples.y[row] - samples.y[base])]
        earlier = self.gains.get(str(probe["axis"]))
        to_beat = (
            [0.0, 0.0] if earlier is None or earlier["to"] == samples.x[base, span].tolist() else earlier["change"]
        )
        if change >= to_beat:
            return False
        self.gains[str(probe["axis"])] = {"to": samples.x[row, span].tolist(), "change": change}
        self.unjoined = True
        return True


def shifted(axis: Axis, here: np.ndarray, step: float) -> list[float]:
    """An ordered variable's coordinate after a step: within the cube, and at least a level on if it is discrete."""
    target = np.clip(here + step, 0, 1)[None]
    if axis.scale.size is not None:
        level, old = axis.scale.level(target), axis.scale.level(here[None])
        level = np.where(level == old, np.clip(old + int(np.sign(step)), 0, axis.scale.size - 1), level)
        target = axis.scale.position(level)
    return [float(target[0, 0])]
