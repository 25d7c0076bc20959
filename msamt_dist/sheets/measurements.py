"""Reads columns of numbers, such as measurements, from any table."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from msamt_dist.sheets.choice import Which
from msamt_dist.sheets.lines import BLANKS
from msamt_dist.sheets.numbers import Numbers
from msamt_dist.sheets.sheet import Sheet
from msamt_dist.sheets.times import BadTime, elapsed, is_time

MISSING = BLANKS | {"nan"}


class Measurements(NamedTuple):
    lines: list[int]
    columns: dict[str, list[float]]  # NaN where a cell is empty
    units: dict[str, str]
    places: list[int]  # of the lines among all rows, from 0
    rows: int  # with those whose named cells are all empty
    sheet: Sheet  # with the cells of all columns
    numbers: Numbers  # reads further cells with the same decimal mark


def read_measurements(
    path: Path, names: Sequence[str], sheet: str | None = None, table: Which = None, axis: str | None = None
) -> Measurements:
    """Every row that has a number in any of the named columns. The one called `axis` may hold dates or times."""
    source = Sheet(path, names, sheet=sheet, table=table)
    places = {name: source.required_column(name) for name in names}
    units = {name: source.units[at] for name, at in places.items()}
    numbers = Numbers(source)
    found, row = Measurements([], {}, units, [], 0, source, numbers), -1
    texts: dict[str, list[str]] = {name: [] for name in places}
    for line, cells in source.rows():
        # In a table of one column, an empty line is an empty cell.
        row = found.places[-1] + line - found.lines[-1] if found.lines and len(cells) == 1 else row + 1
        if any(cells[at].lower() not in MISSING for at in places.values()):
            found.lines.append(line)
            found.places.append(row)
            for name, at in places.items():
                texts[name].append(cells[at])
    if not found.lines:
        raise source.error(source.header_line, f"there is no number below `{names[0]}`")
    for name, column in texts.items():
        filled = {line: text for line, text in zip(found.lines, column, strict=True) if text.lower() not in MISSING}
        if name == axis and is_time(next(iter(filled.values()), "")):
            try:
                values, units[name] = elapsed(list(filled.values()))
            except BadTime as error:
                line = list(filled)[error.index]
                raise source.error(line, f"{filled[line]!r:.80} {error}", name) from None
        else:
            values = [numbers.read(text, line, name) for line, text in filled.items()]
        by_line = dict(zip(filled, values, strict=True))
        found.columns[name] = [by_line.get(line, math.nan) for line in found.lines]
    numbers.settle()
    return found._replace(rows=row + 1)
