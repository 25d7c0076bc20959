"""Minimises the local model within the trust region where constraints, rules, failures or kinks are in the way."""

import numpy as np
from scipy.optimize import minimize

from msamt_dist.search import tuning
from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.search.descent.subproblem import free_basis

_ITERATIONS = 30
_RELAXATION_COST = 100.0
_MOST_TERMS = 200  # of a goal, that the solver starts with
_REACH = 1.5  # radii within which a limit or a term is given to the solver
_HAIR = 1e-7  # of the radius: keeps a step that the model knows exactly on the feasible side


class ConstrainedStep:
    """The problem in s, where z = start + radius * basis @ s and |s| <= 1.

    Each limit is divided by its slope. A last unknown, from 0 to 1, relaxes the limits that the start breaks, so that
    there is always a solution: the one that mends the largest share of the violation.
    """

    def __init__(self, models: RegionModels, start: np.ndarray, free: np.ndarray, radius: float) -> None:
        self._models, self._start = models, start
        self._span = radius * free_basis(models, free)
        self.size = self._span.shape[1]
        self.boldest = start
        """The last solution, without its margin."""
        terms, gradients = models.objective.tangent(start)
        reach = np.linalg.norm(gradients @ self._span, axis=1)
        self._objective_size = float(reach[terms.argmax()]) + 1e-3 * radius * models.objective.scale + 1e-300
        self._watched_terms = terms + _REACH * reach >= (terms - _REACH * reach).max()
        self._watched_terms[np.argsort(-terms, kind="stable")[_MOST_TERMS:]] = False

        u, moves = models.origin + start @ models.to_u, (models.to_u.T @ self._span)[free]
        planes, levels = np.vstack([moves, -moves]), np.r_[u[free] - 1, -u[free]]
        if models.border is not None:
            planes = np.vstack([planes, models.border[0] @ self._span])
            levels = np.append(levels, models.border[0] @ start - models.border[1])
        reachable = levels + np.linalg.norm(planes, axis=1) > 0
        self._planes, self._levels = planes[reachable], levels[reachable]

        self._at_start, slopes = self._limits(np.zeros(self.size))
        self._sizes = np.linalg.norm(slopes, axis=1) + 1e-6 * abs(self._at_start) + 1e-300
        self._modelled = 0 if models.constraints is None else len(models.constraints.level)
        self._watched = self._at_start > -_REACH * self._sizes

    def solve(self, margin: float, tilt: np.ndarray | None = None) -> np.ndarray:
        """The best z that keeps `margin` standard deviations off the constraints. `tilt` adds to the gradient."""
        if not self.size:
            return self._start
        tilt = np.zeros(self.size) if tilt is None else tilt @ self._span
        margins = np.zeros(len(self._sizes))
        bold = self._solve(np.zeros(self.size), margins, tilt)
        self.boldest = self._z(bold)
        if (constraints := self._models.constraints) is None or not margin:
            return self._z(bold)
        variance = constraints.model.posterior(self._z(bold)[None])[1][0, 0]
        margins[: self._modelled] = margin * max(variance, 0) ** 0.5 * constraints.model.scale
        careful = self._solve(bold, margins, tilt)
        if (self._at_start <= 0).all():
            gains = self._models.objective(np.array([self._z(careful), self._z(bold), self._start]))
            if gains[2] - gains[0] < tuning.LEAST_CAREFUL_GAIN * (gains[2] - gains[1]):
                return self._z(bold)
        return self._z(careful)

    def _z(self, s: np.ndarray) -> np.ndarray:
        return self._start + self._span @ s

    def _limits(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and slopes of the constraints, the rules and the planes, in that order."""
        models, z = self._models, self._z(s)
        values, slopes = [], []
        if models.constraints is not None:
            means, gradients = models.constraints.model.tangent(z)
            values.append(means + models.constraints.level)
            slopes.append(gradients @ self._span)
        if models.problem.rules:
            excess = self._rule_excess(z + np.vstack([np.zeros(len(z)), 1e-4 * self._span.T]))
            values.append(excess[0])
            slopes.append((excess[1:] - excess[0]).T / 1e-4)
        return np.concatenate([*values, self._planes @ s + self._levels]), np.vstack([*slopes, self._planes])

    def _rule_excess(self, z: np.ndarray) -> np.ndarray:
        """Mirrored at the bounds, so that a rule keeps its slope there."""
        models = self._models
        u = models.origin + z @ models.to_u
        inside = np.clip(u, 0, 1)
        excess = models.problem.rules.excess(models.axes.back(np.vstack([inside, 2 * inside - u])))
        return 2 * excess[: len(z)] - excess[len(z) :]

    def _solve(self, s: np.ndarray, margins: np.ndarray, tilt: np.ndarray) -> np.ndarray:
        """Only limits within reach are given to the solver; one that it then breaks joins them."""
        for _ in range(3):
            s = self._slsqp(s, margins, tilt)
            missed = ~self._watched & (self._limits(s)[0] + margins > 0)
            self._watched |= missed
            if not (self._watch_larger_terms(s) or missed.any()):
                break
        return s

    def _watch_larger_terms(self, s: np.ndarray) -> bool:
        if self._watched_terms.all():
            return False
        terms = self._models.objective.tangent(self._z(s))[0]
        largest = np.argsort(-terms, kind="stable")[:_MOST_TERMS]
        larger = largest[terms[largest] > terms[self._watched_terms].max()]
        self._watched_terms[larger] = True
        return len(larger) > 0

    def _slsqp(self, first: np.ndarray, margins: np.ndarray, tilt: np.ndarray) -> np.ndarray:
        """The unknowns are s, the relaxation, and if the goal has several terms, a bound on them all."""
        watched, size, kinked = self._watched, self.size, len(self._watched_terms) > 1
        sizes = self._sizes[watched]
        margins = margins[watched] / sizes + _HAIR * (np.flatnonzero(watched) < len(watched) - len(self._levels))
        slack = np.maximum(self._at_start[watched] / sizes + margins, 0)
        last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

        def terms(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, gradients = (part[self._watched_terms] for part in self._models.objective.tangent(self._z(s)))
            return (values + tilt @ s) / self._objective_size, (gradients @ self._span + tilt) / self._objective_size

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
            return first
        if found.x[size] < 1e-6 and not tilt.any():
            self._keep_multipliers(np.nan_to_num(found.multipliers))
        return found.x[:size] / max(float(np.linalg.norm(found.x[:size])), 1)

    def _keep_multipliers(self, found: np.ndarray) -> None:
        """`found` are the solver's: of the watched limits, the trust region, and the watched terms."""
        count = self._watched.sum()
        if self._modelled:
            multipliers = np.zeros(len(self._watched))
            multipliers[self._watched] = found[:count] / self._sizes[self._watched] * self._objective_size
            self._models.multipliers = np.nan_to_num(multipliers[: self._modelled])
        if len(self._watched_terms) > 1:
            self._models.term_multipliers = np.zeros(len(self._watched_terms))
            self._models.term_multipliers[self._watched_terms] = found[count + 1 :]
