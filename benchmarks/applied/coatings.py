"""Thin films on glass, analysed by tmm (Byrnes, MIT licence). The variables are thicknesses in nm."""

import numpy as np

from benchmarks.problem import Problem

_LOW, _HIGH, _GLASS = 1.38, 2.35, 1.52  # refractive indices
_VISIBLE, _INFRARED = np.linspace(420, 680, 8), np.linspace(800, 1100, 8)


def _indices(layers: int) -> np.ndarray:
    return np.resize([_LOW, _HIGH], layers)


def _bounds(layers: int) -> list[tuple[float, float]]:
    return [(5, 200 if index == _LOW else 130) for index in _indices(layers)]


def _reflectance(thicknesses: np.ndarray, wavelengths: np.ndarray) -> np.ndarray:
    """In per cent."""
    from tmm import coh_tmm

    indices, stack = [1, *_indices(len(thicknesses)), _GLASS], [np.inf, *thicknesses, np.inf]
    return np.array([100 * coh_tmm("s", indices, stack, 0, wavelength)["R"] for wavelength in wavelengths])


def anti_reflection(layers: int) -> Problem:
    wavelengths = np.linspace(400, 900, 26)
    return Problem(_bounds(layers), lambda x: (np.mean(_reflectance(x, wavelengths) ** 2) ** 0.5, ()))


def edge_filter(layers: int) -> Problem:
    """It should reflect all light under 560 nm and none above. The start is a stack of quarter waves."""
    stopped, passed = np.linspace(420, 540, 13), np.linspace(580, 800, 17)

    def misses(x: np.ndarray) -> tuple[np.ndarray, tuple]:
        return np.r_[_reflectance(x, stopped) - 100, _reflectance(x, passed)], ()

    return Problem(_bounds(layers), misses, start=stopped.mean() / 4 / _indices(layers))


def heat_mirror(layers: int) -> Problem:
    """The light that is lost, against the heat that gets through."""

    def losses(x: np.ndarray) -> tuple[list[float], tuple]:
        return [_reflectance(x, _VISIBLE).mean(), 100 - _reflectance(x, _INFRARED).mean()], ()

    return Problem(_bounds(layers), losses)


def as_deposited(layers: int) -> Problem:
    """The reflectance of one piece, whose layers each come out 10% too thick or thin."""

    def piece(x: np.ndarray, rng: np.random.Generator) -> float:
        return float(_reflectance(x * rng.normal(1, 0.1, layers), _VISIBLE).mean())

    return Problem.stochastic(_bounds(layers), piece)
