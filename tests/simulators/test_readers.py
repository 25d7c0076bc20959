import tracemalloc
from contextlib import suppress
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist.simulators import scanner as scanning
from msamt_dist.simulators.harvest import reader_for, value_of
from msamt_dist.simulators.json_results import read_results
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import named_outputs
from msamt_dist.simulators.scanner import Scanner

LOG = "step\nu = 1.0D+00\nu = -.5E1\nu = +3\n"


def reader_of(pattern=r"u = (\S+)", take="last", **keys):
    return reader_for({"pattern": pattern, "take": take, **keys})


def read(data, *args, **kwargs):
    reader = reader_of(*args, **kwargs)
    scanner = Scanner([reader])
    scanner.feed(data if isinstance(data, bytes) else data.encode())
    scanner.finish()
    return value_of("u", reader, "log")


def column(data, name, take="all", **keys):
    return read(data, None, take, column=name, **keys)


@pytest.mark.parametrize(
    ("take", "value"),
    [
        ("first", 1),
        ("last", 3),
        ("all", [1, -5, 3]),
        ("max", 3),
        ("min", -5),
        ("sum", -1),
        ("absmax", 5),
        ("mean", -1 / 3),
    ],
)
def test_takes(take, value):
    assert read(LOG, take=take) == value


def test_groups():
    assert read("tip 1 -4 2", r"tip (\S+) (\S+) (\S+)") == [1, -4, 2]
    assert read("tip 1 -4 2", r"tip (\S+) (\S+) (\S+)", "absmax") == 4
    assert read("b 2", r"a (\S+)|b (\S+)") == 2
    assert read("mass 2.5", r"(?<=mass )\S+") == 2.5


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(encoding, end):
    assert read(f"T in °C{end}21.5{end}".encode(encoding), r"^T in °C\n(\S+)$") == 21.5


def test_only_the_matches_that_count_must_be_numbers():
    assert read("u = NaN\nu = 2") == 2
    assert read("u = 2\nu = NaN", take="first") == 2
    for take in ("last", "max", "all"):
        with pytest.raises(Failure, match=r"'u' \(log, line 2\): '\*\*\*' overflowed"):
            read("u = 2\nu = ***", take=take)


def test_skip_and_last_choose_the_matches_that_count():
    log = "".join(f"u = {value}\n" for value in ("nan", 9, 1, 2, 6))
    assert read(log, take="mean", last=3) == read(log, take="mean", skip=2) == 3
    assert read(log, take="first", last=3) == read(log, take="first", skip=2) == 1
    assert read(log, take="all", skip=1, last=2) == [2, 6]
    with pytest.raises(Failure, match=r"line 1.*NaN.*`skip` or `last`"):
        read(log, take="max")
    with pytest.raises(Failure, match=r"5 time.*too few for `skip: 2` and `last: 4`"):
        read(log, take="mean", skip=2, last=4)


DIGITS = r"u = .*?([\d.]+)"


