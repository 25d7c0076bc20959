"""A block of rows with the header that fits it, and which further lines belong to it."""

import re
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Literal, NamedTuple

from msamt_dist.sheets.formulas import unguard_text
from msamt_dist.sheets.header import Header, is_unit, keys_of, name_and_unit, name_key, readings
from msamt_dist.sheets.lines import (
    BLANKS,
    FAILURES,
    SPACES,
    Line,
    cells_of,
    is_comment,
    is_number,
    separators,
    split,
    starts_as_number,
    title_readings,
    width_of,
)

_AXIS = re.compile(r"[tixn]|it|pt|(?:time|zeit|step|iter|index|freq|cycle|epoch|inc|date).*")
_FORMAT = re.compile(r"[0-9]+[sSnNdD]")  # of an RDB file's column
_DIGITS = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?|\s")
_MOST_RECENT = 200


@dataclass(frozen=True)
class Wanted:
    """The columns that are looked for: by name, or by number from 1 or from -1."""

    names: Sequence[str] = ()
    numbers: Sequence[int] = ()
    words: Collection[str] = ()  # that a cell may hold in place of a number, as `name_key` gives them
    source: Literal["solver", "test", "designs"] = "test"
    """A solver's log holds much else. Designs stand each for itself, so no title parts them."""
    has_decimal_commas: bool = False

    @cached_property
    def _keys(self) -> set[str]:
        return set(map(name_key, self.names))

    def may_be_in(self, text: str) -> bool:
        text = name_key(text) if self.names else ""
        return any(key in text for key in self._keys)

    def is_named_in(self, line: Line) -> bool:
        """Whether some way to split the line gives a wanted title."""
        if not self.may_be_in(line.text):
            return False
        titles = {title for titles in title_readings(line, separators(line)[0]) for title in titles}
        return any(not self._keys.isdisjoint(keys_of(title)) for title in titles if self.may_be_in(title))

    def is_stated_in(self, line: Line) -> bool:
        return any(re.search(rf"\b{re.escape(name)}\s*[=:]\s*[-+.\d]", line.text) for name in self.names[:1])

    def is_value(self, cell: str) -> bool:
        return bool(starts_as_number(cell)) or (bool(self.words) and name_key(unguard_text(cell)) in self.words)

    def places(self, header: Header, width: int) -> dict[str | int, list[int]]:
        named = {name: header.find(name, loosely=self.source == "solver") for name in self.names}
        numbered = {at: [at - 1 if at > 0 else width + at] for at in self.numbers if abs(at) <= width}
        return {name: places for name, places in named.items() if places} | numbered  # type: ignore[return-value]


