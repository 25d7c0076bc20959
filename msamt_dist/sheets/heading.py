"""Finds the header that fits a block of rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from msamt_dist.sheets.header import is_unit
from msamt_dist.sheets.lines import SPACES, Line, is_comment, is_number, separators, split, title_readings, width_of
from msamt_dist.sheets.table import Table, Wanted, are_units, has_a_unit

_LEGEND = re.compile(r'@\s*(?:s([0-9]+)\s+legend|legend\s+string\s+([0-9]+)|([xy])axis\s+label)\s+"(.*)"')
_SENTENCE = re.compile(r"^\W*[A-Z]\w*(?: [a-z]{3,})+$")
_GROUPED_BY_SPACES = re.compile(r"\s*-?\d{1,3}(?:\s\d{3})+(?:[.,]\d+)?\s*")


class TwoHeaders(Exception):
    """Two lines fit the rows, and they disagree."""


class _Fit(NamedTuple):
    table: Table
    header: Line
    has_words: bool  # and no numbers
    is_exact: bool  # as wide as the rows

    @property
    def may_be_prose(self) -> bool:
        others = [title for at, title in enumerate(self.table.header.titles) if at not in self.table.columns]
        return all(re.fullmatch("[a-z]{3,}", title) for title in others)


def fit_header(named: Sequence[Line], above: Sequence[Line], block: Sequence[Line], wanted: Wanted) -> Table | None:
    """The table that `block` starts, under the best of the `named` lines. `above` is all the text before the block."""
    fits = [fit for line in reversed(named) for fit in _fits(line, above, block, wanted)]
    lines = {fit.header.number for fit in fits}
    fits = [fit for fit in fits if fit.header.number - 1 not in lines or not all(map(is_unit, fit.table.header.titles))]
    if not fits:
        return None

    def rank(fit: _Fit) -> tuple[int, bool, bool]:
        return len(fit.table.places), fit.has_words, fit.is_exact or not is_comment(fit.header)

    best = max(fits, key=lambda fit: (rank(fit), fit.header.number, fit.is_exact))
    rivals = [fit.header for fit in fits if rank(fit) == rank(best) and _contradicts(fit, best)]
    rivals += [line for line in above if line not in named and _may_be_true_header(line, best)]
    if rivals and not _LEGEND.match(best.header.text):
        first, second = sorted([best.header.number, rivals[0].number])
        raise TwoHeaders(f"lines {first} and {second} may each be the header; give the column's number")
    best.table.is_commented = is_comment(best.header)
    return best.table


def _contradicts(earlier: _Fit, nearest: _Fit) -> bool:
    """The line nearest to the rows is the header, unless it may be a remark on the earlier one."""
    if earlier.header == nearest.header or earlier.table.places == nearest.table.places:
        return False
    if is_comment(nearest.header):
        return nearest.may_be_prose or not earlier.may_be_prose
    return nearest.may_be_prose and nearest.table.separator == SPACES and not is_comment(earlier.header)


def _may_be_true_header(line: Line, fit: _Fit) -> bool:
    """What was taken for the header may be a title or a remark that happens to have a word for each column."""
    table, header = fit.table, fit.header
    is_close = table.separator == SPACES and not re.search(r"\S(?:\s\s|\t)\s*\S", header.text.lstrip("#%! "))
    if is_comment(line) != is_comment(header):
        is_likelier = is_close and is_comment(header) and line.number >= header.number - fit.may_be_prose
    else:
        is_likelier = line.number > header.number + (not is_close or table.width == 1)
    titles = table.titles_in(line) if is_likelier else []
    return bool(titles) and not has_a_unit(titles, share=1 if _SENTENCE.search(header.text) else 0.3)


def _fits(line: Line, above: Sequence[Line], block: Sequence[Line], wanted: Wanted) -> Iterator[_Fit]:
    is_grace = line.text.startswith("@") and '"' in line.text
    unsplit = [";"] * bool(_GROUPED_BY_SPACES.fullmatch(block[0].text))
    for separator in dict.fromkeys([*separators(block[0]), *separators(line), *unsplit]):
        readings = [_legends(above)] if is_grace else title_readings(line, separator)
        for order, titles in enumerate(dict.fromkeys(map(tuple, readings))):
            if not (width := width_of(titles)) or not wanted.may_be_in("\n".join(titles)):
                continue
            table = Table.of_block(block, separator, wanted, width)
            is_exact, has_words = table.width == width, not any(map(is_number, titles))
            # Separators keep the cells of a shorter or longer row under their titles. Spaces do not.
            if is_exact or (order == 0 and separator != SPACES and width > 1 and separator in block[0].text):
                table.width = min(table.width, width)
                table.set_header(titles[:width], line.number)
                may_be_header = has_words or table.is_numbered or (separator != SPACES and len(table.places) > 1)
                if table.places and may_be_header and _starts(table, block, is_next=line is above[-1]):
                    yield _Fit(table, line, has_words, is_exact)


def _starts(table: Table, block: Sequence[Line], is_next: bool) -> bool:
    """Whether the block's first line is a row. `is_next` if nothing stands between it and the header."""
    cells, *below = (table.cells(line) for line in block[:2])
    is_value, is_full = table.wanted.is_value, table.is_full(cells)
    if (table.separator == SPACES and "=" in cells) or (below and are_units(cells, below[0], table.wanted)):
        return False
    if len(cells) == 1 < table.width and (cells[0].isdigit() or not is_number(cells[0])):  # how many rows follow
        return False
    if table.separator == SPACES and not is_full and not all(map(is_number, cells)):
        return False
    if any(is_value(cells[at]) for at in table.columns if at < len(cells)):
        return True
    if table.is_numbered:
        return (is_full or table.separator != SPACES) and (is_next or len(table.numeric) > 1)
    return is_full and any(map(is_value, cells)) and not table.numeric.isdisjoint(table.columns)


