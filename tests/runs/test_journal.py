import json
import resource
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist import InputError
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.lines import Appender, read_lines, write_lines
from msamt_dist.runs.snapshot import Snapshot
from msamt_dist.runs.status import read_with_state

FORMAT_1 = Path(__file__).parent / "format-1"
JOURNAL = (FORMAT_1 / "journal.jsonl").read_bytes()
LINES = JOURNAL.splitlines(keepends=True)


def folder_with(path, journal):
    shutil.copy(FORMAT_1 / "start.json", path)
    (path / "journal.jsonl").write_bytes(journal)
    return RunFolder(path)


def results_in(lines):
    """By plain JSON, not by the code under test."""
    results = {}
    for record in map(json.loads, lines):
        if record["type"] == "result":
            results[record["id"]] = record["status"]
        for number in record["ids"] if record["type"] == "retry" else []:
            del results[number]
    return results


def statuses(history):
    return {number: result.status for number, result in history.results.items()}


@settings(max_examples=150, deadline=None, derandomize=True)
@given(cut=st.integers(0, len(JOURNAL)))
def test_a_journal_cut_at_any_byte_keeps_its_whole_lines_and_takes_more(tmp_path_factory, cut):
    folder = folder_with(tmp_path_factory.mktemp("cut"), JOURNAL[:cut])
    whole = LINES[: JOURNAL[: cut + 1].count(b"\n")]
    history = folder.read()
    assert statuses(history) == results_in(whole)
    assert history.damaged_lines == []

    appender = Appender(folder.journal)
    appender.append([{"type": "note"}], sync=False)
    appender.close()
    assert folder.journal.read_bytes() == b"".join(whole) + b'{"type":"note"}\n'


@pytest.mark.parametrize("garbage", [b"\0" * 40, b'{"type":"result","id":', b"\xff\xfe", b"[1]", b'{"type":"result"}'])
def test_a_damaged_line_is_named_and_costs_no_other_result(tmp_path, garbage):
    whole = results_in(LINES)
    for index, line in enumerate(LINES):
        folder = folder_with(tmp_path, b"".join([*LINES[:index], garbage + b"\n", *LINES[index + 1 :]]))
        history = folder.read()
        assert f"line {index + 1};" in folder.damage_report(history)
        own = json.loads(line).get("id")
        assert {n: s for n, s in statuses(history).items() if n != own} == {n: s for n, s in whole.items() if n != own}
        assert set(history.results) | set(history.pending) | {own} >= set(whole)
        assert history.spent + history.real.imported == len(history.results)


def test_a_journal_saved_by_a_windows_editor_reads_the_same(tmp_path):
    history = folder_with(tmp_path, b"\xef\xbb\xbf" + JOURNAL.replace(b"\n", b"\r\n\r\n")).read()
    assert (statuses(history), history.damaged_lines) == (results_in(LINES), [])


def test_records_and_fields_of_a_later_release_are_passed_over(tmp_path):
    later = JOURNAL.replace(b'"type":"result"', b'"type":"result","colour":"red"') + b'{"type":"weather"}\n'
    history = folder_with(tmp_path, later).read()
    assert (statuses(history), history.damaged_lines) == (results_in(LINES), [])


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"format 4.*Upgrade"):
        folder_with(tmp_path, JOURNAL.replace(b'"format":1', b'"format":4')).read()


def test_a_journal_without_an_end_or_a_driver_is_interrupted(tmp_path):
    assert read_with_state(folder_with(tmp_path, b"".join(LINES[:-1])))[1] == "interrupted"


def test_the_parent_of_a_run_folder_points_to_the_run():
    with pytest.raises(InputError, match=r"Did you mean .*format-1"):
        RunFolder(FORMAT_1.parent).read()


@settings(max_examples=100, deadline=None, derandomize=True)
@given(numbers=st.lists(st.floats(allow_nan=False)), text=st.text(st.characters(exclude_categories=["Cs"])))
def test_numbers_and_text_come_back_exactly(tmp_path_factory, numbers, text):
    path = tmp_path_factory.mktemp("exact") / "lines"
    records = [{"numbers": numbers, "text": text}, {"name": "caf\udce9"}]
    write_lines(path, records)
    assert repr([record for _, record in read_lines(path)]) == repr(records)


def test_a_write_that_the_disk_cut_short_does_not_spoil_the_next(tmp_path):
    appender = Appender(tmp_path / "lines")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(OSError):
            appender.append([{"n": 1}, {"n": "long" * 50_000}])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    appender.append([{"n": 3}])
    appender.close()
    assert list(read_lines(tmp_path / "lines")) == [(1, {"n": 1}), (2, {"n": 3})]


def test_the_snapshot_stays_small_and_matches_a_journal_that_lacks_the_last_ask(tmp_path):
    path = tmp_path / "snapshot"
    for asks in range(1, 12):
        path.unlink(missing_ok=True)
        snapshot = Snapshot(path, 0, sync=False)
        for ask in range(1, asks + 1):
            snapshot.save(4 * ask, [ask, "m" * 2**20])
        snapshot.close()
        assert path.stat().st_size < 6 * 2**20
        resumed = Snapshot(path, 4 * (asks - 1), sync=False)
        resumed.close()
        assert (resumed.memory or [0])[0] == asks - 1
