"""Goals: cheap, known functions of a simulator's outputs. The search models the outputs, and minimises the goal.

outputs   (n, entries)  what the simulator gave at n points
x         (n, D)        those points, in the unit cube
"""

from collections.abc import Callable

import numpy as np


class Goal:
    """The largest of one or more smooth terms. Knowing the terms lets a step land on a kink between them."""

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(n, terms)"""
        raise NotImplementedError

    def value(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.terms(outputs, x).max(axis=1)


class SingleOutput(Goal):
    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return outputs


class SumOfSquares(Goal):
    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", outputs, outputs)[:, None]


class Formula(Goal):
    def __init__(self, terms: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        self._terms = terms

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._terms(outputs, x)
