"""A known table among titles, remarks, units and footers gives its own values or a refusal, never others."""

from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist.errors import InputError
from msamt_dist.sheets.reader import TableReader
from msamt_dist.sheets.table import Wanted
from msamt_dist.sheets.text import text_lines
from msamt_dist.simulators.outcome import Failure

# A bar stands for the table's separator.
PLAIN_TITLES = [
    "",
    "Results of run 3",
    "Operator:|Kim",
    "Rate|1000",
    "# made by a tool",
    "=======",
    "Force of the bench",
]
ODD_TITLES = [
    "Force|test",
    "Force|bench|two",
    "# Force|rises|here",
    "Force|=|5",
    "3",
    "2|3",
    "12 specimens",
    "Force|100",
]
PLAIN_REMARKS = ["", "# a remark", "! Port Impedance|50|0", "-----", "% 1|2|3", "WARNING: step 4 was cut back"]
ODD_REMARKS = ["Solver|restarted", "restart|file|written", "# Force|fell|here", "# Force|fell", "Force = 3"]
PLAIN_FOOTERS = [
    "",
    "END",
    "Loop time of 0.31 on 1 procs",
    "99.1% CPU use with 1 MPI tasks",
    "# 4|5|6",
    "Elapsed:|12.5",
]
ODD_FOOTERS = ["4 rows", "Elapsed|12.5", "Force = 3", "\nmode|freq\n1|50\n2|70", "\nmode|freq|zeta\n11|50|3\n12|70|4"]


@st.composite
def wrapped(draw, is_odd):
    def lines(plain, odd, most):
        return draw(st.lists(st.sampled_from(plain + odd * is_odd), max_size=most))

    width, count = draw(st.integers(2, 4)), draw(st.integers(2, 5))
    place, is_labelled = draw(st.integers(1, width - 1)), draw(st.booleans())
    eighths = st.integers(1, 4000).map(lambda number: (2 * number + 1) / 16)
    values = [[draw(eighths) * draw(st.sampled_from([1, -1])) for _ in range(width - 1)] for _ in range(count)]
    labels = draw(st.permutations(["skin", "rib", "2nd", "A7", "spar"])) if is_labelled else "12345"
    titles = ["part" if is_labelled else "Time", "Stroke", "Heat", "Angle"][:width]
    titles[place] = "Force"
    header = draw(st.sampled_from(["", "", "# ", "! ", "%"])) + "|".join(titles)
    text = [*lines(PLAIN_TITLES, ODD_TITLES, 3), header]
    text += ["|".join(["-", "mm", "[kN]", "K"][:width])] * draw(st.booleans())
    for label, row in zip(labels, values, strict=False):
        text += [f"{label}|" + "|".join(f"{value:.4f}" for value in row), *lines(PLAIN_REMARKS, ODD_REMARKS, 1)]
    text += ["Total|" + "|".join(str(sum(column)) for column in zip(*values, strict=True))] * draw(st.booleans())
    text += lines(PLAIN_FOOTERS, ODD_FOOTERS, 2)
    separator = draw(st.sampled_from([",", ";", "\t", " ", "   ", " | "]))
    number = None if is_labelled else place + 1  # Two columns with labels cannot be told from a preamble.
    return "\n".join(text).replace("|", separator), number, [row[place - 1] for row in values]


@settings(max_examples=80, derandomize=True, deadline=None)
@given(wrapped(is_odd=False))
def test_ordinary_surroundings_change_nothing(read, table):
    text, _, values = table
    assert read(text, "Force") == values


@settings(max_examples=150, derandomize=True, deadline=None)
@given(wrapped(is_odd=True), st.booleans())
def test_odd_surroundings_give_the_values_or_a_refusal(read, table, by_name):
    text, number, values = table
    with suppress(Failure, InputError):
        assert read(text, number if number and not by_name else "Force") == values


@settings(max_examples=150, derandomize=True, deadline=None)
@given(wrapped(is_odd=True), st.sampled_from(["solver", "test", "designs"]), st.booleans(), st.data())
def test_every_line_of_a_damaged_file_is_a_row_or_is_counted(table, source, by_name, data):
    text, at = table[0], data.draw(st.integers(0, len(table[0])))
    lines = list(text_lines(text[:at] + data.draw(st.text(',;|"\n\t .#*0(a', max_size=4)) + text[at + 2 :]))
    reader = TableReader(Wanted(names=["Force"], source=source) if by_name else Wanted(numbers=[2], source=source))
    assert len(list(reader.rows(lines))) + reader.passed.total() == len(lines)
    assert min(reader.passed.values(), default=0) >= 0
