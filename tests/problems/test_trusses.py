import numpy as np
import pytest
from scipy.optimize import minimize

from msamt_dist.errors import InputError
from msamt_dist.problems import get_problem, problem_names
from msamt_dist.problems.stiffness import Truss

TRUSSES = [name for name in problem_names() if name.startswith("truss")]
BEST_72 = [0.1565, 0.5456, 0.4104, 0.5697, 0.5237, 0.5171, 0.1, 0.1, 1.268, 0.5117, 0.1, 0.1, 1.886, 0.5123, 0.1, 0.1]
BEST_200 = [
    *(0.1467, 0.94, 0.1, 0.1, 1.94, 0.2962, 0.1, 3.104, 0.1, 4.104, 0.4034, 0.1922, 5.4282, 0.1, 6.4282),
    *(0.5738, 0.1325, 7.9726, 0.1, 8.9726, 0.7048, 0.4202, 10.8666, 0.1, 11.8666, 1.0344, 6.6839, 10.8083, 13.8439),
]


def random_design(problem):
    rng = np.random.default_rng(0)
    return {name: rng.uniform(v["low"], v["high"], v["size"]).tolist() for name, v in problem.variables.items()}


def test_three_bar_truss_matches_its_closed_form():
    load, modulus, area, height, cosine = 1000.0, 2e5, 3.0, 4.0, 0.8
    loads = np.zeros((1, 4, 2))
    loads[0, 3, 1] = -load
    truss = Truss([(-3, height), (0, height), (3, height), (0, 0)], [(0, 3), (1, 3), (2, 3)], [0, 1, 2], loads)
    analysis = truss.solve(area, modulus)
    middle = load / area / (1 + 2 * cosine**3)
    assert analysis.stresses[0] == pytest.approx([middle * cosine**2, middle, middle * cosine**2])
    assert analysis.displacements[0, 3] == pytest.approx([0, -middle * height / modulus])
    assert analysis.volume == pytest.approx(area * 14)


@pytest.mark.parametrize("name", TRUSSES)
def test_every_free_node_is_in_equilibrium(name):
    problem = get_problem(name)
    analysis = problem.analyse(random_design(problem))
    truss = analysis.truss
    assert len({frozenset(bar) for bar in truss.bars.tolist()}) == (200 if name == "truss200" else 72)
    for loads, stresses in zip(truss.loads, analysis.stresses, strict=True):
        forces = loads.copy()
        for (a, b), tension in zip(truss.bars, stresses * analysis.areas, strict=True):
            direction = (truss.nodes[b] - truss.nodes[a]) / np.linalg.norm(truss.nodes[b] - truss.nodes[a])
            forces[a] += tension * direction
            forces[b] -= tension * direction
        assert np.abs(np.delete(forces, truss.pinned, axis=0)).max() < 1e-8 * np.abs(loads).max()


@pytest.mark.parametrize("name", TRUSSES)
def test_outputs_are_the_declared_ones(name):
    problem = get_problem(name)
    assert tuple(problem.evaluate(random_design(problem))) == problem.outputs


def test_truss72_at_the_published_optimum():
    outputs = get_problem("truss72").evaluate({"area": BEST_72})
    assert outputs["weight"] == pytest.approx(379.607, abs=1e-3)
    assert max(outputs["displacement"]) == pytest.approx(0.25001, abs=1e-5)
    assert max(outputs["stress"]) == pytest.approx(24.995, abs=1e-3)
    assert (len(outputs["stress"]), len(outputs["displacement"])) == (32, 2)


def test_truss200_at_the_best_known_design():
    outputs = get_problem("truss200").evaluate({"area": BEST_200})
    assert outputs["weight"] == pytest.approx(25448.8, abs=0.2)
    assert max(outputs["stress"]) == pytest.approx(10, abs=0.01)
    assert len(outputs["stress"]) == 87


def test_a_gradient_method_finds_the_known_weight_of_truss72():
    problem = get_problem("truss72")

    def margins(area):
        outputs = problem.evaluate({"area": area})
        return np.concatenate([1 - np.divide(outputs[name], c["max"]) for name, c in problem.constraints.items()])

    found = minimize(
        lambda area: problem.evaluate({"area": area})["weight"] / 400,
        np.ones(16),
        method="SLSQP",
        bounds=[(0.1, 5)] * 16,
        constraints={"type": "ineq", "fun": margins},
    )
    assert 400 * found.fun == pytest.approx(problem.best_known, rel=1e-4)


def test_truss15_scales_as_a_linear_structure():
    evaluate = get_problem("truss15").evaluate
    nominal = {"length": [1] * 3, "modulus": [2.1e11] * 6, "area": [3e-3] * 6}
    base = evaluate(nominal)
    assert base["mass"] == pytest.approx(7850 * 3e-3 * 4 * (8 + 10 * 2**0.5))
    assert evaluate(nominal | {"length": [1.2] * 3})["displacement"] == pytest.approx(1.2 * base["displacement"])
    for group in range(6):
        factors = np.where(np.arange(6) == group, 1.2, 1)
        stiffer = evaluate(nominal | {"modulus": 2.1e11 * factors})["displacement"]
        assert stiffer == pytest.approx(evaluate(nominal | {"area": 3e-3 * factors})["displacement"])
        assert stiffer < base["displacement"]


def test_bad_names_options_and_areas_are_named():
    with pytest.raises(InputError, match="did you mean `truss72`"):
        get_problem("trus72")
    with pytest.raises(InputError, match="takes no options"):
        get_problem("truss72", dimension=3)
    with pytest.raises(ValueError, match="above zero"):
        get_problem("truss72").evaluate({"area": [0] * 16})
