"""The rows of an .xlsx workbook's sheets."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.sheets.lines import Line

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the older .xls
_LAST_ROW = 1_048_576
_ROWS_AT_ONCE = 1000
_NEAR_COLUMNS = 256  # Beyond them, only columns in use get a place.
_STRICT_NAMES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/": b"http://schemas.openxmlformats.org/officeDocument/2006/",
}


class StoredNumber(str):
    """A cell that holds a number rather than text, so that its decimal mark is beyond doubt."""


class Worksheet:
    def __init__(self, path: Path, sheet: Any, is_calculated: bool) -> None:
        self._path, self._sheet, self._is_calculated, self.name = path, sheet, is_calculated, sheet.title

    def lines(self) -> Iterator[Line]:
        """A formula that was saved without its result stays a formula, rather than pass for an empty cell or a 0."""
        parser, latest = _parser(self._sheet), 0
        far: dict[int, int] = {}
        rows = parser.parse()
        while True:
            with _reading(self._path):
                some = list(islice(rows, _ROWS_AT_ONCE))
            if not some:
                return
            # XlsxWriter stores 0 for each formula, and asks for the workbook to be calculated when it is opened.
            calculated = {cell["column"] for _, cells in some for cell in cells if "formula" in cell and cell["value"]}
            for number, cells in some:
                if number > _LAST_ROW:
                    raise InputError(
                        f"{self._path}: row {number:,} is beyond the limit of {_LAST_ROW:,} rows in a sheet"
                    )
                texts = {}
                for cell in cells:
                    is_stand_in = cell["value"] == 0 and not self._is_calculated and cell["column"] not in calculated
                    text = (
                        cell["formula"]
                        if "formula" in cell and (cell["value"] is None or is_stand_in)
                        else _text(cell["value"])
                    )
                    if text:
                        column = cell["column"] - 1
                        texts[
                            column if column < _NEAR_COLUMNS else far.setdefault(column, _NEAR_COLUMNS + len(far))
                        ] = text
                stored = [texts.get(at, "") for at in range(max(texts, default=0) + 1)]
                if number > latest + 1:
                    yield Line(number - 1, "", [""])
                is_hidden, latest = parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true"), number
                yield Line(number, "\t".join(texts.values()), stored, is_hidden)


def _parser(sheet: Any) -> Any:
    """openpyxl's public rows fill in every empty cell and row, and tell neither of formulas nor of hidden rows."""
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):  # type: ignore[misc]
        def parse_cell(self, element: Any) -> dict[str, Any]:
            cell: dict[str, Any] = super().parse_cell(element)
            if (formula := element.find(FORMULA_TAG)) is not None:
                cell["formula"] = f"={formula.text or '...'}"
                if cell["value"] is None and element.get("t") == "str":
                    cell["value"] = ""
            return cell

    book = sheet.parent
    return Parser(
        sheet._get_source(), sheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
    )


def worksheets(path: Path, data: bytes, most_bytes: int) -> list[Worksheet]:
    """Visible sheets come first."""
    import openpyxl

    with _reading(path):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > most_bytes:
        raise InputError(f"{path}: unpacked, this is larger than the limit of {most_bytes:,} bytes for a table")
    with _reading(path):
        index = b"".join(archive.read(name) for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name))
        source = _transitional(archive) if any(name in index for name in _STRICT_NAMES) else io.BytesIO(data)
        book = openpyxl.load_workbook(source, read_only=True, data_only=True, keep_links=False)
        if not book.worksheets:
            raise ValueError("it has no sheet of cells")
    is_calculated = not re.search(rb'fullCalcOnLoad="(1|true)"', index)
    sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return [Worksheet(path, sheet, is_calculated) for sheet in sheets]


def _transitional(strict: zipfile.ZipFile) -> io.BytesIO:
    """Excel's Strict Open XML has the same cells under other names, which openpyxl does not know."""
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for member in strict.namelist():
            content = strict.read(member)
            for name, usual in _STRICT_NAMES.items():
                content = content.replace(name, usual)
            archive.writestr(member, content.replace(b' conformance="strict"', b""))
    return copy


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
