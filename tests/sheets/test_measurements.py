import numpy as np
import pytest

from msamt_dist.errors import InputError
from msamt_dist.sheets.measurements import read_measurements

LAB = "Zugversuch;Probe 3\nDatum;1.3.\n\nZeit;Weg;Kraft (kN);Bemerkung\ns;mm;;\n0;0,5;1.200,5;ok\n1;1,25;;\n;;;Ende\n"


def test_named_columns_with_titles_units_decimal_commas_and_gaps(tmp_path):
    (path := tmp_path / "test.csv").write_text(LAB, "cp1252")
    found = read_measurements(path, ["weg", "Kraft"])
    assert (found.lines, found.units) == ([6, 7], {"weg": "mm", "Kraft": "kN"})
    np.testing.assert_equal(found.columns, {"weg": [0.5, 1.25], "Kraft": [1200.5, np.nan]})
    with pytest.raises(InputError, match="line 4: there is no column `Zeot`; did you mean `Zeit`"):
        read_measurements(path, ["Weg", "Zeot"])


def test_all_columns_and_each_line_stay_at_hand_and_every_line_is_accounted_for(measurements):
    found = measurements("Test 3\n\nid,t,F\n,s,N\nA,1,2\n# paused\nB,2,4\nC,3,5\nTotal,6,11\nEND\n", "F")
    assert list(found.sheet.rows()) == [(5, ["A", "1", "2"]), (7, ["B", "2", "4"]), (8, ["C", "3", "5"])]
    assert found.sheet.account == [
        "header, line 3: id, t, F",
        "first row, line 5: A,1,2",
        "last of 3 row(s), line 8: C,3,5",
        "lines passed over: 1 empty, 1 of units, 1 of titles, 1 of remarks, 1 in the footer, 1 of totals",
    ]


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("1,2\n2,4\n", 2, [2, 4]),
        ("0,1\n0.5,7\n1.5,8\n", 1, [7, 8]),  # as pandas titles an array
        ("t,1,2\n0,7,5\n1,8,6\n", 1, [7, 8]),
        ("x-axis,1,2\nsecond,Volt,Volt\n0,7,5\n1,8,6\n", 1, [7, 8]),
        ("400,500\n1,7\n2,8\n", 500, [7, 8]),
        ("Run 1\n3 7\n4 8\n", 1, [3, 4]),
    ],
)
def test_a_number_is_a_title_if_the_header_has_it_and_else_a_place(as_data, text, name, values):
    assert as_data(text, name) == values


@pytest.mark.parametrize(
    ("times", "values", "unit"),
    [
        ("28.02.2020|01.03.2020", [0, 2], "days since 28.02.2020"),
        ("2021-01-02 06:00|2021-01-01T18:00:00", [0.5, 0], "days since 2021-01-01T18:00:00"),
        ("2021-03-28T00:00+01:00|2021-03-28T07:00+02:00", [0, 0.25], "days since 2021-03-28T00:00+01:00"),
        ("12/31/2020 6:00 PM|1/1/2021 12:00 AM", [0, 0.25], "days since 12/31/2020 6:00 PM"),
        ("31/12/20|02/01/21", [0, 2], "days since 31/12/20"),
        ("30-Dec-2020|Jan 2, 2021", [0, 3], "days since 30-Dec-2020"),
        ("23:59:30|00:00:10,5", [0, 40.5], "s since 23:59:30"),
        ("00:59.5|01:00.0", [0, 0.5], "s since 00:59.5"),
    ],
)
def test_dates_and_times_as_the_axis(measurements, times, values, unit):
    found = measurements("when;F\n" + "".join(f"{time};1\n" for time in times.split("|")), "F", "when", axis="when")
    assert (found.columns["when"], found.units["when"]) == (values, unit)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ("01/01/2020|01/02/2020", "line 3.*day or the month first"),
        ("10:30|10:45", "line 2.*hours or minutes"),
        ("2020-02-28|2020-02-30", "line 3.*not a date"),
    ],
)
def test_a_doubtful_date_or_time_is_refused(measurements, times, words):
    with pytest.raises(InputError, match=words):
        measurements("when;F\n" + "".join(f"{time};1\n" for time in times.split("|")), "F", "when", axis="when")


@pytest.mark.parametrize("text", ["F\n1\nhigh\n3\n", "id,F\nA,2\nB,high\n", "F,t\n5,0\n<0.1,1\n"])
def test_a_word_in_place_of_a_number_is_no_footer(as_data, text):
    with pytest.raises(InputError, match=r"line 3, column F: .* is not a number"):
        as_data(text, "F")


def test_an_empty_first_row_keeps_its_place(measurements):
    assert measurements("F\nNA\n1\n2\n", "F").places == measurements("id,F\nA,\nB,1\nC,2\n", "F").places == [1, 2]


def test_too_many_rows_are_refused_at_the_limit(measurements, monkeypatch):
    monkeypatch.setattr("msamt_dist.sheets.sheet.MAX_TABLE_ROWS", 3)
    with pytest.raises(InputError, match=r"line 5: .* limit of 3 rows"):
        measurements("t,F\n" + "1,2\n" * 50, "F")


def test_a_header_of_any_length(as_data):
    assert as_data(f"{'a' * 1_100_000},F\n1,2\n", "F") == [2]
