"""Whether a line below a table's first row is one more row, a damaged row, a total, or text."""

import re
from typing import NamedTuple

from msamt_dist.sheets.header import name_key
from msamt_dist.sheets.lines import BLANKS, FAILURES, SPACES, StrayQuote, is_number, starts_as_number, width_of
from msamt_dist.sheets.table import Table, are_formats, padded
from msamt_dist.sheets.totals import agreement, is_summary, is_timing, is_total, may_be_summary


class LineSetting(NamedTuple):
    adjoins: bool  # whether the line comes right after a row
    row_follows: bool


def is_row(table: Table, cells: list[str], place: LineSetting) -> bool:
    """For a line with a cell for each column."""
    label, wanted, is_spaced = cells[table.lead], table.wanted, table.separator == SPACES
    values = sum(wanted.is_value(cell) for at, cell in enumerate(cells) if at in table.numeric or at in table.columns)
    if are_formats(cells) and not place.adjoins:
        return False
    if table.is_numbered and (is_number(label) or (starts_as_number(label) and values >= len(table.numeric) > 1)):
        return place.adjoins or not is_spaced or 2 * values > len(table.numeric)
    if table.shares_titles(cells) and not values:
        return False
    if not values:
        return place.adjoins and _is_row_without_values(table, cells, place)
    if set(cells) >= set(table.header.titles) > set() or (is_timing(label) and values == 1):
        return False
    is_new_form = _states_a_value(table, cells) and not any(_states_a_value(table, row) for row in table.recent)
    if is_new_form and (is_spaced or values == 1):
        return False
    if not table.is_numbered:
        return not is_number(label) or bool(wanted.names)  # By number, the labels may have been a preamble.
    return not label or bool(is_summary(label)) or _may_have_label(table, label, values, place)


def _is_row_without_values(table: Table, cells: list[str], place: LineSetting) -> bool:
    """A word in place of a number is a slip in a person's table, which must be named. In a log it is text."""
    own = [cells[at] for at in table.columns if at < len(cells)]
    is_unmeasured = all(cell.lower() in BLANKS | FAILURES for cell in own)
    if table.wanted.source == "solver":
        return is_unmeasured and any(own)
    if is_unmeasured:
        return any(own) or not table.is_numbered or cells[table.lead].lower() in BLANKS
    if table.width == 1:
        return place.row_follows
    return (
        table.separator != SPACES and not table.is_numbered and bool(table.wanted.names) and sum(map(bool, cells)) > 1
    )


def _may_have_label(table: Table, label: str, values: int, place: LineSetting) -> bool:
    """Whether a line with a label and numbers is a row among those that start with numbers, rather than a footer."""
    is_solvers = table.wanted.source == "solver"
    if label.lower() in BLANKS or (table.lead in table.columns and not is_solvers and table.separator != SPACES):
        return place.adjoins or place.row_follows or values > 1
    if table.separator == SPACES:
        is_open = place.adjoins and not table.follows_total
        return is_open and not table.leads_with_quantity and values + 1 >= len(table.numeric)
    if table.leads_with_quantity and is_solvers:
        return False
    return values > 1 or place.row_follows or (place.adjoins and not table.leads_with_quantity)


def _states_a_value(table: Table, cells: list[str]) -> bool:
    return cells[table.lead].endswith((":", "=")) or "=" in cells


def is_damaged_row(table: Table, cells: list[str], place: LineSetting) -> bool:
    """For a line with too few or too many cells."""
    values, adjoins = [at for at, cell in enumerate(cells) if table.wanted.is_value(cell)], place.adjoins
    if not values or table.is_full(cells):
        return False
    if table.separator != SPACES and len(cells) > 1:
        return is_row(table, padded(cells, table.width), place)
    if table.is_numbered:
        return bool(is_number(cells[0])) and (
            2 * len(values) > len(cells) or (adjoins and (len(cells) <= 2 or 1 in values))
        )
    label = " ".join(cells[: values[0]])
    is_text = may_be_summary(label) or is_timing(label) or label.endswith((":", "=")) or values[-1] < len(cells) - 1
    return (
        adjoins
        and table.separator == SPACES
        and not is_text
        and (len(values) >= len(table.numeric) or len(cells) < table.width)
    )


def width_fault(table: Table, cells: list[str]) -> str:
    if type(cells) is StrayQuote:
        return "a quotation mark opens a cell that does not end as it should; close or remove it"
    if table.is_full(cells):
        return ""
    if len(cells) > table.width:
        mend = "; if its numbers have decimal commas, separate the columns with semicolons" * (table.separator == ",")
        other = f"header {len(table.header.titles)}" if table.header_line else f"first {table.width}"
        return f"the row has {width_of(cells)} cells but the {other}{mend}"
    # People leave out the empty cells at the end of a row. But spaces do not show which cell is missing.
    is_unplaced = (
        table.separator == SPACES and table.wanted.source != "designs" and max(table.numeric, default=0) >= len(cells)
    )
    return (
        f"this row does not have the {table.width} cells of the others"
        if table.wanted.source == "solver" or is_unplaced
        else ""
    )


def judge_label(table: Table, cells: list[str], is_last: bool) -> tuple[str, bool]:
    """Of a row that starts with no number: why it has two readings, and whether it is a total."""
    before, first = table.recent[-1][table.lead], next(filter(None, cells), "")
    label = "" if starts_as_number(first) and not cells[table.lead] else first
    if name_key(label) in table.wanted.words or is_summary(before):
        return "", False
    if not label and not all(row[table.lead] for row in table.recent):
        return "", False
    if table.is_numbered and (starts_as_number(label) or (label and label.lower() in BLANKS)):
        return "", False
    is_named = bool(may_be_summary(label))
    if is_total(label) or (is_named and (table.follows_total or (table.is_numbered and is_summary(label)))):
        return "", True
    agreed = agreement(cells, table.recent, table.numeric - {table.lead}, not is_named) if is_named or is_last else []
    if is_named and agreed and all(agreed):
        return "", True
    if is_last and (
        is_summary(label) or (agreed and all(agreed) and (not label or min(len(agreed), len(table.recent) - 1) > 1))
    ):
        return "this row may sum up those above it; call it Total, or move it up if it is one of them", False
    if re.match(r"[#%!][^\W\d]", label) and label[0] != before[:1] and label.lower() not in BLANKS:
        return f"this may be a row or a remark; remove the {label[0]}, or put a space after it", False
    if table.is_numbered and table.separator == SPACES and table.wanted.source == "solver":
        return "this may be a row or a footer, as the others start with numbers; read it with a `pattern`", False
    return "", False