@pytest.mark.parametrize(
    ("whole", "pattern", "part"),
    [
        *[(whole, DIGITS, "exponent") for whole in ("1.5D+03", "1e5", "0.25-104", "2.+3", "1.5q0", "1.5E+00")],
        *[(whole, DIGITS, "sign") for whole in ("-3.5", "\N{MINUS SIGN}3", "-.5")],
        *[(whole, DIGITS, "suffix") for whole in ("800.0000p", "1.016n", "47uF", "2.5meg", "10m", "4k7", "3k", "3ns")],
        *[(whole, DIGITS, "comma") for whole in ("1,75000E+02", "0,5", "1,234.5", "1,234,567", "1.234,56", "1'234")],
        ("1\N{NARROW NO-BREAK SPACE}234", DIGITS, "group"),
        ("1\N{NO-BREAK SPACE}234", r"u = (\S+)", "group"),
        ("1.234.567", r"u = (\d+\.\d+)", "group"),
        ("1,75", r"(\d+) end", "comma"),
        ("1,75", r"step 3, u = (\d+)", "comma"),
        ("12.5", r"u = (\d+)", "last digits"),
        ("12.5", r"u = .*(\d+\.\d+)", "first digits"),
        (".5", r"(\d+) end", "first digits"),
        ("1.5E-05", r"(\d+) end", "first digits"),
        ("1.5E-05", r"(\d+\.\d+E-0)", "last digits"),
        ("-1.5e3k", r"u = ([-\d.e]+)", "suffix"),
    ],
)
def test_a_cut_number_is_refused_and_shown_whole(whole, pattern, part):
    with pytest.raises(Failure, match=f"without its .*{part}") as refusal:
        read(f"step 3, u = {whole} end", pattern)
    assert repr(whole) in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        *[
            (f"u = 12.5{unit}", DIGITS, 12.5)
            for unit in ("mm", " m", "kg", "MPa", "s", "ms", "K", "N", "%", "m/s", "eV")
        ],
        *[(f"u = 12{rest}", r"u = (\d+)", 12) for rest in (", 13", ",", ",13,14", ",0.5", ".", "-14", " 345", "deg")],
        ("u = 12.5m", r"u = ([\d.]+)m", 12.5),
        ("u = 1.5,2.5", DIGITS, 1.5),
        ("u = +3", DIGITS, 3),
        ("1.5,25", r"(\d+)$", 25),
        ("7,234.5", r"^\d+,(\S+)", 234.5),
        ("7,25", r"^([^,]+)", 7),
        ("7,25", r"(\d+),(\d+)", [7, 25]),
        ("case-3", r"(\d+)", 3),
        ("u ------3.5", r"([\d.]+)", 3.5),
        ("u ......35", r"(\d+)", 35),
        ("1.50000E+00-2.50000E+00", r"^(.{11})", 1.5),
        ("1.50000E+002.50000E+00", r"^.{11}(.{11})", 2.5),
        ("1.50000E+002.50000E+00", r"^(.{11})", 1.5),
        ("  1.50-2.50", r"^(.{6})", 1.5),
        ("        17-1.23450E-01", r"^.{10}(.{12})", -0.12345),
    ],
)
def test_a_unit_a_list_or_the_next_field_is_no_cut(text, pattern, value):
    assert read(text, pattern) == value


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.floats(-1e300, 1e300), st.sampled_from(["{!r}", "{:.5E}", "{:.3f}", "{:,.2f}"]), st.data())
def test_no_part_of_a_number_is_read_as_another_value(value, form, data):
    text = form.format(value if "f" not in form else value % 1e9)
    start = data.draw(st.integers(0, len(text) - 1))
    length = data.draw(st.integers(1, len(text) - start))
    with suppress(Failure):
        assert read(f"u = {text}\n", f"u = .{{{start}}}(.{{{length}}})") == float(text.replace(",", ""))


def test_suffixes_and_decimal_marks_are_read_when_asked_for():
    assert read("u = 47uF\nu = 2.5meg", take="all", suffixes="spice") == [47e-6, 2.5e6]
    assert read("u = 1,75000E+02\nu = 1.234,5", take="all", decimal="comma") == [175, 1234.5]
    with pytest.raises(Failure, match=r"'1\.3n' is not a number, unless .*`suffixes: spice`"):
        read("u = 1.3n")
    with pytest.raises(Failure, match=r"from '4\.7K'"):
        read("u = 4.7K", DIGITS, suffixes="spice")


