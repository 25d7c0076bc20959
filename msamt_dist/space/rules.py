"""Conditions on the variables alone, which every proposed point keeps."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from msamt_dist.errors import InputError
from msamt_dist.space.expressions import Condition, Expression, calculate
from msamt_dist.space.restoration import deepest_point, projected
from msamt_dist.space.ruled_space import RuledSpace
from msamt_dist.space.space import Space
from msamt_dist.space.syntax import equalities_in, names_in

_DESCENT_STEPS = 3000
_MIXING_STEPS = 60
_NONLINEAR = (
    "only a linear equality can be kept between real variables. Drop one of them and calculate it in the simulator, "
    "or allow a margin, as in `abs(a * b - 1) <= 0.01`"
)


class RuleError(InputError):
    """The rule at `index` cannot be read or calculated."""

    index = 0


class Rules:
    """Points are rows of the cube of `space`, which lacks the entries that equalities determine. Designs are users'."""

    def __init__(self, expressions: str | Iterable[str], space: Space) -> None:
        self.texts = [expressions] if isinstance(expressions, str) else list(expressions)
        self._expressions = []
        everything = space.operands(space.values(np.full((1, space.dim), 0.5)))
        for index, text in enumerate(self.texts):
            try:
                if not isinstance(text, str):
                    raise ValueError("write it as text, such as 'inner + 2 <= outer'")
                expression = Expression(text, space.variables)
                expression.condition(everything, 1)
            except ValueError as error:
                fault = RuleError(f"rule {text!r:.200}: {error}")
                fault.index = index
                raise fault from None
            self._expressions.append(expression)
        used = {name for expression in self._expressions for name in expression.names}
        self._names = [name for name in space.variables if space.is_array or name in used]
        self.space = RuledSpace(space, self._expressions)

    def __bool__(self) -> bool:
        return bool(self.texts)

    @property
    def equalities(self) -> tuple[np.ndarray, np.ndarray]:
        """(A, b) of the linear equalities `A @ row == b`, where a row holds a value for each of the space's columns."""
        return self.space.equalities.matrix, self.space.equalities.target

    def broken(self, x: Any) -> list[str]:
        """The rules that a design breaks."""
        return self.broken_by([self.space.normalise(x)])[0] if self else []

    def broken_by(self, designs: Sequence[Any]) -> list[list[str]]:
        """The rules that each of many checked designs breaks."""
        broken: list[list[str]] = [[] for _ in designs]
        values = self.space.operands_of(designs, self._names) if self else {}
        for rule in self._expressions:
            for row in np.flatnonzero(~rule.condition(values, len(designs)).holds).tolist():
                broken[row].append(rule.text)
        return broken

    def is_in_cube(self, x: Any) -> bool:
        """False for a checked design that breaks an equality, whose coordinates would stand for another design."""
        space = self.space
        if not space.equalities.solved:
            return True
        given, solved = space.flatten(x), space.flatten(space.decode(space.encode(x)))
        widths = space.equalities.high - space.equalities.low
        return all(abs(given[at] - solved[at]) <= 1e-9 * widths[at] for at in space.equalities.solved)

    def check_searchable(self) -> None:
        """Refuse an equality that no search can follow, because real variables keep it only by chance."""
        space = self.space
        if all(space.equalities.sides.issuperset(equalities_in(rule.tree)) for rule in self._expressions):
            return
        points = space.snap(np.random.default_rng(0).random((200, space.dim)))
        values = space.operands(space.values(points))
        real = {name for name, place in space.places.items() if any(e.is_continuous for e in space.entries[place])}
        for rule in self._expressions:
            for left, right in set(equalities_in(rule.tree)) - space.equalities.sides:
                if not real or not (space.is_array or real.intersection(names_in(left) + names_in(right))):
                    continue
                try:
                    a, b = (calculate(side, values, len(points)) for side in (left, right))
                except ValueError:  # It compares text.
                    continue
                met = np.isclose(a, b, rtol=1e-12, atol=0).all(axis=1)
                if not met.any() and len(np.unique(a - b, axis=0)) == len(points):
                    raise InputError(f"rule {rule.text!r:.200}: {_NONLINEAR}")

    def check_satisfiable(self) -> None:
        if self:
            self.anchor  # noqa: B018

    @cached_property
    def anchor(self) -> np.ndarray:
        """One point that keeps the rules. InputError if a long search finds none."""
        rng = np.random.default_rng(0)
        points = self.space.snap(rng.random((200, self.space.dim)))
        if (initial := self.space.initial()) is not None:
            points[0] = self.space.encode(initial)
        miss = self.violation(points)
        patience = max(
            _DESCENT_STEPS * 10 // max(self.space.dim, 10), _MIXING_STEPS
        )  # a step costs more in a large cube
        record, last_gain = np.inf, 0
        for step in range(_DESCENT_STEPS):
            if (miss == 0).any():
                return points[miss.argmin()]
            if miss.min() < 0.99 * record:
                record, last_gain = miss.min(), step
            elif step > last_gain + patience:
                break
            points, miss = self._wander(points, miss, rng)
            if step == 19 and miss.min() > 0:
                points[miss.argmax()] = deepest_point(points[miss.argmin()], self.excess, self.space)
                miss = self.violation(points)
            if step % 20 == 19:
                better_half = np.argsort(miss)[: len(points) // 2].repeat(2)
                points, miss = points[better_half], miss[better_half]
        self.check_searchable()
        nearest = self._conditions(points[[miss.argmin()]])
        names = " and ".join(repr(text) for text, rule in zip(self.texts, nearest, strict=True) if not rule.holds[0])
        raise InputError(
            f"no design was found that keeps all the rules: the nearest breaks {names}. Loosen the rules or the "
            "bounds, or give `initial` values that keep them"
        )

    def holds(self, points: np.ndarray) -> np.ndarray:
        if not self:
            return np.ones(len(points), bool)
        return np.all([condition.holds for condition in self._conditions(points)], axis=0)

    def excess(self, points: np.ndarray) -> np.ndarray:
        """(n, parts): each comparison's miss, in units of its spread over the box; at most 0 where it holds."""
        return self._raw_excess(points, self._conditions(points)) / self._spread

    def violation(self, points: np.ndarray) -> np.ndarray:
        """0 where the rules hold, else above 0 and larger the farther off."""
        if not self:
            return np.zeros(len(points))
        conditions = self._conditions(points)
        broken = np.sum([~condition.holds for condition in conditions], axis=0)
        missed = np.maximum(self._raw_excess(points, conditions) / self._spread, 0).sum(axis=1)
        return np.where(broken > 0, missed + 1e-9 * broken, 0.0)

    def spread(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The points, with each one that breaks a rule moved to a random place that keeps them."""
        bad = np.flatnonzero(~self.holds(points))
        if not len(bad):
            return points
        moved, miss = points[bad], self.violation(points[bad])
        for _ in range(_MIXING_STEPS):
            moved, miss = self._wander(moved, miss, rng)
        if (far := miss > 0).any():
            moved[far] = projected(points[bad[far]], self.excess, self.space)
        moved = self.pull(moved, self.anchor)
        for _ in range(_MIXING_STEPS):
            moved, _ = self._wander(moved, np.zeros(len(moved)), rng)
        points = points.copy()
        points[bad] = moved
        return points

    def pull(self, points: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """The points, each drawn towards `origin` until it keeps the rules."""
        bad = ~self.holds(points)
        if not bad.any():
            return points
        origin = origin if self.holds(origin[None])[0] else self.anchor
        way = points[bad] - origin
        kept, reach = np.tile(origin, (len(way), 1)), np.zeros((len(way), 1))
        for halving in range(1, 21):
            tried = self.space.snap(origin + (reach + 0.5**halving) * way)
            good = self.holds(tried)
            kept[good] = tried[good]
            reach[good] += 0.5**halving
        points = points.copy()
        points[bad] = kept
        return points

    def _wander(self, points: np.ndarray, miss: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """One random step of each point, kept if it misses the rules by no more than before."""
        count, dim = points.shape
        chosen = rng.random(points.shape) < max(dim, 2) ** -rng.random((count, 1))
        steps = chosen * rng.standard_normal(points.shape) * 10 ** rng.uniform(-2, 0, (count, 1))
        tried = self.space.snap(1 - abs(1 - abs(points + steps)))
        tried_miss = self.violation(tried)
        take = tried_miss <= miss
        return np.where(take[:, None], tried, points), np.where(take, tried_miss, miss)

    @cached_property
    def _spread(self) -> np.ndarray:
        points = np.random.default_rng(0).random((64, self.space.dim))
        sample = self._raw_excess(points, self._conditions(points))
        sizes = np.ma.median(np.ma.masked_outside(abs(sample), 1e-300, 1e29), axis=0)
        return np.ma.filled(sizes, 1.0)

    def _raw_excess(self, points: np.ndarray, conditions: list[Condition]) -> np.ndarray:
        return np.hstack([*(condition.excess for condition in conditions), self.space.overshoot(points)])

    def _conditions(self, points: np.ndarray) -> list[Condition]:
        values = self.space.operands(self.space.values(points, self._names))
        return [
            expression.condition(values, len(points), self.space.equalities.sides) for expression in self._expressions
        ]
