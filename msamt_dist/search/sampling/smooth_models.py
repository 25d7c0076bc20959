"""Local models of the means of noisy outputs, around a point that need not be a sample."""

from dataclasses import replace

import numpy as np

from msamt_dist.search import noise_tuning as tuning
from msamt_dist.search.descent.goal_model import ModelOptions
from msamt_dist.search.descent.region_models import Hyperparameters, RegionModels
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.sampling.repeats import confirming_repeats
from msamt_dist.surrogates.smoothing import Smoother

_NUDGE = 1e-9


class SmoothModels(RegionModels):
    """The constraints have a margin, so that repeats of a design that keeps them will also show that it does."""

    def __init__(
        self,
        iteration: Iteration,
        rows: np.ndarray,
        middle: np.ndarray,
        radius: float,
        learned: Hyperparameters,
        is_noisy: np.ndarray,
    ) -> None:
        """`is_noisy` has an entry for the objective, and then for each constraint."""
        samples = iteration.samples
        # The frame's origin is a sample, and results at that very point are left out. So it is a copy, nudged aside.
        taken = np.append(rows, rows[0])
        fields = {name: getattr(samples, name)[taken] for name in ("ids", "x", "y", "g", "output_rows", "breaks_rules")}
        fields["x"][-1] = middle + _NUDGE * np.sign(0.4999 - middle)
        near = replace(iteration, samples=replace(samples, **fields))
        super().__init__(near, np.arange(len(rows)), len(rows), radius, learned, ModelOptions(False, 0, 1.0, len(rows)))
        self.centre, self._repeats = middle, confirming_repeats(iteration.problem.budget)
        goal = Smoother(self.kernel, self.samples.y[self.rows, None])
        self.objective.kriging = goal.kriging
        self._parts, self._is_noisy = [goal], is_noisy
        self._order = np.zeros(1, int)
        if self.constraints is not None:
            groups = [np.flatnonzero(kind) for kind in (is_noisy[1:], ~is_noisy[1:]) if kind.any()]
            self._parts += [Smoother(self.kernel, self.samples.g[self.rows][:, columns]) for columns in groups]
            self._order = np.r_[0, 1 + np.argsort(np.concatenate(groups))]
            self.constraints.model = _Together(self._parts[1:], groups)  # type: ignore[assignment]
            self.keep_margin(np.zeros(len(middle)))

    @property
    def noise(self) -> np.ndarray:
        """Of one result near the origin: the objective's standard deviation, then each constraint's."""
        return np.concatenate([part.noise for part in self._parts])[self._order]

    def means(self, point: np.ndarray) -> np.ndarray:
        return np.concatenate([part.level + part.kriging(point[None])[0] for part in self._parts])[self._order]

    def errors(self, point: np.ndarray) -> np.ndarray:
        return np.concatenate([part.errors(point) for part in self._parts])[self._order]

    def log_likelihood(self) -> float:
        """Of the noisy results, for each sample. An exact output, such as a linear cost, would outvote them all."""
        scores = np.concatenate([part.log_likelihoods for part in self._parts])[self._order]
        return float(scores[self._is_noisy].sum())

    def keep_margin(self, point: np.ndarray) -> None:
        """Size the constraints' margins by how unsure the models are at this point."""
        if self.constraints is not None:
            margins = tuning.NOISY_MARGIN * np.sqrt(self.errors(point) ** 2 + self.noise**2 / self._repeats)
            self.constraints.level = (self.means(np.zeros(len(point))) + margins)[1:]


class _Together:
    """Models of groups of outputs, as one. An exact output and a noisy one cannot share a kernel's weights."""

    def __init__(self, parts: list[Smoother], groups: list[np.ndarray]) -> None:
        self._models, self._groups = [part.kriging for part in parts], groups
        self._order = np.argsort(np.concatenate(groups))

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return np.hstack([model(z) for model in self._models])[:, self._order]

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, slopes = zip(*(model.tangent(point) for model in self._models), strict=True)
        return np.concatenate(means)[self._order], np.vstack(slopes)[self._order]

    def hessian(self, mix: np.ndarray) -> np.ndarray:
        return np.sum([model.hessian(mix[group]) for model, group in zip(self._models, self._groups, strict=True)], 0)
