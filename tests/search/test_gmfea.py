import numpy as np
import pytest
from scipy.stats import kstest

from msamt_dist.search.paper import gmfea
from msamt_dist.search.paper.gmfea import Task, evolve, initial_population
from msamt_dist.search.settings import EvolutionSettings


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def bowl(optimum, low=0.0, high=1.0, violation=lambda x: np.zeros(len(x))):
    dim = len(optimum)
    return Task(lambda x: (((x - optimum) ** 2).sum(axis=1), violation(x)), np.full(dim, low), np.full(dim, high))


def offspring(x, skill, rng, translation=None, **settings):
    translation = np.zeros((skill.max() + 1, x.shape[1])) if translation is None else translation
    return gmfea._offspring(x, skill, translation, np.ones_like(translation), EvolutionSettings(**settings), rng)


def test_a_few_samples_all_join_a_latin_hypercube(rng):
    samples = rng.random((20, 3))
    population = initial_population(samples, 100, rng)
    assert (population[:20] == samples).all()
    assert (np.arange(80) == np.sort((population[20:] * 80).astype(int), axis=0).T).all()


@pytest.mark.parametrize("count", [30, 200])
def test_of_many_samples_the_best_and_24_of_the_next_49_join(count, rng):
    ranks = initial_population(np.arange(1.0, count + 1)[:, None], 100, rng)[:, 0]
    assert len(ranks) == 100
    assert ranks[0] == 1
    assert len(set(ranks[1:25])) == 24
    assert ranks[1:25].min() >= 2 and 25 < ranks[1:25].max() <= 50
    assert ranks[25:].max() < 1


def test_each_task_finds_its_own_optimum_and_keeps_its_share(rng):
    optima = np.array([[0.1, 0.2, 0.9, 0.8], [0.9, 0.7, 0.1, 0.3], [0.3, 0.3, 0.3, 0.95]])
    tasks = [bowl(optimum) for optimum in optima]
    populations = evolve(tasks, rng.random((100, 4)), EvolutionSettings(), rng)
    assert [len(population) for population in populations] == [34, 33, 33]
    for task, population, optimum in zip(tasks, populations, optima, strict=True):
        assert population[0] == pytest.approx(optimum, abs=0.01)
        assert (np.diff(task.score(population)[0]) >= 0).all()


def test_a_task_stays_in_its_box_and_puts_feasibility_first(rng):
    boxed = bowl(np.array([0.9, 0.5]), 0.2, 0.6)
    limited = bowl(np.array([0.1, 0.1]), violation=lambda x: 1e-9 * np.maximum(0.7 - x[:, 0], 0))
    first, second = evolve([boxed, limited], rng.random((100, 2)), EvolutionSettings(), rng)
    assert first.min() >= 0.2 and first.max() <= 0.6
    assert first[0] == pytest.approx([0.6, 0.5], abs=0.01)
    assert second[0] == pytest.approx([0.7, 0.1], abs=0.02)
    assert second[0, 0] >= 0.7


def test_the_best_start_is_never_lost_and_every_task_keeps_individuals(rng):
    start = rng.random((4, 3))
    tasks = [bowl(start[index % 4]) for index in range(7)]
    for index, population in enumerate(evolve(tasks, start, EvolutionSettings(generations=5), rng)):
        assert (population[0] == start[index % 4]).all()


def test_a_child_is_predicted_on_one_task_only(rng):
    counts = []

    def score(x):
        counts.append(len(x))
        return x[:, 0], np.zeros(len(x))

    evolve([Task(score, np.zeros(2), np.ones(2))] * 3, rng.random((100, 2)), EvolutionSettings(generations=7), rng)
    assert sum(counts) == 3 * 100 + 7 * 100


def test_translation_is_the_papers_formula():
    x, skill = np.linspace(0, 0.95, 20)[:, None], np.arange(20) % 2  # in order of rank
    translation = gmfea._translation(x, skill, 2, 0.5, EvolutionSettings())
    assert translation[:, 0] == pytest.approx([1.25 * 0.5**2 * (0.5 - mean) for mean in (0.15, 0.2)])


def test_translation_is_undone_so_nothing_drifts_to_the_centre(rng):
    places, skill = np.array([[0.1], [0.8]]), np.arange(200) % 2
    children, inherited = offspring(places[skill], skill, rng, 0.5 - places, rmp=1)
    assert children == pytest.approx(places[inherited])


def test_crossover_has_the_spread_of_sbx(rng):
    children, _ = offspring(np.array([[0.4] * 5000, [0.6] * 5000]), np.zeros(2, int), rng)
    assert children.mean(axis=0) == pytest.approx(0.5)
    spread = abs(children[0] - children[1]) / 0.2
    assert kstest(spread, lambda beta: np.where(beta <= 1, beta**3 / 2, 1 - beta**-3 / 2)).pvalue > 0.01


def test_mutation_is_polynomial_and_changes_one_variable_in_d(rng):
    children, _ = offspring(np.zeros((2000, 10)), np.arange(2000), rng, rmp=0)
    steps = children[children != 0]
    assert len(steps) == pytest.approx(2000, rel=0.1)
    assert kstest(steps, lambda step: np.where(step < 0, (1 + step) ** 6 / 2, 1 - (1 - step) ** 6 / 2)).pvalue > 0.01


@pytest.mark.parametrize("rmp", [0, 0.4, 1])
def test_parents_of_two_tasks_cross_with_probability_rmp(rmp, rng):
    x = rng.random((2000, 20))
    children, _ = offspring(x, np.arange(2000), rng, rmp=rmp)
    crossed = ~np.isin(children, x).any(axis=1)  # a mutant keeps most of its parent
    assert crossed.mean() == pytest.approx(rmp, abs=0.05)
