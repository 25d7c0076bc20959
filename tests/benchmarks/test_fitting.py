"""The fitting benchmark's calibrations, and the guide's example."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit, least_squares

from benchmarks.applied.calibrations import CALIBRATIONS
from msamt_dist import Optimizer


@pytest.mark.parametrize("name", ["hardening", "impedance"])
def test_batches_follow_a_curved_valley_to_scipys_minimum(name):
    problem = replace(CALIBRATIONS[name], instance=11)
    least = 2 * least_squares(problem, np.full(problem.dim, 0.5), bounds=(0, 1)).cost
    optimizer = Optimizer([(0, 1)] * problem.dim, problem.budget, 1, x0=[0.5] * problem.dim, residuals=True)
    for left in range(problem.budget, 0, -8):
        for trial in optimizer.ask(min(8, left)):
            optimizer.tell(trial, problem(trial.x))
    assert optimizer.best.value == pytest.approx(least, rel=0.01)


def test_the_guides_example_agrees_with_scipy():
    guide, scope = (Path(__file__).parents[2] / "docs" / "fitting.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1], scope)
    best, covariance = curve_fit(lambda t, size, rate: size * np.exp(-rate * t), scope["time"], scope["measured"])
    assert scope["result"].x == pytest.approx(best, rel=1e-3)
    assert scope["result"].errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.1)
