import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist.errors import InputError
from msamt_dist.runs.records import Result
from msamt_dist.sheets import sheet
from msamt_dist.study.schema import Study
from msamt_dist.tables.designs import read_points
from msamt_dist.tables.export import write_export


def study_of(variables, **sections):
    given = {"variables": variables, "simulator": {"function": "m.py:f"}, "objective": {"minimize": "mass"}}
    return Study.model_validate(given | sections)


STUDY = study_of(
    {
        "wall_size": {"low": 0, "high": 5000},
        "n": {"low": 1, "high": 9, "type": "integer"},
        "alloy": {"choices": ["trempé", "010"]},
        "fixed": {"low": 3, "high": 3},
    },
    constraints={"stress": {"max": 1}},
    rules=["n != 7"],
)
TABLE = "wall_size,n,alloy,mass,stress[0],stress[1]\n0.5,2,trempé,1.25,1e-3,-4\n1500,3,010,,,\n"
ROWS = [
    ({"wall_size": 0.5, "n": 2, "alloy": "trempé", "fixed": 3}, {"mass": 1.25, "stress": [0.001, -4]}),
    ({"wall_size": 1500, "n": 3, "alloy": "010", "fixed": 3}, None),
]
GERMAN = TABLE.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(content, study=STUDY, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_points(path, study, **options)

    return read


@pytest.mark.parametrize(
    "saved",
    [
        *(TABLE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman", "cp850")),
        *(TABLE.replace("\n", end) for end in ("\r\n", "\r", "\n\n,,,\n", ",,\n")),
        *(TABLE.replace(",", separator) for separator in ("\t", ";", " , ", "|")),
        b"at 20 \xb0C\n" + TABLE.encode(),
        GERMAN,
        "sep=;\n" + GERMAN,
        GERMAN.replace("1500", "1.500,0"),
        GERMAN.replace("1500", "1\N{NO-BREAK SPACE}500").replace("1,25", "1,250"),
        TABLE.replace("1500", '"1,500.00"').replace("0.5,2", '"0.5",2.0').replace(",,,", ",NA,#N/A,-"),
        "Study of alloy, March\nn,5\n\n" + TABLE,
        TABLE.replace("wall_size,n,alloy,mass", "Wall size (mm),n [-],alloy,mass / kg").replace("[1]", "[1] (Pa)"),
        GERMAN.replace("\n", "\n[mm];1;;kg;N/mm²;1/s\n", 1),
        TABLE.replace("\n1500,3,010,,,", "\n\n# still to do\n1500,3,010"),
        "# " + TABLE + "# the end\n",
        TABLE.replace("wall_size,n,alloy,mass", "Wall Size, N ,ALLOY,Mass").replace("trempé", "Trempé"),
        'note,stress[1],stress[0],mass,alloy,n,wall_size\n"a,\nb",-4,.001,1.25,trempé,2,.5\n,,,,010,3,1.5E+03\nend',
    ],
    ids=lambda saved: repr(saved)[:25],
)
def test_a_table_reads_the_same_however_it_was_saved(read, saved):
    assert [(row.x, row.outputs) for row in read(saved)] == ROWS


def test_one_column_other_alphabets_and_names_that_differ_in_case(read):
    assert read(b"a\n0,5\n1", study_of({"a": {"low": 0, "high": 1}}))[0].x == {"a": 0.5}
    assert read("длина\n1".encode("cp1251"), study_of({"длина": {"low": 0, "high": 1}}))[0].x == {"длина": 1}
    both = study_of({"t": {"low": 0, "high": 9}, "T": {"low": 0, "high": 9}})
    assert read("T,t\n1,2", both)[0].x == {"t": 2, "T": 1}
    assert read("# t   T\n  1.5  2\n", both)[0].x == {"t": 1.5, "T": 2}


def test_designs_of_words_alone_and_in_batches(read):
    study = study_of({"way": {"choices": ["max", "mean", "total"]}, "kind": {"choices": ["p", "q"]}})
    rows = read("way,kind\nmax,p\nmean,q\n\nsecond batch\nway,kind\ntotal,p\n", study)
    assert [row.x["way"] for row in rows] == ["max", "mean", "total"]
    with pytest.raises(InputError, match="line 3, column way: 'z' is not one of"):
        read("way,kind\nmax,p\nz,w\n", study)


def test_failed_rows_and_point_tables(read):
    assert read(TABLE.replace("1.25", "NaN"))[0].failed
    assert [row.outputs for row in read(TABLE, with_outputs=False)] == [None, None]


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        (TABLE.replace("1500", '"1,500"'), "line 3, column wall_size: '1,500' is ambiguous"),
        (GERMAN.replace("1500", "1.500"), "line 3, column wall_size: '1.500' is ambiguous"),
        ("wall_size;n;alloy\n1,500;2;010", "'1,500' is ambiguous"),
        (TABLE.replace("1500", "5000.1"), "line 3, column wall_size: 5000.1 is outside the bounds 0 to 5000"),
        ("wall_size,n,alloy\n5 mm,two,010\n1,2,010", "line 2, column wall_size: '5 mm' is not a number"),
        (TABLE.replace("0.5,2", "0.5,2.5"), "line 2, column n: 2.5 is not a whole number"),
        (TABLE.replace("0.5,2", "0.5,"), "line 2, column n: the cell is empty"),
        (TABLE.replace("010", "10"), "line 3, column alloy: '10' is not one of"),
        (TABLE.replace("1.25", "1.25 kg"), "line 2, column mass: '1.25 kg' is not a number"),
        (TABLE.replace("1.25", ""), "line 2, column mass: this output is missing"),
        (TABLE.replace("1.25", "1,25"), "line 2: the row has 7 cells but the header 6"),
        (TABLE.replace(",3,", ",7,"), "line 3: this design breaks the rule 'n != 7'"),
        (TABLE.replace("wall_size", "wall"), "columns: {wall_size: wall}"),
        (TABLE.replace("mass", "weight"), "no column `mass`"),
        (TABLE.replace("stress[0]", "stress[2]"), "no column `stress[0]`"),
        (TABLE.replace("stress[1]", "n"), "columns 2 and 6 are both `n`"),
        ('wall_size,n,alloy,note\n1,2,010,"open\n2,2,010,\n3,2,010,\n', "line 2: a quotation mark"),
        (TABLE.splitlines()[0], "no rows"),
        ("", "empty"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
    ids=lambda value: repr(value)[-25:],
)
def test_a_doubtful_table_is_refused_with_the_place(read, saved, words):
    with pytest.raises(InputError) as caught:
        read(saved)
    assert "t.csv" in str(caught.value)
    assert words in str(caught.value)


def test_limits(read, monkeypatch, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(InputError, match="larger than the limit"):
        read_points(tmp_path / "huge.csv", STUDY)
    monkeypatch.setattr(sheet, "MAX_TABLE_ROWS", 1)
    with pytest.raises(InputError, match="limit of 1 rows"):
        read(TABLE)


finite = st.floats(-1e300, 1e300)
WORDS = ["=1+1", "'=1", "'a", "-", "@x", "+cmd|' /C calc'!A0", 'say "hi", twice', "a\nb", "a;b", "no", "010", 10, True]
WIDE = study_of(
    {"=x": {"low": -1e300, "high": 1e300, "size": 2}, "word": {"choices": WORDS}}, constraints={"s": {"max": 1}}
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(finite, finite, st.sampled_from(WORDS), finite, st.booleans(), st.text()), min_size=1, max_size=4
    )
)
def test_an_export_holds_no_formula_and_reads_back_exactly(read, entries):
    rows = []
    for number, (a, b, word, value, ok, error) in enumerate(entries):
        outputs = {"mass": value, "s": [b, a], "remark": "=A1", "extra": 1.234} if ok else {}
        x, status = {"=x": [a, b], "word": word}, "ok" if ok else "timeout"
        error = f"={error}\n{'1,' * 30}" * 5
        rows.append(Result(id=number, x=x, info={}, time=2, status=status, outputs=outputs, start=1.5, error=error))
    write_export(stream := io.StringIO(newline=""), WIDE.space(), rows)
    for cells in csv.reader(io.StringIO(stream.getvalue(), newline="")):
        for cell in cells:
            assert not cell.startswith(("=", "+", "@", "-")) or float(cell) <= 0
    found = read(stream.getvalue(), WIDE)
    assert [(row.x, row.outputs or {}, row.failed) for row in found] == [
        (r.x, r.outputs, r.status != "ok") for r in rows
    ]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(finite, finite), min_size=1, max_size=4),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (";", "."), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_numbers_survive_any_dialect(read, points, dialect, encoding, quoting):
    separator, mark = dialect
    writer = csv.writer(stream := io.StringIO(newline=""), delimiter=separator, quoting=quoting)
    points = [*points, (0.5, 1.234)]
    writer.writerows([["Résultats"], [], ["A", "mass"], *([repr(v).replace(".", mark) for v in p] for p in points)])
    rows = read(stream.getvalue().encode(encoding), study_of({"a": {"low": -1e300, "high": 1e300}}))
    assert [(row.x["a"], row.outputs["mass"]) for row in rows] == points


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, len(TABLE)), st.binary(max_size=6) | st.text(',;"\n\r\t .#0').map(str.encode))
def test_a_damaged_table_is_read_within_bounds_or_refused(read, place, damage):
    try:
        rows = read(TABLE.encode()[:place] + damage + TABLE.encode()[place:])
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        assert all(STUDY.space().normalise(row.x) == row.x for row in rows)
