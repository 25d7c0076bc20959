"""What `msamt check` shows of a fit: the data that were read, and one simulation beside them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from msamt_dist.formulation.goals import Loss
from msamt_dist.study.fit import Fit, compared, misfit

_MOST_ROWS = 12


def describe_data(fit: Fit) -> Iterator[str]:
    for name, series in fit.items():
        if (measured := series.measured) is not None:
            skipped = measured.rows - len(measured.values)
            note = f"; {skipped:,} row(s) with an empty cell skipped" if skipped else ""
            picked = f", of the {measured.table_rows:,} rows those with {series.where}" if series.where else ""
            yield f"{name}: {len(measured.values):,} measured value(s) from {series.data}{picked}{note}"
            yield from (f"    {line}" for line in measured.account)
            if " since " in measured.along_unit:
                yield f"    `{next(iter(series.along))}` is taken to be in {measured.along_unit}"


def describe_comparison(fit: Fit, outputs: Mapping[str, Any], x: Any = None, loss: Loss | None = None) -> Iterator[str]:
    outputs = compared(fit, outputs, x)
    for name, series in fit.items():
        simulated, misses = series.simulated(name, outputs), series.residuals(name, outputs)
        titles = [next(iter(series.along), "entry"), "measured", "simulated", "miss / sigma"]
        columns = np.column_stack(np.broadcast_arrays(series.positions(len(misses)), series.values, simulated, misses))
        shown = np.unique(np.linspace(0, len(misses) - 1, _MOST_ROWS).round().astype(int))
        some = f" ({len(shown)} of {len(misses):,} points)" if len(shown) < len(misses) else ""
        yield ""
        yield f"{name} adds {misfit(misses, loss):.6g} to the misfit{some}"
        yield "".join(f"  {title:>13}" for title in titles)
        yield from ("".join(f"  {cell:13.6g}" for cell in row) for row in columns[shown])
