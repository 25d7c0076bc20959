"""The trials of a study with scatter, of which some are a design as built."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from msamt_dist.formulation.goals import Goal
from msamt_dist.formulation.scatter.ledger import Ledger
from msamt_dist.formulation.scatter.standings import ScatterStandings
from msamt_dist.search.archive import ArchivedTrial
from msamt_dist.search.method import Proposal, SearchProblem
from msamt_dist.search.options import SearchOptions
from msamt_dist.search.table import OutputTable
from msamt_dist.search.trials import Trial, Trials
from msamt_dist.space.tolerances import Tolerances


class BuiltTrials(Trials):
    """Such a trial may lie beyond the bounds. The archive has it at its nominal design, and the ledger as it is."""

    def __init__(self, problem: SearchProblem, options: SearchOptions, goal: Goal) -> None:
        super().__init__(problem, options, goal)
        self.ledger = Ledger(Tolerances(problem.space), options.objectives, options.reliability)
        self.standings = ScatterStandings(self.ledger)

    def adopt(self, trial_id: int, x: Any, info: Mapping[str, Any]) -> Trial:
        if "nominal" not in info:
            return super().adopt(trial_id, x, info)
        return self.open(x, self._space.encode(info["nominal"]), dict(info), trial_id)

    def place(self, proposal: Proposal, rng: np.random.Generator) -> Trial | None:
        if proposal.deviations is None:
            return super().place(proposal, rng)
        nominal = self.archive.entries[proposal.info["design"]].x
        x = self.ledger.tolerances.point(nominal, proposal.deviations)
        return self.open(x, self._space.encode(nominal), proposal.info | {"nominal": nominal})

    def goes_on_without_new_designs(self) -> bool:
        """Those that there are can still be simulated as built."""
        was_known, self.ledger.is_used_up = self.ledger.is_used_up, True
        return not was_known

    def open(
        self, x: Any, point: np.ndarray, info: dict[str, Any], trial_id: int | None = None, breaks_rules: bool = False
    ) -> Trial:
        trial = super().open(x, point, info, trial_id, breaks_rules)
        if trial.id in self.archive.entries:
            self.ledger.open(trial.id, x, info)
        return trial

    def close(
        self, trial_id: int, outputs: np.ndarray | None, constraints: list[float], value: float | None = None
    ) -> None:
        super().close(trial_id, outputs, constraints, value)
        if (entry := self.archive.entries.get(trial_id)) is not None:
            self.ledger.close(trial_id, entry.objectives and [*entry.objectives, *constraints])

    def cancel(self, trial_id: int) -> None:
        super().cancel(trial_id)
        self.ledger.simulations.pop(trial_id, None)

    def table(self) -> OutputTable:
        return replace(super().table(), ledger=self.ledger)

    def _is_in_cube(self, x: Any, info: Mapping[str, Any]) -> bool:
        return super()._is_in_cube(info.get("nominal", x), info)

    def _may_be_best(self, entry: ArchivedTrial) -> bool:
        return super()._may_be_best(entry) and "nominal" not in entry.info
