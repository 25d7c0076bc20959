"""What repeats of a design show: its mean results, and the variance of one result."""

from dataclasses import replace

import numpy as np

from msamt_dist.formulation.estimates import LATEST_REPEATED
from msamt_dist.search.table import Noise, OutputTable

_MOST_CONSULTED = 30  # repeated designs, for an output that none of the latest has changed
_EQUAL_REPEATS = 16


def means_of(simulations: OutputTable, margin: float) -> OutputTable:
    """One row for each design. A noisy constraint has a margin of that many standard deviations."""
    firsts = _first_rows(simulations)
    repeated = np.flatnonzero(np.bincount(firsts, minlength=len(firsts))[firsts] > 1)[::-1]
    y, g, outputs = simulations.y.copy(), simulations.g.copy(), simulations.output_rows.copy()
    split = next((len(row) for row in outputs if row is not None), 1)
    variances, rows = np.zeros(split + g.shape[1]), np.array(list(dict.fromkeys(firsts[repeated].tolist())), int)
    if len(rows):  # the design that was repeated last comes first
        members = firsts[repeated] == rows[:, None]
        own, counts = members.argmax(axis=0), members.sum(axis=1, keepdims=True)
        results, bases = (np.hstack([simulations.outputs(each), g[each]]) for each in (repeated, rows))
        changes = results - bases[own]  # so that equal results keep their digits
        shifts = members @ changes / counts
        means, g[rows] = np.hsplit(bases + shifts, [split])
        y[rows] = simulations.goal.value(means, simulations.x[rows])
        for row, mean in zip(rows, means, strict=True):
            outputs[row] = mean
        squares, ages = members @ (changes - shifts[own]) ** 2, np.arange(len(rows))[:, None]
        is_unchanged = np.vstack([0 * squares[:1], squares[:-1]]).cumsum(axis=0) == 0
        counted = (ages < LATEST_REPEATED) | (is_unchanged & (ages < _MOST_CONSULTED))
        variances = np.where(counted, squares, 0).sum(axis=0) / (counted * (counts - 1)).sum(axis=0)
    designs = np.flatnonzero(firsts == np.arange(len(firsts)))
    is_exact = not variances.any() and _is_no_coincidence(simulations, designs, rows)
    noise = Noise(variances[:split], variances[split:], is_exact)
    simulations = replace(simulations, noise=noise)
    table = replace(simulations, y=y, g=g + margin * noise.constraints**0.5, output_rows=outputs, singles=simulations)
    return table.only(designs)


def _first_rows(simulations: OutputTable) -> np.ndarray:
    """For each row, the first of the same design. One whose outputs are not known stands alone."""
    firsts, known = np.arange(len(simulations)), np.flatnonzero(simulations.has_outputs)
    seen: dict[bytes, int] = {}
    firsts[known] = list(map(seen.setdefault, map(np.ndarray.tobytes, simulations.x[known]), known.tolist()))
    return firsts


def _is_no_coincidence(simulations: OutputTable, designs: np.ndarray, repeated: np.ndarray) -> bool:
    """That the repeats were equal. A count, or a pass or fail, repeats itself by chance, and in other designs too."""
    results = np.column_stack([simulations.y, simulations.g])
    is_unique = ((results[designs] == results[row]).all(axis=1).sum() == 1 for row in repeated[:_EQUAL_REPEATS])
    return len(simulations) - len(designs) >= _EQUAL_REPEATS or any(is_unique)
