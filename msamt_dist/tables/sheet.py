"""A CSV file as people save it: finds its encoding, separator and header."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from msamt_dist.encoding import BYTE_ORDER_MARK, WINDOWS_WESTERN, decode_unicode, unicode_encoding
from msamt_dist.errors import InputError
from msamt_dist.study.files import read_limited
from msamt_dist.tables.formulas import unguard_text

MAX_TABLE_BYTES = 500_000_000
_MOST_TITLE_ROWS = 100
_HEAD_BYTES = 1_000_000
# A table of one column has no separator. The semicolon then wins, which leaves decimal commas in their cells.
_SEPARATORS = ";,\t| "
_CODE_PAGES = (
    WINDOWS_WESTERN,
    "utf-8",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "mac_roman",
    "cp850",
    "cp932",
    "gbk",
    "cp949",
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def name_key(name: str) -> str:
    """What is left of a name when case and spacing do not count."""
    return re.sub(r"[\s_\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


class Sheet:
    """`names` are the columns to look for; `words` is other text that the table may hold, to tell its code page."""

    def __init__(self, path: Path, names: Iterable[str], words: Iterable[str]) -> None:
        self.path = path
        self._data = read_limited(path, MAX_TABLE_BYTES, "table")
        if self._data.startswith(_WORKBOOKS):
            raise InputError(f"{path}: this is a workbook or an archive; save the sheet as CSV")
        names = list(names)
        self._encoding = self._find_encoding([*names, *words])
        self._keys = set(map(name_key, names))
        headers = [(self._best_header(separator), separator) for separator in _SEPARATORS]
        (_, _, self.header_line, self.header), self.separator = max(headers, key=lambda entry: entry[0][:2])
        if not self.header:
            raise InputError(f"{path}: the table is empty; it needs a header that names {', '.join(names):.200}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """(line, cells) for each row below the header that holds anything, as long as the header."""
        width = len(self.header)
        for line, cells in self._rows(self.separator, self._data):
            if line <= self.header_line or not any(cells) or cells == self.header:
                continue
            if cells[0].startswith("# ") or cells == ["\x1a"]:
                continue
            if any(cells[width:]):
                mend = "if its numbers have decimal commas, separate the columns with semicolons"
                raise self.error(line, f"the row has {len(cells)} cells but the header {width}; {mend}")
            yield line, cells + [""] * (width - len(cells))

    def error(self, line: int, message: str, column: str | None = None) -> InputError:
        return InputError(f"{self.path}, line {line}{f', column {column}' if column else ''}: {message}")

    def _find_encoding(self, words: list[str]) -> str:
        encoding = unicode_encoding(self._data)
        if encoding != "utf-8" or self._data.isascii() or decode_unicode(self._data) is not None:
            return encoding
        # Only text that the study names is ever used, so the right code page is one in which that text appears.
        keys = {name_key(word) for word in words if not word.isascii()}
        texts = {page: name_key(self._data[:_HEAD_BYTES].decode(page, "replace")) for page in _CODE_PAGES if keys}
        return max(texts, key=lambda page: sum(key in texts[page] for key in keys), default=WINDOWS_WESTERN)

    def _best_header(self, separator: str) -> tuple[int, int, int, list[str]]:
        """The early row that names most columns: (their count, its width, its line, its cells)."""
        best: tuple[int, int, int, list[str]] = (0, 0, 0, [])
        rows = (row for row in self._rows(separator, self._data[:_HEAD_BYTES], strict=False) if any(row[1]))
        for line, cells in islice(rows, _MOST_TITLE_ROWS):
            cells[0] = cells[0].removeprefix("#").strip()  # numpy.savetxt writes the header as a comment.
            if separator == " " and not cells[0]:
                del cells[0]
            names = [unguard_text(cell) for cell in cells]
            count = len(self._keys.intersection(map(name_key, names)))
            width = len(names) if separator != " " else 0
            if not best[3] or count > best[0] or (count == best[0] > 0 and width > best[1]):
                best = (count, width, line, names)
        return best

    def _rows(self, separator: str, data: bytes, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
        data = data.removeprefix(BYTE_ORDER_MARK.encode(self._encoding, "ignore"))
        text = io.TextIOWrapper(io.BytesIO(data), self._encoding, "replace", newline="")
        record: list[str] = []

        def recorded() -> Iterator[str]:
            for text_line in text:
                record.append(text_line)
                yield text_line

        line = 1
        try:
            for cells in csv.reader(recorded(), delimiter=separator, skipinitialspace=True):
                if strict and len(record) > 1:  # A stray quote would swallow the rows below it without a word.
                    next(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
                yield line, [cell.strip() for cell in cells]
                line += len(record)
                record.clear()
        except csv.Error as error:
            if strict:
                message = f"a quotation mark opens a cell that does not end as it should ({error}); close or remove it"
                raise self.error(line, message) from None
