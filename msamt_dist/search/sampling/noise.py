"""What repeats of a design show: its mean results, and the variance of one result."""

from dataclasses import replace
from itertools import islice

import numpy as np

from msamt_dist.formulation.estimates import LATEST_REPEATED
from msamt_dist.search.table import Noise, OutputTable

_MOST_CONSULTED = 30  # repeated designs, for an output that none of the latest has changed
_EQUAL_REPEATS = 16


def means_of(simulations: OutputTable, margin: float) -> OutputTable:
    """One row for each design. A noisy constraint has a margin of that many standard deviations."""
    groups: dict[bytes | int, list[int]] = {}
    for row, (x, outputs) in enumerate(zip(simulations.x, simulations.output_rows, strict=True)):
        groups.setdefault(row if outputs is None else x.tobytes(), []).append(row)
    repeated = sorted((own for own in groups.values() if len(own) > 1), key=lambda own: -own[-1])
    y, g, outputs = simulations.y.copy(), simulations.g.copy(), simulations.output_rows.copy()
    split = next((len(row) for row in outputs if row is not None), 1)
    squares, counts = np.zeros((2, split + g.shape[1]))
    for age, own in enumerate(repeated):
        results = np.hstack([simulations.outputs(np.array(own)), g[own]])
        changes = results - results[0]  # so that equal results keep their digits
        outputs[own[0]], g[own[0]] = np.split(results[0] + changes.mean(axis=0), [split])
        y[own[0]] = simulations.goal.value(outputs[own[0]][None], simulations.x[own[:1]])[0]
        counted = (age < LATEST_REPEATED) | ((squares == 0) & (age < _MOST_CONSULTED))
        squares, counts = squares + counted * len(own) * changes.var(axis=0), counts + counted * (len(own) - 1)
    variances = squares / np.maximum(counts, 1)
    is_exact = not squares.any() and _is_no_coincidence(simulations, list(groups.values()))
    noise = Noise(variances[:split], variances[split:], is_exact)
    simulations = replace(simulations, noise=noise)
    means = replace(simulations, y=y, g=g + margin * noise.constraints**0.5, output_rows=outputs, singles=simulations)
    return means.only(np.array([own[0] for own in groups.values()], int))


def _is_no_coincidence(simulations: OutputTable, groups: list[list[int]]) -> bool:
    """That the repeats were equal. A count, or a pass or fail, repeats itself by chance, and in other designs too."""
    results = np.column_stack([simulations.y, simulations.g])[[own[0] for own in groups]]
    repeated = (result for result, own in zip(results, groups, strict=True) if len(own) > 1)
    is_unique = ((results == result).all(axis=1).sum() == 1 for result in islice(repeated, _EQUAL_REPEATS))
    return len(simulations) - len(groups) >= _EQUAL_REPEATS or any(is_unique)
