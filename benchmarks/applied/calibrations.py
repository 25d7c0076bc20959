"""Calibrations with made-up data: each model at known parameters, with Gaussian noise added."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.special import wrightomega


@dataclass(frozen=True)
class Calibration:
    model: Callable[[np.ndarray], np.ndarray]
    low: list[float]
    high: list[float]
    noise: float  # a share of each value, and a tenth of that of their root mean square
    instance: int = 0

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    def budget(self) -> int:
        return max(100, 11 * self.dim)

    @cached_property
    def _data(self) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(self.instance)
        true = self._simulate(rng.uniform(0.15, 0.85, self.dim))
        sigma = self.noise * (abs(true) + 0.1 * np.sqrt(np.mean(true**2)))
        return true + sigma * rng.standard_normal(len(true)), sigma

    def _simulate(self, unit: np.ndarray) -> np.ndarray:
        return self.model(self.low + unit * np.subtract(self.high, self.low))

    def __call__(self, unit: np.ndarray) -> np.ndarray:
        """The residuals at a point of the unit cube."""
        measured, sigma = self._data
        return (self._simulate(unit) - measured) / sigma


def diode(x: np.ndarray) -> np.ndarray:
    """Shockley's equation with a series resistance."""
    saturation, thermal, resistance = 10 ** x[0], 0.025865 * x[1], 10 ** x[2]
    voltage, drop = np.linspace(0.35, 0.95, 25), saturation * resistance
    return thermal / resistance * wrightomega(np.log(drop / thermal) + (voltage + drop) / thermal) - saturation


def hardening(x: np.ndarray) -> np.ndarray:
    """A yield stress, two of Voce's saturating terms, and a linear one."""
    strain = np.linspace(0, 0.4, 60) ** 1.5
    return x[0] - x[1] * np.expm1(-x[2] * strain) - x[3] * np.expm1(-x[4] * strain) + x[5] * strain


def impedance(x: np.ndarray) -> np.ndarray:
    """Of a cell: a resistor, two depressed arcs and Warburg's diffusion."""
    s, (ohmic, first, fast, second, slow, diffusion) = 2j * np.pi * np.geomspace(0.01, 1e4, 30), 10 ** x[:6]
    total = ohmic + first / (1 + (s * fast) ** x[6]) + second / (1 + (s * slow) ** x[7]) + diffusion / s**0.5
    return np.r_[total.real, total.imag]


def relaxation(x: np.ndarray) -> np.ndarray:
    """A Prony series of four terms."""
    return 10 ** x[0] + np.exp(-np.geomspace(1e-3, 100, 50)[:, None] / 10 ** x[5:]) @ 10 ** x[1:5]


def spectrum(x: np.ndarray) -> np.ndarray:
    """Four overlapping Lorentz peaks on a sloping base."""
    at, (height, place, width) = np.linspace(0, 10, 200), x[:12].reshape(3, 4)
    return (height / (1 + ((at[:, None] - place) / width) ** 2)).sum(axis=1) + x[12] + x[13] * at


def tower(x: np.ndarray) -> np.ndarray:
    """The natural frequencies of storeys with these stiffnesses: bare, and with a mass added in two places."""
    storeys, found = np.arange(len(x)), []
    for loaded in (-1, len(x) // 3, len(x) - 1):
        mass = 1 + 2.0 * (storeys == loaded)
        found.append(eigvalsh_tridiagonal((x + np.append(x[1:], 0)) / mass, -x[1:] / np.sqrt(mass[1:] * mass[:-1])))
    return np.sqrt(np.concatenate(found))


def wall(x: np.ndarray) -> np.ndarray:
    """Temperatures in a heated wall, from each layer's conductivity and heat capacity."""
    conductance, capacity = 10 ** x.reshape(2, -1)
    matrix = np.diag(conductance + np.append(conductance[1:], 0.3))
    matrix -= np.diag(conductance[1:], 1) + np.diag(conductance[1:], -1)
    rates, modes = np.linalg.eigh(matrix / np.sqrt(np.outer(capacity, capacity)))
    shapes = modes / np.sqrt(capacity)[:, None]
    rises = -np.expm1(-np.geomspace(0.3, 300, 15)[:, None] * rates) / rates
    return ((rises * shapes[0] * conductance[0]) @ shapes.T).ravel()


CALIBRATIONS = {
    "diode": Calibration(diode, [-11, 1, -1.3], [-7, 2.2, 0.7], 0.01),
    "hardening": Calibration(hardening, [100, 20, 60, 50, 5, 0], [500, 200, 400, 400, 30, 800], 0.002),
    "impedance": Calibration(impedance, [-2, -2, -4.5, -2, -2, -3, 0.6, 0.6], [-1, 0, -3, 0, -0.5, -1, 1, 1], 0.01),
    "relaxation": Calibration(relaxation, [-1] * 5 + [-3, -2, -1, 0], [1] * 5 + [-1.5, -0.5, 0.5, 1.5], 0.005),
    "spectrum": Calibration(
        spectrum, [0.5] * 4 + [1, 3, 5, 7] + [0.15] * 4 + [0, 0], [5] * 4 + [3, 5, 7, 9] + [1] * 4 + [1, 0.1], 0.02
    ),
    "tower": Calibration(tower, [0.5] * 12, [2] * 12, 0.001),
    "wall": Calibration(wall, [-0.7] * 20, [0.7] * 20, 0.01),
}
