"""The numbers in a table's cells, with either decimal mark and with grouped digits."""

import math
import re
import unicodedata

from msamt_dist.sheets.sheet import Sheet
from msamt_dist.sheets.workbook import StoredNumber

_PLAIN = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'\u2019 ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Numbers:
    """Reads a table's numbers. 1,234 and 1.234 are decimals only if the rest of the table shows that they are."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._marks: set[str] = set()  # the decimal marks of the numbers that have one reading
        self._doubts: dict[str, tuple[int, str, str]] = {}  # mark -> the first number with two

    def read(self, text: str, line: int, column: str) -> float:
        if type(text) is StoredNumber and math.isfinite(value := float(text)):
            return value
        plain = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
        if len(plain) <= 9 and _AMBIGUOUS.fullmatch(plain):
            self._doubts.setdefault(plain[-4], (line, column, text))
        elif len(plain) <= 400 and _PLAIN.fullmatch(plain):
            self._marks.update("." if "." in plain else "," if "," in plain else "")
        elif grouped := _GROUPED.fullmatch(plain):
            plain = plain.replace(grouped[1], "")
            self._marks.update(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
        elif text.startswith("="):
            mend = "open the table in a spreadsheet and save it, which stores the result"
            raise self._sheet.error(line, f"{text!r:.80} is a formula without a result; {mend}", column)
        else:
            raise self._sheet.error(line, f"{text!r:.80} is not a number; write one such as 2.5 or 1e-3", column)
        value = float(plain.replace(",", ".").replace("d", "e").replace("D", "e"))
        if not math.isfinite(value):
            raise self._sheet.error(line, f"{text!r:.80} is too large for a number", column)
        return value

    def settle(self) -> None:
        """Raise for a number that the table leaves ambiguous."""
        marks = self._marks or ({"."} if self._sheet.separator != ";" else set())
        for mark, (line, column, text) in self._doubts.items():
            if marks != {mark}:
                whole, decimal = text.replace(mark, ""), text.replace(mark, ".")
                message = f"{text!r} is ambiguous: it may mean {whole} or {decimal}. Write {whole} or {text}0"
                raise self._sheet.error(line, message, column)
