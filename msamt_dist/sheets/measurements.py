"""Reads named columns of numbers, such as measurements, from any table."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from msamt_dist.sheets.numbers import Numbers
from msamt_dist.sheets.sheet import BLANKS, Sheet


class Measurements(NamedTuple):
    lines: list[int]
    columns: dict[str, list[float]]  # NaN where a cell is empty
    units: dict[str, str]
    places: list[int]  # of the lines among all rows, from 0
    rows: int  # with those whose named cells are all empty


def read_measurements(path: Path, names: Sequence[str], sheet: str | None = None) -> Measurements:
    """Every row that has a number in any of the named columns."""
    table = Sheet(path, names, sheet=sheet)
    places = {name: table.required_column(name) for name in names}
    table.take_unit_row(places.values())
    numbers, missing = Numbers(table), BLANKS | {"nan"}
    units = {name: table.units[at] for name, at in places.items()}
    found, row = Measurements([], {name: [] for name in places}, units, [], 0), -1
    for line, cells in table.rows():
        # In a table of one column, an empty line is an empty cell.
        row = found.places[-1] + line - found.lines[-1] if found.lines and len(cells) == 1 else row + 1
        if any(cells[at].lower() not in missing for at in places.values()):
            found.lines.append(line)
            found.places.append(row)
            for name, at in places.items():
                value = math.nan if cells[at].lower() in missing else numbers.read(cells[at], line, name)
                found.columns[name].append(value)
    numbers.settle()
    if not found.lines:
        raise table.error(table.header_line, f"there is no number below `{names[0]}`")
    return found._replace(rows=row + 1)
