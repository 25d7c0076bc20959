import tracemalloc
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist.simulators import readers
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import named_outputs
from msamt_dist.simulators.readers import Reader, Scanner, read_results

LOG = "step\nu = 1.0D+00\nu = -.5E1\nu = +3\n"


def reader_of(pattern=r"u = (\S+)", take="last"):
    return Reader("u", {"file": "log", "pattern": pattern, "take": take})


def read(data, *args, **kwargs):
    reader = reader_of(*args, **kwargs)
    scanner = Scanner([reader])
    scanner.feed(data if isinstance(data, bytes) else data.encode())
    scanner.finish()
    return reader.result()


@pytest.mark.parametrize(
    ("take", "value"),
    [("first", 1), ("last", 3), ("all", [1, -5, 3]), ("max", 3), ("min", -5), ("sum", -1), ("absmax", 5)],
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


def test_a_pattern_that_drops_an_exponent_is_refused():
    with pytest.raises(Failure, match="without its exponent"):
        read("u = 1.5D+03", r"u = ([\d.]+)")


def test_too_many_values_are_refused():
    with pytest.raises(Failure, match="limit of 100,000"):
        read("1 2 3 4 5 6 7 8 9 0\n" * 10_001, " ".join([r"(\d)"] * 10), "all")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-(10**9), 10**9), st.integers(0, 700)), min_size=1), st.integers(8, 900))
def test_where_the_pieces_are_cut_does_not_matter(entries, piece):
    data = "".join(f"{'é' * filler}\r\nu\r\n{value}\r\nxu\r\n7\r\n" for value, filler in entries).encode()
    every, last = reader_of(r"^u\n(\S+)$", "all"), reader_of(r"^u\n(\S+)$")
    with mock.patch.multiple(readers, CHUNK_BYTES=piece, MAX_MATCH_LENGTH=20):
        scanner = Scanner([every, last])
        for start in range(0, len(data), piece):
            scanner.feed(data[start : start + piece])
        scanner.finish()
    assert every.result() == [value for value, _ in entries]
    assert last.origins[0][1] == 5 * len(entries) - 2


def test_memory_does_not_grow_with_the_file(tmp_path):
    with (tmp_path / "log").open("wb") as file:
        file.seek(200_000_000)  # One line, and nothing on the disk.
        file.write(b"u = 4")
    reader = reader_of()
    tracemalloc.start()
    Scanner([reader]).read_file(tmp_path / "log")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert reader.result() == 4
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
        named_outputs(read_results(tmp_path / "results.json"), {})