TABLES = {
    "openfoam": "# Force coefficients\n# Cd reference : 1\n#\n# Time   \tCd(f)  \tCd   \n1   \t7\t0.5\n2   \t8\t-1.5\n",
    "vectors": "# Time\t(Cl Cd)\n1\t(7 0.5)\n2\t(8 -1.5)\n",
    "spaces": "Run 3 of 5\n\n i Cl Cd\n - - N\n----\n 1 7 5.0D-01\n# Cd fell here\n\n 2 8 -1.5\nmean 7.5 -0.5\n",
    "units": "Time [s]  Lift force [N]  Cd [-]\n1 7 .5\n2 8 -1.5\n",
    "tight units": "t (s) Cl (-) CD (-)\n1 7 .5\n2 8 -1.5\n2 rows were written\n",
    "csv": '"Time","Lift, total","Cd"\r\n1,7,0.5\r\n,,\r\n2,,-1.5\r\n',
    "padded csv": "% t, Cl, Cd,\n1, 7, 0.5,\n2, 8, -1.5,\n",
    "commas and tabs": "t,\tCl,\tCd\n1,\t7,\t0.5\n2,\t8,\t-1.5\n",
    "semicolons": "Zeit;Cl;Cd\n1;7;0,5\n2;8,25;-1,500\n",
    "tabs and commas": "t\tCl\tCd\n1\t7\t0,5\n2\t8\t-1,5\n",
    "empty cells": "t\tCl\tCd\n1\t\t0.5\n2\t8\t-1.5\n",
    "bars": "+---+\n| it | Cl | Cd |\n+---+\n| 1 | 7 | 0.5 |\n| 2 | 8 | -1.5 |\n",
    "tecplot": 'TITLE = "wing"\nVARIABLES = "x" "C l" "Cd"\nZONE I=2\n1 7 0.5\n2 8 -1.5\n',
    "fluent": '"drag-rfile"\n("Iteration" "cl" "cd")\n1 7 0.5\n2 8 -1.5\n',
    "labels": "part,Cl,Cd\nwing,7,0.5\ntail,8,-1.5\n",
    "dates": "when,Cl,Cd\n2024-01-01 12:00,7,0.5\n2024-01-01 13:00,8,-1.5\n",
    "pages": "Index Cl Cd\n---\n1\t7\t0.5\t\n\f\nIndex Cl Cd\n---\n2\t8\t-1.5\t\n",
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("name", ["Cd", 3, -1])
def test_a_column_of_any_ordinary_table(table, name):
    assert column(TABLES[table], name) == [0.5, -1.5]


def test_a_column_follows_its_name_from_table_to_table():
    assert column("t Cd Cl\n1 2 3\nt Cl Cd\n4 5 6\n", "Cd") == [2, 6]
    two = "Index f v(a)\n0 1 2\n\nIndex f v(b)\n0 1 3\n"
    assert (column(two, "v(a)"), column(two, "v(b)"), column(two, "f")) == ([2], [3], [1])


def test_start_up_rows_of_a_table():
    table = "# Time\tCd\tCl\n1\tnan\tnan\n2\t9.0\t0.1\n" + "3\t0.31\t0.9\n4\t0.29\t1.1\n" * 2
    assert column(table, "Cd", "mean", last=4) == pytest.approx(0.3)
    assert column(table, 2, "max", skip=2) == 0.31
    assert column("2 3\n1 5 0  # restart\n2 6 0\n", 2, skip=1) == [5, 6]


@pytest.mark.parametrize(
    ("table", "name", "words"),
    [
        ("t Cd\n1 2\n", "Cx", "no column 'Cx' .*'t Cd'"),
        ("t Cd\n1 2\n", 3, "no row of numbers with a column 3"),
        ("t Cd\n", "Cd", "no row under"),
        ("t Cd Cd\n1 2 3\n", "Cd", "more than one column"),
        ("time step Cd\n1 2\n", "Cd", "one name for each cell"),
        ("t Cd Cl\n1 0.25 7\n2 0.2", "Cd", "line 3.*3 cells"),
        ("t Cd\n1 2\n2 -nan\n", "Cd", "line 3.*NaN"),
        ("t Cd\n1 2\n2 diverged\n", "Cd", "line 3.*'diverged' is not a number"),
        ("t Cd Cl\n1 2 3\n2 N/A N/A\n", "Cd", "line 3.*'N/A' is not a number"),
        ("Cd\n1\n*****\n", "Cd", "line 3.*overflowed"),
        ("t,Cd,Cl\n1,2,3\n2,,3\n", "Cd", "line 3.*'' is not a number"),
        ("t Cd\n1 (0.5)\n", "Cd", "not a number"),
        ("t Cd P\n1 0,5 1.200,5\n", 3, "'1.200,5' is not a number"),
        ("t Cd\n1 1,234\n", "Cd", "`decimal: comma`"),
    ],
)
def test_a_table_without_the_value_says_why(table, name, words):
    with pytest.raises(Failure, match=words):
        column(table, name, "last")


@pytest.mark.parametrize("piece", [7, 64])
def test_a_table_is_read_across_pieces(piece):
    data = ("# t Cd\n" + "".join(f"{row} {row}.5\n" for row in range(500))).encode()
    reader = reader_of(None, "all", column="Cd", last=300)
    with mock.patch.multiple(scanning, CHUNK_BYTES=piece, MAX_MATCH_LENGTH=20):
        scanner = Scanner([reader])
        for start in range(0, len(data), piece):
            scanner.feed(data[start : start + piece])
        scanner.finish()
    assert reader.selection.result() == [row + 0.5 for row in range(200, 500)]
    assert reader.selection.origins[0].line == 202


def test_too_many_values_are_refused():
    with pytest.raises(Failure, match="limit of 100,000"):
        read("1 2 3 4 5 6 7 8 9 0\n" * 10_001, " ".join([r"(\d)"] * 10), "all")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-(10**9), 10**9), st.integers(0, 700)), min_size=1), st.integers(8, 900))
