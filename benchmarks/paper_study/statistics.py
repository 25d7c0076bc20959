"""Tests between our own runs. Lower values are better."""

from collections.abc import Iterable

import numpy as np
from scipy import stats

LEVEL = 0.05


def sign(first: np.ndarray, second: np.ndarray) -> str:
    """By Wilcoxon's rank-sum test, `first` is better (+), worse (-) or not told apart (=)."""
    if not (len(first) and len(second)):
        return ""
    test = stats.mannwhitneyu(first, second)
    if not test.pvalue < LEVEL:
        return "="
    return "+" if test.statistic < len(first) * len(second) / 2 else "-"


def pooled(pairs: Iterable[tuple[np.ndarray, np.ndarray]], comparisons: int = 1) -> tuple[str, float]:
    """The sign over several functions, and its p-value: their rank-sum scores are added (Stouffer's method).

    The p-value is multiplied by the number of `comparisons` that are made together (Bonferroni).
    """
    scores = [stats.ranksums(first, second).statistic for first, second in pairs if len(first) and len(second)]
    if not scores:
        return "", np.nan
    score = sum(scores) / np.sqrt(len(scores))
    p_value = min(2 * stats.norm.sf(abs(score)) * comparisons, 1)
    return "=" if p_value >= LEVEL else "+" if score < 0 else "-", p_value


def verdict(claimed: list[str], found: list[str]) -> str:
    """Whether the signs that were found, of variants against the default, are those that the paper claims."""
    if "" in found:
        return "not run yet"
    if found == claimed:
        return "holds"
    if any(sign not in ("=", claim) for claim, sign in zip(claimed, found, strict=True)):
        return "does not hold"
    return "holds in part" if "-" in found else "is not confirmed"
