"""Wins and regret ratios of one solver against another."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from benchmarks.comparison.jobs import OURS, Case, Job
from benchmarks.comparison.store import Results

BEST_PEER = "best peer"
BBOB_RESOLUTION = 1e-3  # digits beyond it are worth no simulation
_CLIP = 2  # decades; one solved problem must not outweigh all the others


class Outcome(NamedTuple):
    """Smaller is better."""

    violation: float
    regret: float


class Share(NamedTuple):
    """A mean over runs, with the 90% interval for other problems of the kind."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, runs: Iterable[tuple[str, float]]) -> Self:
        """Runs on one problem tell less than runs on several, so whole problems are resampled.

        Half a problem won and half a problem lost are added, as in Jeffreys's interval: five wins of five are no proof.
        """
        by_problem = defaultdict(list)
        for problem, points in runs:
            by_problem[problem].append(points)
        means, counts = np.transpose([(np.mean(points), len(points)) for points in by_problem.values()])
        weights = np.random.default_rng(0).dirichlet([*counts / counts.mean(), 0.5, 0.5], 20_000)
        mean, (low, high) = np.average(means, weights=counts), np.quantile(weights @ [*means, 0, 1], (0.05, 0.95))
        return cls(float(mean), float(min(low, mean)), float(max(high, mean)))

    def __str__(self) -> str:
        return f"{self.mean:.0%} ({100 * self.low:.0f} to {100 * self.high:.0f})"


class Score(NamedTuple):
    wins: Share
    ratio: float
    runs: int
    is_clear: bool
    """The ratio is more than two standard errors from 1."""

    def __str__(self) -> str:
        return f"{self.wins}, {self.ratio:.2f}"


def outcome(row: dict[str, str]) -> Outcome:
    return Outcome(float(row.get("violation") or 0), float(row["regret"]))


def resolved(results: Results, job: Job) -> Outcome:
    violation, regret = outcome(results[job])
    return Outcome(violation, max(regret, BBOB_RESOLUTION) if job.case.suite in ("bbob", "mixed") else regret)


def decades(ours: Outcome, theirs: Outcome) -> float:
    """log10 of our regret over theirs, clipped. Where only one is feasible, the other takes the whole clip."""
    if ours.violation and theirs.violation:
        return float(np.clip(np.log10(ours.violation / theirs.violation), -_CLIP, _CLIP))
    if ours.violation or theirs.violation:
        return _CLIP if ours.violation else -_CLIP
    return float(np.clip(np.log10(ours.regret / theirs.regret), -_CLIP, _CLIP))


def score(contests: Iterable[tuple[str, Outcome, Outcome]]) -> Score | None:
    """From each run's problem, our outcome and theirs. A tie is half a win; the ratio is a geometric mean."""
    if not (found := [(problem, decades(*pair)) for problem, *pair in contests]):
        return None
    gaps, wins = np.array([gap for _, gap in found]), Share.of((name, (1 - np.sign(gap)) / 2) for name, gap in found)
    is_clear = len(gaps) > 1 and bool(abs(gaps.mean()) > 2 * gaps.std(ddof=1) / len(gaps) ** 0.5)
    return Score(wins, float(10 ** gaps.mean()), len(gaps), is_clear)


def runs(results: Results, suite: str, group: str | None = None, batch: int = 1, solver: str = OURS) -> list[Job]:
    return [
        job
        for job in results
        if (job.case.suite, job.solver, job.batch) == (suite, solver, batch) and group in (None, job.case.group)
    ]


def seed_count(results: Results, suite: str, solver: str) -> str:
    """On each problem: one number, or the least and the most."""
    counts = Counter(job.case for job in runs(results, suite, solver=solver)).values()
    return " to ".join(map(str, sorted({min(counts), max(counts)})))


def peer_outcomes(results: Results) -> dict[Case, dict[str, list[Outcome]]]:
    """Those of each seed, and the best peer's for each seed, chosen afterwards."""
    found: dict[Case, dict[str, list[Outcome]]] = defaultdict(lambda: defaultdict(list))
    for job in sorted(results):
        if not job.is_ours:
            found[job.case][job.solver].append(resolved(results, job))
    for peers in found.values():
        seeds = range(max(map(len, peers.values())))
        peers[BEST_PEER] = [min(own[seed % len(own)] for own in peers.values()) for seed in seeds]
    return found


class Referee:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._peers = peer_outcomes(results)

    def against(self, peer: str, jobs: Iterable[Job]) -> Score | None:
        """Each of our runs against each of the peer's."""
        return score(
            (job.case.problem, resolved(self._results, job), other)
            for job in jobs
            for other in self._peers.get(job.case, {}).get(peer, ())
        )

    def against_all_parts(self, jobs: Iterable[Job]) -> Score | None:
        """Runs with a part removed, each against the whole method of the same version, with the same seed."""
        pairs = ((job, job._replace(solver=OURS)) for job in jobs)
        return score(
            (job.case.problem, resolved(self._results, job), resolved(self._results, whole))
            for job, whole in pairs
            if whole in self._results and self._results[whole]["version"] == self._results[job]["version"]
        )