def _legends(above: Sequence[Line]) -> list[str]:
    """Grace's files, which GROMACS writes, name the first column as an axis, and each further one in a legend."""
    found = [match for line in above if (match := _LEGEND.match(line.text))]
    axes = {match[3]: match[4] for match in found if match[3]}
    sets = {int(match[1] or match[2]): match[4] for match in found if not match[3]} or {0: axes.get("y", "")}
    return [axes.get("x", ""), *(sets.get(number, "") for number in range(min(max(sets) + 1, len(above))))]


def unnamed_table(above: Sequence[Line], block: Sequence[Line], wanted: Wanted) -> Table:
    """The table that `block` starts, with the header that fits if there is one, whatever it names."""
    separator = next(other for other in separators(block[0]) if other != "," or not wanted.has_decimal_commas)
    table = Table.of_block(block, separator, wanted)
    nearest = list(islice(reversed(above), 0 if wanted.source == "solver" and "=" in block[0].text else 3))
    headers = [(titles, line.number) for line in nearest if (titles := table.titles_in(line))]
    if len(headers) > 1 and has_a_unit(headers[0][0]) and are_units(headers[0][0], split(block[0], separator), wanted):
        del headers[0]
    if nearest and nearest[0].text.startswith("@"):
        headers = [(legends, nearest[0].number)] if len(legends := _legends(above)) == table.width else []
    table.set_header(*(headers[0] if headers else ([], 0)))
    table.is_commented = any(line.number == table.header_line and is_comment(line) for line in nearest)
    if wanted.names:
        table.places = {}
    return table


def likeliest_header(lines: Iterable[Line], wanted: Wanted) -> Table | None:
    """Of lines that head no rows, the one that names most columns, for a message."""
    tables = []
    for line in lines:
        for titles in title_readings(line, separator := separators(line)[0]):
            tables.append(Table(wanted, separator, len(titles)))
            tables[-1].set_header(titles, line.number)
    return max(tables, key=lambda table: len(table.places), default=None)