@dataclass(eq=False)
class Table:
    wanted: Wanted
    separator: str
    width: int  # of its rows; a header may be wider
    numeric: set[int] = field(default_factory=set)  # the columns in which its first rows have numbers
    lead: int = 0  # the first column in use
    is_numbered: bool = False  # whether its rows start with a number rather than a label
    header: Header = field(default_factory=lambda: Header([]))
    header_line: int = 0
    is_commented: bool = False  # whether its header is a comment
    places: dict[str | int, list[int]] = field(default_factory=dict)
    unit_row: list[str] = field(default_factory=list)
    captions: set[str] = field(default_factory=set)  # the text above it, without digits
    parted_at: int = 0  # the line of text that sets it off from an earlier table like it
    follows_labels: bool = False  # whether rows with labels come right before it, under one header
    follows_total: bool = False  # whether the latest row was a total
    recent: deque[list[str]] = field(default_factory=lambda: deque(maxlen=_MOST_RECENT))

    @classmethod
    def of_block(cls, block: Sequence[Line], separator: str, wanted: Wanted, titles: int = 0) -> "Table":
        """`block` is its first row and the lines after that. It is as wide as `titles` if the rows allow that."""
        rows = [cells_of(block[0], separator, titles) if titles else split(block[0], separator)]
        for line in block[1:]:
            cells = cells_of(line, separator, titles or len(rows[0]))
            is_alike = len(cells) == len(rows[0]) or (titles and (separator != SPACES or all(map(is_number, cells))))
            if not is_alike or not any(map(wanted.is_value, cells)):
                break
            rows.append(cells)
        numeric = {at for cells in rows for at, cell in enumerate(cells) if starts_as_number(cell)}
        lead = min(next((at for at, cell in enumerate(cells) if cell), 0) for cells in rows)
        width = width_of(rows[0])
        if width < titles and any(width_of(cells) <= titles <= len(cells) for cells in rows):
            width = titles
        elif separator != SPACES:
            width = max(width_of(cells) for cells in rows if len(cells) == len(rows[0]) or not titles)
        return cls(
            wanted, separator, max(width, lead + 1), numeric, lead, bool(rows[0][lead:] and is_number(rows[0][lead]))
        )

    def set_header(self, titles: Sequence[str], line: int) -> None:
        self.header, self.header_line = Header([unguard_text(title) for title in titles]), line
        self.places = self.wanted.places(self.header, self.width)

    def parted(self, line: int) -> "Table":
        """The same columns, for the rows after a line of text that may or may not start another table."""
        return replace(self, parted_at=line, recent=deque(maxlen=_MOST_RECENT))

    def add_captions(self, lines: Iterable[Line]) -> None:
        self.captions = self.captions | {_DIGITS.sub("", line.text) for line in lines}

    def is_new_caption(self, line: Line) -> bool:
        return _DIGITS.sub("", line.text) not in self.captions

    @property
    def columns(self) -> list[int]:
        """Those that are wanted."""
        return [at for places in self.places.values() for at in places]

    @property
    def units(self) -> list[str]:
        stated = [
            "" if cell.lower() in BLANKS or _FORMAT.fullmatch(cell) else re.sub(r"^[\[(](.*)[\])]$", r"\1", cell)
            for cell in self.unit_row
        ]
        titles = padded(self.header.titles, self.width)
        return [
            unit or name_and_unit(readings(title)[1])[1]
            for unit, title in zip(padded(stated, len(titles)), titles, strict=False)
        ]

    @property
    def leads_with_quantity(self) -> bool:
        """Whether the first column is one in which a label has no place."""
        titles = self.header.titles
        is_axis = not titles or _AXIS.fullmatch(name_key(readings(titles[self.lead])[2]))
        return bool(is_axis) or self.lead in self.columns or not all(row[self.lead].isdigit() for row in self.recent)

    def cells(self, line: Line) -> list[str]:
        cells = cells_of(line, self.separator, self.width)
        if line.stored is None:
            return cells
        # In a workbook, what stands beside the table cannot have shifted its cells.
        width = max(self.width, len(self.header.titles))
        return padded(cells[:width], width)

    def is_full(self, cells: list[str]) -> bool:
        return len(cells) >= self.width and not any(cells[max(self.width, len(self.header.titles)) :])

    def goes_on_with(self, cells: list[str]) -> bool:
        """Whether the first column keeps its direction."""
        try:
            *before, last, now = (float(row[self.lead].replace(",", ".")) for row in (*list(self.recent)[-2:], cells))
        except (ValueError, IndexError):
            return self.is_numbered == bool(is_number(cells[self.lead]))
        return now < last if before and last < before[0] else now > last

    def breaks_count(self, cells: list[str]) -> bool:
        """Whether the rows so far start with a count, such as a step's number, and this one does not."""
        return (
            self.is_numbered
            and all(row[self.lead].isdigit() for row in self.recent)
            and cells[self.lead].startswith("-")
        )

    def shares_titles(self, titles: Sequence[str]) -> bool:
        own = self.header.titles
        return bool(own) and (titles[self.lead] == own[self.lead] != "" or len({*titles} & {*own} - {""}) > 1)

    def titles_in(self, line: Line) -> list[str]:
        """The line as a header of rows like these, if it could be one."""
        is_spaced = self.separator.isspace()
        for titles in islice(title_readings(line, self.separator), None if is_spaced or is_comment(line) else 1):
            is_whole = (self.width > 1 or " " not in "".join(titles)) and not any("=" in title for title in titles)
            if (
                width_of(titles) == self.width
                and is_whole
                and not any(map(is_number, titles))
                and titles[0][-1:] != ":"
            ):
                return titles
        return []


class Row(NamedTuple):
    line: Line
    cells: list[str]
    table: Table
    fault: str = ""  # why its cells cannot be trusted
    is_total: bool = False


def padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def are_formats(cells: list[str]) -> bool:
    return bool(cells) and all(map(_FORMAT.fullmatch, cells))


def are_units(cells: list[str], below: list[str], wanted: Wanted) -> bool:
    """Whether the cells are words that stand above numbers, as units and formats do."""
    if are_formats(cells) and not are_formats(below):
        return True
    above = [cell for cell, under in zip(cells, below, strict=False) if starts_as_number(under) and cell != "1"]
    has_words = set(map(str.lower, above)) - BLANKS - FAILURES or set(cells) - {""} == {"-"}
    return bool(has_words) and not any(map(wanted.is_value, above))


def has_a_unit(cells: Sequence[str], share: float = 0) -> bool:
    """Whether any of the cells, and at least this share, look like units."""
    units = [cell[0] in "[(" or is_unit(cell) or bool(_FORMAT.fullmatch(cell)) for cell in cells if cell]
    return any(units) and sum(units) >= share * len(units)
