"""Reads the tables that a fit names into its study."""

import math
from contextlib import suppress
from pathlib import Path

from msamt_dist.errors import InputError
from msamt_dist.sheets.measurements import read_measurements
from msamt_dist.study.files import require_file
from msamt_dist.study.fit import Measured, Series
from msamt_dist.study.schema import Study
from msamt_dist.study.section import KeyFault


def with_measurements(study: Study) -> Study:
    if not study.objective.fit:
        return study
    fit = dict(study.objective.fit)
    for name, series in fit.items():
        if series.data is not None:
            key = ("objective", "fit", name)
            path = require_file(study.folder, series.data, (*key, "data"))
            try:
                fit[name] = series.model_copy(update={"measured": _read_named(path, name, series, study)})
            except InputError as error:
                raise KeyFault(key, str(error)) from None
    return study.changed(objective={"fit": fit})


def _read_named(path: Path, name: str, series: Series, study: Study) -> Measured:
    """Without a `column`, that of `hot.force` is called so, or `force`."""
    case, own = study.sampling.split(name)
    if case and not series.column:
        with suppress(InputError):
            return _read(path, name, series)
    return _read(path, series.column or own, series)


def _read(path: Path, column: str, series: Series) -> Measured:
    along = next(iter(series.along.values()), None)
    sigma = series.sigma if isinstance(series.sigma, str) else None
    names = list(dict.fromkeys(name for name in (column, along, sigma) if name is not None))
    table = read_measurements(path, names, series.sheet, series.table, axis=along)
    whole = [
        row for row, cells in enumerate(zip(*table.columns.values(), strict=True)) if not any(map(math.isnan, cells))
    ]
    if not whole:
        raise InputError(f"{path}: no row has a number under {' and '.join(f'`{name}`' for name in names)}")

    def cells(name: str | None) -> list[float]:
        return [] if name is None else [table.columns[name][row] for row in whole]

    for row, value in zip(whole, cells(sigma), strict=False):
        if value <= 0:
            place = f"{path}, line {table.lines[row]}, column {sigma}"
            raise InputError(f"{place}: found {value:g}; a sigma must be above 0. To leave the row out, empty the cell")
    return Measured(
        values=cells(column),
        sigmas=cells(sigma),
        along=cells(along),
        places=[] if along else [table.places[row] for row in whole],
        rows=table.rows,
        unit=table.units[column],
        along_unit=table.units[along] if along else "",
        lines=[table.lines[row] for row in whole],
        account=table.sheet.account,
    )
