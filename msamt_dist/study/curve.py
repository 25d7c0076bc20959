"""A simulated curve's values at the measured points."""

import numpy as np

from msamt_dist.simulators.outcome import Failure

_PRINTED = 1e-5  # what printing a number with six digits may change, as a share of it
_ARITHMETIC = 1e-14  # the same for a few operations on floats
_NEAR = 0.01  # of the way to the next measured point
_ZERO = 1e-12  # of that way: what is left of terms that cancel
_LEAST_JUMP = 1e-3  # of the curve's range. Less is a solver's restart, or a time printed with few digits.


def interpolated(name: str, curve: np.ndarray, axis: str, at: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Raises Failure unless the curve, whose points lie `at` these places, has one value for each `measured` place."""
    if len(curve) != len(at):
        raise Failure("output", f"the output {name!r} has {len(curve):,} value(s), but {axis!r} has {len(at):,}")
    label = f"the curve of {name!r} along {axis!r}"
    steps = np.diff(at)
    steps[abs(steps) <= _ARITHMETIC * abs(at[1:])] = 0
    way = np.sign(steps[steps != 0][:1].sum()) or 1.0
    if len(back := np.flatnonzero(way * steps < 0)):
        raise Failure("output", f"{label} turns back at {at[back[0]]:.6g}; {axis!r} must only rise or only fall")
    rising, wanted = np.maximum.accumulate(way * at), way * measured

    spacing = _spacing(wanted)
    rounding = _rounding(wanted, spacing, rising[-1] - rising[0])
    if (wanted - rising[-1] > rounding).any():
        raise Failure("output", f"{label} ends early, at {at[-1]:.7g}, and the data go on to {way * wanted.max():.7g}")
    if (rising[0] - wanted > rounding).any():
        raise Failure("output", f"{label} starts late, at {at[0]:.7g}, and the data start at {way * wanted.min():.7g}")

    values = np.interp(wanted, rising, curve)
    firsts = np.flatnonzero(np.diff(wanted, prepend=np.nan) != 0)  # of each group of rows with the same place
    counts, places = np.diff(firsts, append=len(wanted)), wanted[firsts]
    reach = np.minimum(np.where(counts > 1, rounding[firsts], _ARITHMETIC * abs(places)), _NEAR * spacing[firsts])
    starts, ends = np.searchsorted(rising, places - reach), np.searchsorted(rising, places + reach, "right")
    least_jump = _LEAST_JUMP * np.ptp(curve)
    for group in np.flatnonzero(ends - starts > 1).tolist():
        sides, first, count = curve[starts[group] : ends[group]], firsts[group], counts[group]
        if (direction := _direction(places, group)) and count in (2, len(sides)):
            values[first : first + count] = (sides[[0, -1]] if count == 2 else sides)[::direction]
        elif np.ptp(sides) > least_jump:
            raise Failure(
                "output",
                f"{label} jumps from {sides[0]:.7g} to {sides[-1]:.7g} at {measured[first]:.7g}, and the data do not "
                "say on which side they were measured; give a row for each side, in order, or leave out that point",
            )
    return values


def _spacing(places: np.ndarray) -> np.ndarray:
    """From each place to the nearest other one."""
    distinct, index = np.unique(places, return_inverse=True)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])[index]


def _rounding(places: np.ndarray, spacing: np.ndarray, span: float) -> np.ndarray:
    """How far a simulated place may lie from each measured one, and still be meant as the same.

    A share of the span alone would swallow whole decades at the low end of a logarithmic sweep.
    """
    is_zero = abs(places) <= _ZERO * np.minimum(spacing, span)
    near = _NEAR * np.minimum(spacing, np.where(is_zero, np.inf, abs(places)))
    return np.minimum(_PRINTED * span, np.maximum(_PRINTED * abs(places), near))


def _direction(places: np.ndarray, index: int) -> int:
    """1 if the table passes this place in the curve's direction, -1 if against it, and 0 if it turns there."""
    signs = np.sign(np.diff(places[max(index - 1, 0) : index + 2]))
    return int(signs.mean()) if len(signs) else 1
