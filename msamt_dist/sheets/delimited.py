"""The cells of a text table, in whichever encoding it was saved, for each separator that it may have."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from msamt_dist.encoding import BYTE_ORDER_MARK, WINDOWS_WESTERN, decode_unicode, unicode_encoding
from msamt_dist.errors import InputError
from msamt_dist.sheets.header import name_key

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


class Delimited:
    """The text, read with one separator."""

    name = ""

    def __init__(self, path: Path, data: bytes, encoding: str, separator: str) -> None:
        self._path, self._data, self._encoding, self.separator = path, data, encoding, separator

    def head(self) -> Iterator[tuple[int, list[str]]]:
        """The first rows, as headers."""
        for line, cells in self._rows(self._data[:_HEAD_BYTES], strict=False):
            if cells:  # numpy.savetxt and Dakota write the header as a comment.
                cells[0] = re.sub("^[#%]" if self.separator == " " else "^#", "", cells[0]).strip()
            yield line, _with_units_joined(cells) if self.separator == " " else cells

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return self._rows(self._data, strict=True)

    def _rows(self, data: bytes, strict: bool) -> Iterator[tuple[int, list[str]]]:
        separator = self.separator
        text = io.TextIOWrapper(io.BytesIO(data), self._encoding, "replace", newline="")
        record: list[str] = []

        def recorded() -> Iterator[str]:
            for text_line in text:
                record.append(text_line.replace("\t", " ") if separator == " " else text_line)
                yield record[-1]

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
                raise InputError(f"{self._path}, line {line}: {message}") from None


def text_layouts(path: Path, data: bytes, words: list[str]) -> list[Delimited]:
    """`words` is text that the table may hold, to tell its code page."""
    encoding = unicode_encoding(data)
    if encoding == "utf-8" and not data.isascii() and decode_unicode(data) is None:
        # Only text that the study names is ever used, so the right code page is one in which that text appears.
        keys = {name_key(word) for word in words if not word.isascii()}
        texts = {page: name_key(data[:_HEAD_BYTES].decode(page, "replace")) for page in _CODE_PAGES if keys}
        encoding = max(texts, key=lambda page: sum(key in texts[page] for key in keys), default=WINDOWS_WESTERN)
    data = data.removeprefix(BYTE_ORDER_MARK.encode(encoding, "ignore"))
    return [Delimited(path, data, encoding, separator) for separator in _SEPARATORS]


def _with_units_joined(cells: list[str]) -> list[str]:
    """Where spaces separate the columns, `width [mm]` is still one title."""
    titles: list[str] = []
    for cell in filter(None, cells):
        if titles and re.fullmatch(r"\[.*\]|\(.*\)", cell):
            titles[-1] += f" {cell}"
        else:
            titles.append(cell)
    return titles
