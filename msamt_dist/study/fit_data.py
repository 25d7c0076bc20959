"""Reads the tables that a fit names into its study, and warns of data that will mislead it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from msamt_dist.errors import InputError
from msamt_dist.sheets.measurements import read_measurements
from msamt_dist.study.files import require_file
from msamt_dist.study.fit import Measured, Series
from msamt_dist.study.fit_rows import picked_lines
from msamt_dist.study.schema import Study
from msamt_dist.study.section import KeyFault

_JITTER = 0.02  # of an axis' span. A measured axis, such as a stroke, may step back by its own noise.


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
            except KeyFault as fault:
                raise KeyFault((*key, *fault.path), fault.message) from None
            except InputError as error:
                raise KeyFault(key, str(error)) from None
    return study.changed(objective={"fit": fit, "loss": study.objective.loss})


def _read_named(path: Path, name: str, series: Series, study: Study) -> Measured:
    """Without a `column`, that of `hot.force` is called so, or `force`."""
    case, own = study.sampling.split(name)
    if case and not series.column:
        with suppress(InputError):
            return _read(path, name, series)
    return _read(path, series.column or own, series)


def _read(path: Path, column: str, series: Series) -> Measured:
    along = next(iter(series.along.values()), None)
    sigma = series.sigma_column
    names = list(dict.fromkeys(name for name in (column, along, sigma) if name is not None))
    table = read_measurements(path, names, series.sheet, series.table, axis=along)
    places, rows = dict(zip(table.lines, table.places, strict=True)), table.rows
    if series.where:
        try:
            places = {line: place for place, line in enumerate(picked_lines(table, series.where))}
        except ValueError as error:
            raise KeyFault(("where",), str(error)) from None
        rows = len(places)
    whole = [
        row
        for row, (line, *cells) in enumerate(zip(table.lines, *table.columns.values(), strict=True))
        if line in places and not any(map(math.isnan, cells))
    ]
    if not whole:
        picked = f" with {series.where}" if series.where else ""
        raise InputError(f"{path}: no row{picked} has a number under {' and '.join(f'`{name}`' for name in names)}")

    def cells(name: str | None) -> list[float]:
        return [] if name is None else [table.columns[name][row] for row in whole]

    for row, value in zip(whole, cells(sigma), strict=False):
        if value <= 0:
            place = f"{path}, line {table.lines[row]}, column {sigma}"
            raise InputError(f"{place}: found {value:g}; a sigma must be above 0. To leave the row out, empty the cell")
    for row, value in zip(whole, cells(column), strict=True):
        if series.share and value == 0:
            mend = "leave the row out with `where`, or give `sigma` as a number or a column"
            raise table.sheet.error(table.lines[row], f"a sigma of {series.sigma} of the value 0 is 0; {mend}", column)
    return Measured(
        values=cells(column),
        sigmas=cells(sigma),
        along=cells(along),
        places=[] if along else [places[table.lines[row]] for row in whole],
        rows=rows,
        table_places=[table.places[row] for row in whole] if series.where and not along else [],
        table_rows=table.rows if series.where else 0,
        unit=table.units[column],
        along_unit=table.units[along] if along else "",
        lines=[table.lines[row] for row in whole],
        sheet=table.sheet.name,
        account=table.sheet.account,
    )


def fit_warnings(study: Study) -> Iterator[KeyFault]:
    fit = study.objective.fit or {}
    has_priors = any(series.is_prior for series in fit.values())
    for name, series in fit.items():
        key = ("objective", "fit", name)
        if series.measured and (turn := _turning_point(series.measured.along)) is not None:
            measured, word = series.measured, "row" if series.measured.sheet else "line"
            yield KeyFault(
                key,
                f"the data turn back along `{next(iter(series.along.values()))}` after {word} {measured.lines[turn]} "
                f"of {series.data}, yet all rows are compared with one curve. Unless they are repeats, pick one "
                f"experiment or branch with `where`, such as `where: {word} <= {measured.lines[turn]}`",
            )
        if series.sigma is None and study.objective.loss:
            yield KeyFault(key, "`loss` softens misses beyond one sigma, so it does little here; give a `sigma`")
        elif series.sigma is None and has_priors:
            yield KeyFault(key, "without a `sigma`, these data weigh next to nothing beside a prior; give one")


def _turning_point(along: list[float]) -> int | None:
    """The index of the farthest place before the axis first runs against the way in which it set out."""
    if not along:
        return None
    places = np.array(along) - along[0]
    jitter = _JITTER * np.ptp(places)
    places *= np.sign(places[(abs(places) > jitter).argmax()])
    if not (back := np.flatnonzero(np.maximum.accumulate(places) - places > jitter)).size:
        return None
    return int(back[0] - 1 - places[: back[0]][::-1].argmax())
