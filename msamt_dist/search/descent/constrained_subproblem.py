"""A step's subproblem where constraints, rules, failures or kinks are in the way. Arrays in, arrays out.

    minimise    max_k terms_k(z) + cost * t
    subject to  limits_j(z) + margins_j <= t * max(limits_j(start) + margins_j, 0),  0 <= t <= 1,  z in the ball

The relaxation t leaves a solution from any start: the one that removes the largest share of the violation.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from msamt_dist.search.descent.subproblem import Ball, Tangent

_ITERATIONS = 30
_RELAXATION_COST = 100.0
_MOST_TERMS = 200  # of a goal, that the solver starts with
_REACH = 1.5  # radii within which a limit or a term is given to the solver
_HAIR = 1e-7  # of the radius: keeps a step that the model knows exactly on the feasible side


class Solution(NamedTuple):
    """With the Lagrange multipliers, unless the limits had to be relaxed."""

    point: np.ndarray
    of_limits: np.ndarray | None = None
    of_terms: np.ndarray | None = None  # if there are several


def solve_constrained(
    ball: Ball,
    terms: Tangent,
    limits: Tangent,
    plane: tuple[np.ndarray, float] | None = None,
    *,
    scale: float = 0.0,
    margins: np.ndarray | None = None,
    guess: np.ndarray | None = None,
) -> Solution:
    """`plane` is a further limit, z @ normal <= level. `scale` is the terms' usual change over a distance of 1.

    `margins` are those of the first limits. Only limits and terms within reach are given to the solver, and one that
    it then passes joins them.
    """
    if not ball.free.any():
        return Solution(ball.start)
    programme = _Programme(ball, terms, limits, plane, scale, margins)
    s = np.zeros(programme.size) if guess is None else (guess - ball.start) @ ball.basis / ball.radius
    for _ in range(3):
        s, solution = programme.solve(s)
        if not programme.watch_more(s):
            break
    return solution


class _Programme:
    """The problem in s, where z = start + radius * basis @ s and |s| <= 1. Each limit is divided by its slope."""

    def __init__(
        self,
        ball: Ball,
        terms: Tangent,
        limits: Tangent,
        plane: tuple[np.ndarray, float] | None,
        scale: float,
        margins: np.ndarray | None,
    ) -> None:
        self._start, self._span, self._of_terms, self._of_limits = ball.start, ball.radius * ball.basis, terms, limits
        self.size = self._span.shape[1]
        values, slopes = self._terms(np.zeros(self.size))
        reach = np.linalg.norm(slopes, axis=1)
        self._objective_size = float(reach[values.argmax()]) + 1e-3 * ball.radius * scale + 1e-300
        self._watched_terms = values + _REACH * reach >= (values - _REACH * reach).max()
        self._watched_terms[np.argsort(-values, kind="stable")[_MOST_TERMS:]] = False

        u, moves = ball.u(ball.start), (ball.to_u.T @ self._span)[ball.free]
        planes, levels = np.vstack([moves, -moves]), np.r_[u[ball.free] - 1, -u[ball.free]]
        if plane is not None:
            planes, levels = np.vstack([planes, plane[0] @ self._span]), np.r_[levels, plane[0] @ ball.start - plane[1]]
        reachable = levels + np.linalg.norm(planes, axis=1) > 0
        self._planes, self._levels = planes[reachable], levels[reachable]

        self._at_start, slopes = self._limits(np.zeros(self.size))
        self._sizes = np.linalg.norm(slopes, axis=1) + 1e-6 * abs(self._at_start) + 1e-300
        self._count = len(self._sizes) - len(self._levels)
        self._margins = _HAIR * self._sizes * (np.arange(len(self._sizes)) < self._count)
        if margins is not None:
            self._margins[: len(margins)] += margins
        self._watched = self._at_start > -_REACH * self._sizes

    def watch_more(self, s: np.ndarray) -> bool:
        """Whether s passes a limit or a term that the solver did not know of."""
        missed = ~self._watched & (self._limits(s)[0] + self._margins > 0)
        self._watched |= missed
        if self._watched_terms.all():
            return bool(missed.any())
        terms = self._terms(s)[0]
        largest = np.argsort(-terms, kind="stable")[:_MOST_TERMS]
        larger = largest[terms[largest] > terms[self._watched_terms].max()]
        self._watched_terms[larger] = True
        return bool(missed.any() or len(larger))

    def solve(self, first: np.ndarray) -> tuple[np.ndarray, Solution]:
        """By SLSQP. The unknowns are s, the relaxation, and if the goal has several terms, a bound on them all."""
        watched, size, kinked = self._watched, self.size, len(self._watched_terms) > 1
        sizes = self._sizes[watched]
        margins = self._margins[watched] / sizes
        slack = np.maximum(self._at_start[watched] / sizes + margins, 0)
        last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

        def terms(s: np.ndarray) -> list[np.ndarray]:
            return [part[self._watched_terms] / self._objective_size for part in self._terms(s)]

        def cost(v: np.ndarray) -> tuple[float, np.ndarray]:
            if kinked:
                return v[-1] + _RELAXATION_COST * v[size], np.r_[np.zeros(size), _RELAXATION_COST, 1]
            values, slopes = terms(v[:size])
            return values[0] + _RELAXATION_COST * v[size], np.append(slopes[0], _RELAXATION_COST)

        def room(v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if (key := v.tobytes()) not in last:
                s = v[:size]
                values, slopes = self._limits(s)
                values = np.append(slack * v[size] - values[watched] / sizes - margins, (1 - s @ s) / 2)
                slopes = np.vstack([np.column_stack([-slopes[watched] / sizes[:, None], slack]), np.append(-s, 0)])
                if kinked:
                    levels, rises = terms(s)
                    values = np.append(values, v[-1] - levels)
                    bounding = np.column_stack([-rises, np.zeros(len(rises)), np.ones(len(rises))])
                    slopes = np.vstack([np.pad(slopes, ((0, 0), (0, 1))), bounding])
                last[key] = values, slopes
            return last[key]

        found = minimize(
            cost,
            np.r_[first, 1.0, [terms(first)[0].max()] if kinked else []],
            jac=True,
            method="SLSQP",
            bounds=[(None, None)] * size + [(0, 1)] + [(None, None)] * kinked,
            constraints={"type": "ineq", "fun": lambda v: room(v)[0], "jac": lambda v: room(v)[1]},
            options={"maxiter": _ITERATIONS, "ftol": 1e-7},
        )
        if not np.isfinite(found.x).all():
            return first, Solution(self._z(first))
        s = found.x[:size] / max(float(np.linalg.norm(found.x[:size])), 1)
        if found.x[size] >= 1e-6:
            return s, Solution(self._z(s))
        # The solver's multipliers are those of the watched limits, the trust region, and the watched terms.
        multipliers = np.nan_to_num(found.multipliers)
        of_limits, of_terms = np.zeros(len(watched)), np.zeros(len(self._watched_terms))
        of_limits[watched] = multipliers[: len(sizes)] / sizes * self._objective_size
        if kinked:
            of_terms[self._watched_terms] = multipliers[len(sizes) + 1 :]
        return s, Solution(self._z(s), np.nan_to_num(of_limits[: self._count]), of_terms if kinked else None)

    def _z(self, s: np.ndarray) -> np.ndarray:
        return self._start + self._span @ s

    def _terms(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self._of_terms(self._z(s))
        return values, slopes @ self._span

    def _limits(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self._of_limits(self._z(s))
        return np.append(values, self._planes @ s + self._levels), np.vstack([slopes @ self._span, self._planes])
