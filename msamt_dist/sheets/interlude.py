"""The text between two rows, and what it makes of the second."""

import re
from collections import deque

from msamt_dist.sheets.lines import SPACES, Line, is_comment
from msamt_dist.sheets.table import Table, has_a_unit

MOST_NAMED = 8
_MOST_LINES = 1000  # GROMACS may write hundreds of legends.
_MOST_BELOW_HEADER = 20  # lines before the first row, other than comments
_RESTART = re.compile("restart|resum|continu|warning", re.IGNORECASE)


class Interlude:
    def __init__(self) -> None:
        self.lines: deque[Line] = deque(maxlen=_MOST_LINES)
        self.named: deque[Line] = deque(maxlen=MOST_NAMED)  # those that have a wanted title
        self.plain = self.comments = self._since_named = 0
        self.has_gap = False
        self.follows_gap = False  # whether any of the lines is below an empty one

    def add(self, line: Line, is_named: bool) -> None:
        self.lines.append(line)
        self.has_gap |= line.text.strip() == "&"  # between the sets of an .xvg file
        self.follows_gap = self.has_gap
        is_plain = not is_comment(line)
        self.plain, self.comments = self.plain + is_plain, self.comments + (not is_plain)
        self._since_named = 0 if is_named else self._since_named + is_plain
        if is_named:
            self.named.append(line)
        elif self._since_named > _MOST_BELOW_HEADER:
            self.named.clear()


class Sequel:
    """What speaks for and against a row going on with `table`, whose shape it has, below the text."""

    def __init__(self, table: Table, text: Interlude, cells: list[str]) -> None:
        nearest, own, wanted = list(text.lines)[-3:], table.header.titles, table.wanted
        titled = {line.number: titles for line in nearest if (titles := table.titles_in(line))}
        new = [line for line in nearest if table.is_new_caption(line)]
        headers = [line for line in new if line.number in titled and not has_a_unit(titled[line.number][1:])]
        headers = [line for line in headers if table.is_commented or not is_comment(line)]
        captions = [line for line in new if not is_comment(line) and not _RESTART.search(line.text)]
        keeps_order, is_kin = table.goes_on_with(cells), any(map(table.shares_titles, titled.values()))
        may_be_prose = table.separator == SPACES or all(map(is_comment, headers))
        is_header_near = bool(text.named) and not (table.places and all(map(is_comment, text.named)))
        is_short = not table.is_numbered or (not own and (len(table.recent) == 1 or len(titled) > 1))
        has_only_captions = bool(table.captions and not own)  # as CalculiX heads its tables
        is_set_off = bool(captions) and text.has_gap and (not keeps_order or has_only_captions)
        is_set_off &= wanted.source != "designs"

        self.ends_preamble = bool(titled) and not wanted.names and is_short
        self.is_remark = keeps_order and may_be_prose and not (text.follows_gap or is_kin or is_header_near)
        self.repeats_header = own in titled.values()
        self.is_stray = is_set_off and table.breaks_count(cells)
        is_headed = bool(headers) and text.has_gap and not keeps_order and table.separator != SPACES
        self.is_other_table = is_kin or is_headed or not table.places
        self.doubt_at = (headers or captions)[0].number if headers or is_set_off else 0
        """The line that may or may not start another table."""