def test_where_the_pieces_are_cut_does_not_matter(entries, piece):
    data = "".join(f"{'é' * filler}\r\nu\r\n{value}\r\nxu\r\n7\r\n" for value, filler in entries).encode()
    every, last = reader_of(r"^u\n(\S+)$", "all"), reader_of(r"^u\n(\S+)$")
    with mock.patch.multiple(scanning, CHUNK_BYTES=piece, MAX_MATCH_LENGTH=20):
        scanner = Scanner([every, last])
        for start in range(0, len(data), piece):
            scanner.feed(data[start : start + piece])
        scanner.finish()
    assert every.selection.result() == [value for value, _ in entries]
    assert last.selection.result() == entries[-1][0]
    assert last.selection.origins[0].line == 5 * len(entries) - 2


def test_memory_does_not_grow_with_the_file(tmp_path):
    with (tmp_path / "log").open("wb") as file:
        file.seek(200_000_000)  # One line, and nothing on the disk.
        file.write(b"u = 4")
    reader = reader_of()
    tracemalloc.start()
    Scanner([reader]).read_file(tmp_path / "log")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert reader.selection.result() == 4
    assert peak < 30_000_000


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_results_json_in_any_encoding(tmp_path, encoding):
    (tmp_path / "results.json").write_text('{"durée": 2}\r\n', encoding)
    assert read_results(tmp_path / "results.json") == {"durée": 2}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ('{"a": 1,\n"b": .5}', "line 2: not valid JSON"),
        ('{"a": 1, "a": 2}', "two values"),
        ('{"a": NaN}', "'a' is NaN"),
        ('{"a": ' + "9" * 5000 + "}", "infinite"),
        ('{"a": ' + "[" * 20 + "]" * 20 + "}", "nested deeper"),
        ("[" * 100_000, "nested deeper"),
        (" " * 10_000_001, "larger than the limit"),
    ],
    ids=lambda text: text[:12],
)
def test_bad_results_json_says_why(tmp_path, text, words):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(Failure, match=words):
        named_outputs(read_results(tmp_path / "results.json"), {}, {"a"}, {})
