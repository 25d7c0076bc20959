"""Wins and regret ratios of one solver against another."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.comparison.jobs import OURS, Case, Job
from benchmarks.comparison.store import Results

BEST_PEER = "best peer"
_CLIP = 2  # decades; one solved problem must not outweigh all the others


class Outcome(NamedTuple):
    """Smaller is better."""

    violation: float
    regret: float


class Score(NamedTuple):
    wins: float
    ratio: float
    runs: int
    is_clear: bool
    """The ratio is more than two standard errors from 1."""

    def __str__(self) -> str:
        return f"{self.wins:.0%}, {self.ratio:.2f}"


def outcome(row: dict[str, str]) -> Outcome:
    return Outcome(float(row.get("violation", 0)), float(row["regret"]))


def decades(ours: Outcome, theirs: Outcome) -> float:
    """log10 of our regret over theirs, clipped. Where only one is feasible, the other takes the whole clip."""
    if ours.violation and theirs.violation:
        return float(np.clip(np.log10(ours.violation / theirs.violation), -_CLIP, _CLIP))
    if ours.violation or theirs.violation:
        return _CLIP if ours.violation else -_CLIP
    return float(np.clip(np.log10(ours.regret / theirs.regret), -_CLIP, _CLIP))


def score(pairs: Iterable[tuple[Outcome, Outcome]]) -> Score | None:
    """A tie is half a win; the ratio is a geometric mean."""
    gaps = np.array([decades(*pair) for pair in pairs])
    if not len(gaps):
        return None
    is_clear = len(gaps) > 1 and bool(abs(gaps.mean()) > 2 * gaps.std(ddof=1) / len(gaps) ** 0.5)
    return Score(float(np.mean(gaps < 0) + np.mean(gaps == 0) / 2), float(10 ** gaps.mean()), len(gaps), is_clear)


def runs(results: Results, suite: str, group: str | None = None, batch: int = 1, solver: str = OURS) -> list[Job]:
    return [
        job
        for job in results
        if (job.case.suite, job.solver, job.batch) == (suite, solver, batch) and group in (None, job.case.group)
    ]


def peer_outcomes(results: Results) -> dict[Case, dict[str, Outcome]]:
    """With the best of them on each case, chosen afterwards."""
    found: dict[Case, dict[str, Outcome]] = defaultdict(dict)
    for job, row in results.items():
        if not job.is_ours:
            found[job.case][job.solver] = outcome(row)
    return {case: peers | {BEST_PEER: min(peers.values())} for case, peers in found.items()}


class Referee:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._peers = peer_outcomes(results)

    def against(self, peer: str, jobs: Iterable[Job]) -> Score | None:
        theirs = ((job, self._peers.get(job.case, {}).get(peer)) for job in jobs)
        return score((outcome(self._results[job]), other) for job, other in theirs if other)

    def against_all_parts(self, jobs: Iterable[Job]) -> Score | None:
        """Runs with a part removed, each against the whole method with the same seed."""
        pairs = ((self._results[job], self._results.get(job._replace(solver=OURS))) for job in jobs)
        return score((outcome(row), outcome(whole)) for row, whole in pairs if whole)
