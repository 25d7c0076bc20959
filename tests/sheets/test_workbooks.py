import io
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest

from msamt_dist.errors import InputError


def workbook(rows, *replacements):
    """openpyxl writes it; the replacements make of it what other programs write."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in replacements:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)
    return changed.getvalue()


ROWS = [["t", "F"], [1, 0.5], [2, 1.234]]
FORMULAS = [["t", "F"], [1, "=A2-1"], [2, "=A3-1"]]
NO_RESULT = r"<v ?/>|<v></v>"


def test_zeros_that_stand_in_for_results_are_refused(as_data):
    with pytest.raises(InputError, match="row 2, column F: '=A2-1' is a formula without a result"):
        as_data(workbook(FORMULAS, (NO_RESULT, "<v>0</v>")), "F")
    assert as_data(workbook(FORMULAS, (NO_RESULT, "<v>0</v>"), (' fullCalcOnLoad="1"', "")), "F") == [0, 0]
    assert as_data(workbook(FORMULAS, (NO_RESULT, "<v>0</v>"), ("A3-1</f><v>0", "A3-1</f><v>1")), "F") == [0, 1]


def test_a_formula_whose_result_is_empty_is_an_empty_cell(as_data):
    assert as_data(workbook([*ROWS, [3, '=""']], ('<c r="B4"', '<c r="B4" t="str"')), "F") == [0.5, 1.234]


def test_strict_open_xml(as_data):
    main = ("schemas.openxmlformats.org/spreadsheetml/2006/main", "purl.oclc.org/ooxml/spreadsheetml/main")
    links = (
        "schemas.openxmlformats.org/officeDocument/2006/relationships",
        "purl.oclc.org/ooxml/officeDocument/relationships",
    )
    assert as_data(workbook(ROWS, main, links), "F") == [0.5, 1.234]


def test_a_hidden_row_is_read_and_pointed_out(measurements):
    found = measurements(workbook(ROWS, ('<row r="3"', '<row r="3" hidden="1"')), "F")
    assert found.columns["F"] == [0.5, 1.234] and "1 of them are hidden" in found.sheet.account[-1]


def test_titles_dates_and_a_total_away_from_the_corner(measurements):
    days = [[None, name, datetime(2020, 3, day), force] for name, day, force in (("A", 1, 5), ("B", 4, 7))]
    rows = [["Flow of March"], [], [None, "Gauge", "Day", "F"], *days, [None, "Total", None, 12]]
    assert measurements(workbook(rows), "F", "Day", axis="Day").columns == {"F": [5, 7], "Day": [0, 3]}


def test_far_cells_cost_nothing_and_a_row_beyond_the_last_is_refused(as_data):
    assert as_data(workbook(ROWS, ("</row>", '<c r="XFD1" t="str"><v>x</v></c></row>')), "F") == [0.5, 1.234]
    with pytest.raises(InputError, match="limit of 1,048,576 rows"):
        as_data(workbook(ROWS, ('<row r="3"', '<row r="2000000000"')), "F")
