"""The Jacobian of a fit's residuals at a design that has had no check, from whatever samples lie around it."""

from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from msamt_dist.analysis.cube import nearest_apart, offsets_by_logarithm
from msamt_dist.analysis.propagation import DirectionEffects
from msamt_dist.surrogates.differences import Directions
from msamt_dist.surrogates.kriging import FIRST_WEIGHTS, Kernel, Kriging

_SPACING = 3e-5  # in the unit cube. Nearer samples differ by little more than a solver's rounding.
_SAMPLES_PER_COORDINATE, _MOST_SAMPLES = (3, 6), 500  # one neighbourhood of each size
_LIKELIHOOD_STEPS = 12
_DIVERGED = 1e6  # times the usual slope: such a sample says nothing of the others' neighbourhood


class Jacobian(NamedTuple):
    information: np.ndarray  # (D, D): J'J
    doubt: np.ndarray  # (D, D): what the model's own errors are expected to add to J'J
    other_slopes: np.ndarray  # (others, D): of further outputs, by the same model
    other_doubts: np.ndarray  # (others,): the error of each, over that of all residuals
    pulls: np.ndarray | None = None  # with noise, (any, D): J'r at the best design, and its independent errors
    misfit: float = 0.0  # with noise: of the mean residuals, less what the noise adds to it

    def directions(self) -> Directions:
        """Along which the model's own error is 1."""
        variances, axes = np.linalg.eigh(self.doubt)
        whiten = axes / np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
        squares, turn = np.linalg.eigh(whiten.T @ self.information @ whiten)
        strengths = np.sqrt(np.maximum(squares, 0))
        return Directions(whiten @ turn, strengths, np.full(len(squares), max(1e-7 * strengths[-1], 1)))

    def response(self, directions: Directions) -> DirectionEffects:
        """Of the further outputs."""
        return DirectionEffects(self.other_slopes @ directions.moves, np.outer(self.other_doubts, directions.doubts))


def neighbours(x: np.ndarray) -> np.ndarray:
    """Row 0 of x (n, D), then the nearest rows that a Jacobian can use."""
    nearest = nearest_apart(x, _SPACING, 4 * _MOST_SAMPLES)
    return nearest[: 1 + min(_SAMPLES_PER_COORDINATE[-1] * (x.shape[1] + 2), _MOST_SAMPLES)]


def estimate_jacobian(x: np.ndarray, residuals: np.ndarray, ratios: np.ndarray, others: np.ndarray) -> Jacobian | None:
    """At row 0 of the `neighbours` x. `ratios` is high / low of each coordinate that has a logarithm, else 1.

    Of several models, the surest counts. None if the samples are too few to show any curvature.
    """
    dim = x.shape[1]
    if len(x) < dim + 3:
        return None
    changes, others = residuals[1:] - residuals[0], others[1:] - others[0]
    rates = abs(changes).max(axis=1) / np.linalg.norm(x[1:] - x[0], axis=1)
    if (usual := np.median(rates)) > 0:
        kept = rates < _DIVERGED * usual
        x, changes, others = x[np.append(True, kept)], changes[kept], others[kept]
    if changes.shape[1] > len(changes):  # J'J is the same along any axes, and n samples span at most n
        changes = np.transpose(np.linalg.qr(changes.T, mode="r"))
    counts = sorted({min(size * (dim + 2), len(changes)) for size in _SAMPLES_PER_COORDINATE})
    forms = product(counts, np.unique([ratios, np.ones(dim)], axis=0))
    found = []
    for count, logs in forms:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            found.append(_fit(x[: count + 1], changes[:count], others[:count], logs))
    found = [jacobian for jacobian in found if np.isfinite(jacobian[:2]).all()]
    return min(found, key=lambda jacobian: np.linalg.slogdet(jacobian.doubt)[1], default=None)


def _fit(x: np.ndarray, changes: np.ndarray, others: np.ndarray, ratios: np.ndarray) -> Jacobian:
    offsets, chain_rule = offsets_by_logarithm(x, ratios)
    radius = np.quantile(np.linalg.norm(offsets, axis=1), 0.75)
    kernel, weights = Kernel(offsets / radius, np.eye(x.shape[1])), np.array(FIRST_WEIGHTS)
    for _ in range(_LIKELIHOOD_STEPS):
        model = Kriging(kernel, weights).fit(changes)
        weights = model.better_weights(sizes=np.ones(changes.shape[1]))
    slopes = model.tangent(np.zeros(x.shape[1]))[1] * chain_rule / radius
    variances, axes = np.linalg.eigh(model.slope_covariance)
    axes *= chain_rule[:, None] / radius
    doubt = (axes * np.maximum(abs(variances), 1e-14)) @ axes.T * ((model.scale**2).sum() + 1e-200)
    other_slopes, other_doubts = np.empty((0, x.shape[1])), np.empty(0)
    if others.size:
        residual_scale = np.linalg.norm(model.scale) + 1e-100
        model = model.fit(others)
        other_slopes = model.tangent(np.zeros(x.shape[1]))[1] * chain_rule / radius
        other_doubts = model.scale / residual_scale
    return Jacobian(slopes.T @ slopes, doubt, other_slopes, other_doubts)
