"""The classic test functions of one vector. Each has its minimum, 0, at z = 0."""

import numpy as np

_TERMS = np.arange(21)
_AMPLITUDES, _FREQUENCIES = 0.5**_TERMS, 2 * np.pi * 3.0**_TERMS


def sphere(z: np.ndarray) -> float:
    return z @ z


def ellipsoid(z: np.ndarray) -> float:
    return np.arange(1, len(z) + 1) @ z**2


def elliptic(z: np.ndarray) -> float:
    """Condition number 1e6."""
    return 1e6 ** np.linspace(0, 1, len(z)) @ z**2


def rosenbrock(z: np.ndarray) -> float:
    x = z + 1
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + z[:-1] ** 2).sum()


def ackley(z: np.ndarray) -> float:
    return 20 * (1 - np.exp(-0.2 * np.sqrt(z @ z / len(z)))) + (np.e - np.exp(np.cos(2 * np.pi * z).mean()))


def griewank(z: np.ndarray) -> float:
    return z @ z / 4000 + (1 - np.cos(z / np.sqrt(np.arange(1, len(z) + 1))).prod())


def rastrigin(z: np.ndarray) -> float:
    return (z**2 + 10 * (1 - np.cos(2 * np.pi * z))).sum()


def weierstrass(z: np.ndarray) -> float:
    return ((np.cos(np.outer(z + 0.5, _FREQUENCIES)) + 1) @ _AMPLITUDES).sum()


def schaffer(z: np.ndarray) -> float:
    """Schaffer's F6, summed over each variable and the next, in a ring."""
    squared = z**2 + np.roll(z, 1) ** 2
    return (0.5 + (np.sin(np.sqrt(squared)) ** 2 - 0.5) / (1 + 0.001 * squared) ** 2).sum()
