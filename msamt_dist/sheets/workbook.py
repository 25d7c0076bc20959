"""The cells of an .xlsx workbook's sheets."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from msamt_dist.errors import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the older .xls
_ROWS_AT_ONCE = 100


class StoredNumber(str):
    """A cell that holds a number rather than text, so that its decimal mark is beyond doubt."""


class Worksheet:
    separator = ""

    def __init__(self, path: Path, data: bytes, sheet: Any) -> None:
        self._path, self._data, self._sheet, self.name = path, data, sheet, sheet.title

    def head(self) -> Iterator[tuple[int, list[str]]]:
        return ((line, [_text(value) for value in row]) for line, row in enumerate(self._values(self._sheet), 1))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """A formula that was saved without its result stays a formula, rather than pass for an empty cell."""
        formulas, formula_line = None, 0
        for line, row in enumerate(self._values(self._sheet), 1):
            if None in row:
                formulas = formulas or self._values(_open(self._path, self._data, results=False)[self.name])
                written, formula_line = next(islice(formulas, line - formula_line - 1, None)), line
                row = [formula if value is None else value for value, formula in zip(row, written, strict=True)]
            yield line, [_text(value) for value in row]

    def _values(self, sheet: Any) -> Iterator[Any]:
        sheet.reset_dimensions()  # Some programs state a wrong size.
        rows = sheet.iter_rows(values_only=True)
        while True:
            with _reading(self._path):
                some = list(islice(rows, _ROWS_AT_ONCE))
            if not some:
                return
            yield from some


def worksheets(path: Path, data: bytes, most_bytes: int) -> list[Worksheet]:
    """Visible sheets come first."""
    with _reading(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > most_bytes:
        raise InputError(f"{path}: unpacked, this is larger than the limit of {most_bytes:,} bytes for a table")
    sheets = sorted(_open(path, data, results=True).worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return [Worksheet(path, data, sheet) for sheet in sheets]


def _open(path: Path, data: bytes, results: bool) -> Any:
    import openpyxl

    with _reading(path):
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that do not bear on the cells
            yield
    except Exception as error:  # A damaged workbook raises whatever its zip or XML reader does.
        message = f"this cannot be read as an .xlsx workbook ({error!s:.100}); save the sheet as CSV or .xlsx"
        raise InputError(f"{path}: {message}") from None


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return StoredNumber(value)
    return "" if value is None else str(value).strip()
