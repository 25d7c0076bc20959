"""Minimises the local model within the trust region where constraints, rules or failures are in the way."""

import numpy as np
from scipy.optimize import minimize

from msamt_dist.search.adaptive.neighbourhood import Neighbourhood
from msamt_dist.search.adaptive.subproblem import free_basis

_ITERATIONS = 30
_RELAXATION_COST = 100.0
_BOLDNESS = 0.15  # a margin that leaves less than this share of the gain is dropped
_HAIR = 1e-7  # of the radius: keeps a step that the model knows exactly on the feasible side


class ConstrainedStep:
    """The problem in s, where z = start + radius * basis @ s and |s| <= 1.

    Each limit is divided by its slope. A last unknown, from 0 to 1, relaxes the limits that the start breaks, so that
    there is always a solution: the one that mends the largest share of the violation.
    """

    def __init__(self, near: Neighbourhood, start: np.ndarray, free: np.ndarray, radius: float) -> None:
        self._near, self._start = near, start
        self._span = radius * free_basis(near, free)
        self.size = self._span.shape[1]
        self._objective_size = float(np.linalg.norm(near.objective.model.tangent(start)[1] @ self._span)) + 1e-300
        self._objective_size += 1e-3 * radius * near.objective.model.scale[0]

        u, moves = near.origin + start @ near.to_u, (near.to_u.T @ self._span)[free]
        planes, levels = np.vstack([moves, -moves]), np.r_[u[free] - 1, -u[free]]
        if near.border is not None:
            planes = np.vstack([planes, near.border[0] @ self._span])
            levels = np.append(levels, near.border[0] @ start - near.border[1])
        reachable = levels + np.linalg.norm(planes, axis=1) > 0
        self._planes, self._levels = planes[reachable], levels[reachable]

        self._at_start, slopes = self._limits(np.zeros(self.size))
        self._sizes = np.linalg.norm(slopes, axis=1) + 1e-6 * abs(self._at_start) + 1e-300
        self._modelled = 0 if near.constraints is None else len(near.constraints.level)
        self._watched = self._at_start > -1.5 * self._sizes

    def solve(self, margin: float, tilt: np.ndarray | None = None) -> np.ndarray:
        """The best z that keeps `margin` standard deviations off the constraints. `tilt` adds to the gradient."""
        if not self.size:
            return self._start
        tilt = np.zeros(self.size) if tilt is None else tilt @ self._span
        margins = np.zeros(len(self._sizes))
        bold = self._solve(np.zeros(self.size), margins, tilt)
        if (constraints := self._near.constraints) is None or not margin:
            return self._z(bold)
        variance = constraints.model.posterior(self._z(bold)[None])[1][0, 0]
        margins[: self._modelled] = margin * max(variance, 0) ** 0.5 * constraints.model.scale
        careful = self._solve(bold, margins, tilt)
        if (self._at_start <= 0).all():
            gains = self._near.objective.model(np.array([self._z(careful), self._z(bold), self._start]))[:, 0]
            if gains[2] - gains[0] < _BOLDNESS * (gains[2] - gains[1]):
                return self._z(bold)
        return self._z(careful)

    def _z(self, s: np.ndarray) -> np.ndarray:
        return self._start + self._span @ s

    def _limits(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and slopes of the constraints, the rules and the planes, in that order."""
        near, z = self._near, self._z(s)
        values, slopes = [], []
        if near.constraints is not None:
            means, gradients = near.constraints.model.tangent(z)
            values.append(means + near.constraints.level)
            slopes.append(gradients @ self._span)
        if near.problem.rules:
            excess = self._rule_excess(z + np.vstack([np.zeros(len(z)), 1e-4 * self._span.T]))
            values.append(excess[0])
            slopes.append((excess[1:] - excess[0]).T / 1e-4)
        return np.concatenate([*values, self._planes @ s + self._levels]), np.vstack([*slopes, self._planes])

    def _rule_excess(self, z: np.ndarray) -> np.ndarray:
        """Mirrored at the bounds, so that a rule keeps its slope there."""
        near = self._near
        u = near.origin + z @ near.to_u
        inside = np.clip(u, 0, 1)
        excess = near.problem.rules.excess(near.axes.back(np.vstack([inside, 2 * inside - u])))
        return 2 * excess[: len(z)] - excess[len(z) :]

    def _solve(self, s: np.ndarray, margins: np.ndarray, tilt: np.ndarray) -> np.ndarray:
        """Only limits within reach are given to the solver; one that it then breaks joins them."""
        for _ in range(3):
            s = self._slsqp(s, margins, tilt)
            missed = ~self._watched & (self._limits(s)[0] + margins > 0)
            if not missed.any():
                break
            self._watched |= missed
        return s

    def _slsqp(self, first: np.ndarray, margins: np.ndarray, tilt: np.ndarray) -> np.ndarray:
        watched, model = self._watched, self._near.objective.model
        sizes = self._sizes[watched]
        margins = margins[watched] / sizes + _HAIR * (np.flatnonzero(watched) < len(watched) - len(self._levels))
        slack = np.maximum(self._at_start[watched] / sizes + margins, 0)
        last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

        def cost(v: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = model.tangent(self._z(v[:-1]))
            total = (value[0] + tilt @ v[:-1]) / self._objective_size + _RELAXATION_COST * v[-1]
            return total, np.append((gradient[0] @ self._span + tilt) / self._objective_size, _RELAXATION_COST)

        def room(v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if (key := v.tobytes()) not in last:
                s = v[:-1]
                values, slopes = self._limits(s)
                last[key] = (
                    np.append(slack * v[-1] - values[watched] / sizes - margins, (1 - s @ s) / 2),
                    np.vstack([np.column_stack([-slopes[watched] / sizes[:, None], slack]), np.append(-s, 0)]),
                )
            return last[key]

        found = minimize(
            cost,
            np.append(first, 1.0),
            jac=True,
            method="SLSQP",
            bounds=[(None, None)] * self.size + [(0, 1)],
            constraints={"type": "ineq", "fun": lambda v: room(v)[0], "jac": lambda v: room(v)[1]},
            options={"maxiter": _ITERATIONS, "ftol": 1e-7},
        )
        if not np.isfinite(found.x).all():
            return first
        if found.x[-1] < 1e-6 and self._modelled and not tilt.any():
            multipliers = np.zeros(len(watched))
            multipliers[watched] = found.multipliers[:-1] / sizes * self._objective_size
            self._near.multipliers = np.nan_to_num(multipliers[: self._modelled])
        return found.x[:-1] / max(float(np.linalg.norm(found.x[:-1])), 1)
