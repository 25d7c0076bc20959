"""G-MFEA (Algorithms 3 and 4): one population searches all the tasks' surrogates at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from msamt_dist.search.settings import EvolutionSettings
from msamt_dist.search.space_filling import latin_hypercube


@dataclass(frozen=True)
class Task:
    """Minimise `score(x) -> (value, violation)`, feasibility first, within a box of the unit cube."""

    score: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    low: np.ndarray
    high: np.ndarray

    def best_of(self, points: np.ndarray) -> np.ndarray:
        return points[np.lexsort(self.score(points))[0]]


def initial_population(ranked: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Algorithm 4: a quarter is the best sample and others from the top `size / 2`; the rest is a Latin hypercube."""
    share = max(size // 4, 1)
    if len(ranked) > share:
        others = 1 + rng.permutation(min(len(ranked), size // 2) - 1)[: share - 1]
        ranked = ranked[np.r_[0, others]]
    return np.vstack([ranked, latin_hypercube(size - len(ranked), ranked.shape[1], rng)])


def evolve(
    tasks: Sequence[Task], start: np.ndarray, settings: EvolutionSettings, rng: np.random.Generator
) -> list[np.ndarray]:
    """Each task's individuals in the last generation, best first."""
    size = max(len(start), 2 * len(tasks))
    low, high = np.array([task.low for task in tasks]), np.array([task.high for task in tasks])
    # Everyone is tried on every task once, and stays with those where it ranks well: its skill factor.
    skill = np.repeat(np.arange(len(tasks)), len(start))
    x = np.clip(np.tile(start, (len(tasks), 1)), low[skill], high[skill])
    x, skill, scores = _survivors(x, skill, _predict(tasks, x, skill), size)

    translation = np.zeros_like(low)
    interval = max(round(settings.translation_interval * settings.generations), 1)
    for generation in range(1, settings.generations + 1):
        progress = generation / settings.generations
        if progress >= settings.translation_start and generation % interval == 0:
            translation = _translation(x, skill, len(tasks), progress, settings)
        children, child_skill = _offspring(x, skill, translation, high - low, settings, rng)
        children = np.minimum(np.maximum(children, low[child_skill]), high[child_skill])
        x, skill, scores = _survivors(
            np.concatenate([x, children]),
            np.concatenate([skill, child_skill]),
            np.concatenate([scores, _predict(tasks, children, child_skill)], axis=1),
            size,
        )
    return [x[skill == index] for index in range(len(tasks))]


def _predict(tasks: Sequence[Task], x: np.ndarray, skill: np.ndarray) -> np.ndarray:
    scores = np.empty((2, len(x)))
    for index, task in enumerate(tasks):
        if len(own := np.flatnonzero(skill == index)):
            scores[0, own], scores[1, own] = task.score(x[own])
    return scores


def _survivors(
    x: np.ndarray, skill: np.ndarray, scores: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best by scalar fitness, 1 / (rank within the own task), in that order."""
    order = np.lexsort((scores[0], scores[1], skill))
    grouped = skill[order]
    rank = np.arange(len(x)) - np.searchsorted(grouped, grouped)
    kept = order[np.argsort(rank, kind="stable")[:size]]
    return x[kept], skill[kept], scores[:, kept]


def _translation(
    x: np.ndarray, skill: np.ndarray, task_count: int, progress: float, settings: EvolutionSettings
) -> np.ndarray:
    """Each task's shift of its elite's mean towards the middle of the cube. Only differences of these ever act."""
    elite = skill[: max(round(settings.translation_elite * len(x)), task_count)]
    members = (elite == np.arange(task_count)[:, None]).astype(float)
    means = members @ x[: len(elite)] / members.sum(axis=1, keepdims=True)
    return settings.translation_scale * progress**2 * (0.5 - means)


def _offspring(
    x: np.ndarray,
    skill: np.ndarray,
    translation: np.ndarray,
    widths: np.ndarray,
    settings: EvolutionSettings,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Assortative mating: a pair of one task, or of two with probability rmp, is crossed; the others mutate."""
    pairs = rng.permutation(len(x))[: len(x) // 2 * 2].reshape(2, -1)
    crossed = (skill[pairs[0]] == skill[pairs[1]]) | (rng.random(pairs.shape[1]) < settings.rmp)
    mates, loners = pairs[:, crossed], pairs[:, ~crossed].ravel()

    first, second = x[mates] + translation[skill[mates]]
    middle, half = (first + second) / 2, (first - second) / 2
    draw = rng.random(middle.shape)
    half *= np.where(draw <= 0.5, 2 * draw, 0.5 / (1 - draw)) ** (1 / (settings.crossover_index + 1))
    inherited = np.where(rng.random(mates.shape) < 0.5, skill[mates], skill[mates[::-1]]).ravel()
    children = np.concatenate([middle + half, middle - half]) - translation[inherited]

    mutants = x[loners]
    rows, columns = np.nonzero(rng.random(mutants.shape) < 1 / x.shape[1])
    draw = rng.uniform(-1, 1, len(rows))
    step = np.sign(draw) * (1 - abs(draw) ** (1 / (settings.mutation_index + 1)))
    mutants[rows, columns] += step * widths[skill[loners[rows]], columns]
    return np.concatenate([children, mutants]), np.concatenate([inherited, skill[loners]])
