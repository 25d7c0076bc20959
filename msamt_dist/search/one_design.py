"""The method of `msamt scatter`, and of a study with only constants: it searches nothing."""

from typing import Any

import numpy as np

from msamt_dist.formulation.estimates import CONFIRMATION
from msamt_dist.formulation.scatter.assessment import Assessment
from msamt_dist.search.method import Claims, Proposal, SearchProblem
from msamt_dist.search.sampling.checks import Checks, as_built, axis_probes, usual_draws
from msamt_dist.search.table import OutputTable


class OneDesign:
    """It probes each scattering input, on both sides if the budget allows, and then where the design may fail."""

    batch_size = 4

    def __init__(self, problem: SearchProblem) -> None:
        self._budget = problem.budget
        self.memory: dict[str, Any] = {}

    def propose(self, count: int, table: OutputTable, rng: np.random.Generator) -> list[Proposal]:
        if (ledger := table.ledger) is None or not ledger.simulations:
            return [Proposal(np.empty(0), {"source": "initial design"})]
        design, inputs = min(ledger.simulations), ledger.tolerances.count
        probes = axis_probes(np.arange(inputs), inputs)
        probes = np.vstack([probes, -probes]) if self._budget >= 3 * inputs + 4 else probes
        if len(points := probes[len(ledger.as_built()) :][:count]):
            return as_built(design, list(points), CONFIRMATION)
        if ledger.simulations[design].results is not None:
            checks = Checks(assessment := Assessment(ledger, design, ledger.finished()))
            if found := checks.probes() or (checks.best(count) if assessment.is_known else []):
                return as_built(design, found[:count], CONFIRMATION)
        return as_built(design, usual_draws(ledger, design, count), CONFIRMATION)

    def claims(self, table: OutputTable) -> Claims:
        return Claims()
