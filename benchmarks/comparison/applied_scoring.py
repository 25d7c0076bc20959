"""Wins on the applied problems, whose optima are mostly unknown."""

from collections import defaultdict
from collections.abc import Iterable

import moocore
import numpy as np

from benchmarks.applied.catalogue import APPLIED
from benchmarks.comparison.jobs import Case, Job
from benchmarks.comparison.scoring import Share, outcome
from benchmarks.comparison.store import Results

_RELATIVE_TIES = {"designs": 1e-4, "fits": 0.01}
_FRONT_TIE = 0.005
_IN_BASIN = 0.03  # of the way from the best known value to the first
_EXACT_FIT = 1e-8  # of the first misfit
_REFERENCE = 1.1  # of each objective's range on the joint front


class Standings:
    """Each run of one suite has a merit, of which less is better.

    It is the best feasible value; in `basins`, minus 1 for the best basin and else 0; in `fronts`, minus the share of
    the hypervolume of all runs together.
    """

    def __init__(self, results: Results, suite: str) -> None:
        self._suite, self.merits = suite, dict[Job, float]()
        cases: dict[Case, Results] = defaultdict(dict)
        for job, row in results.items():
            if job.case.suite == suite:
                cases[job.case][job] = row
        judge = {"basins": _basins, "fits": _misfits, "fronts": _hypervolumes}.get(suite, _values)
        for case, rows in cases.items():
            self.merits |= zip(rows, judge(case, list(rows.values())), strict=True)

    def wins(self, jobs: Iterable[Job], peer: str) -> Share | None:
        """Each of our runs against each of the peer's."""
        theirs = defaultdict(list)
        for job, merit in self.merits.items():
            theirs[job.case, job.solver].append(merit)
        points = [
            (job.case.problem, np.mean([self._points(self.merits[job], other) for other in others]))
            for job in jobs
            if (others := theirs.get((job.case, peer)))
        ]
        return Share.of(points) if points else None

    def level(self, jobs: Iterable[Job]) -> Share | None:
        """The share of runs in the best basin, or the mean share of the hypervolume."""
        levels = [(job.case.problem, -self.merits[job]) for job in jobs]
        return Share.of(levels) if levels else None

    def _points(self, ours: float, theirs: float) -> float:
        tie = _RELATIVE_TIES.get(self._suite, 0) * min(abs(ours), abs(theirs)) + _FRONT_TIE * (self._suite == "fronts")
        return 0.5 if ours == theirs or abs(ours - theirs) <= tie else float(ours < theirs)


def _values(case: Case, rows: list[dict[str, str]]) -> list[float]:
    return [np.inf if violation else value for violation, value in map(outcome, rows)]


def _misfits(case: Case, rows: list[dict[str, str]]) -> list[float]:
    return np.maximum(_values(case, rows), _EXACT_FIT * min(float(row["first"]) for row in rows)).tolist()


def _basins(case: Case, rows: list[dict[str, str]]) -> list[float]:
    values, first = _values(case, rows), np.median([float(row["first"]) for row in rows])
    optimum = APPLIED["basins"][case.group][case.problem].optimum
    best = min(values) if optimum is None else optimum
    return [-float(value - best <= _IN_BASIN * (first - best)) for value in values]


def _hypervolumes(case: Case, rows: list[dict[str, str]]) -> list[float]:
    fronts = [[list(map(float, design.split())) for design in row["front"].split(";") if design] for row in rows]
    joint = moocore.filter_dominated(np.array([design for front in fronts for design in front]))
    corner = joint.min(axis=0) + _REFERENCE * np.ptp(joint, axis=0)
    whole = moocore.hypervolume(joint, ref=corner)
    return [-moocore.hypervolume(front, ref=corner) / whole if front else 0.0 for front in fronts]
