"""Gathers a command's outputs from what it printed and from the files that it wrote."""

import csv
import io
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.sheets.table import padded
from msamt_dist.sheets.workbook import worksheets
from msamt_dist.simulators.columns import ColumnReader
from msamt_dist.simulators.json_results import read_results
from msamt_dist.simulators.outcome import Failure, Notes
from msamt_dist.simulators.outputs import leaves
from msamt_dist.simulators.patterns import PatternReader
from msamt_dist.simulators.recipe import RESULTS_FILE, Recipe
from msamt_dist.simulators.scanner import Scanner
from msamt_dist.simulators.selection import BadReading
from msamt_dist.simulators.written import STREAMS, WrittenFiles

Reader = PatternReader | ColumnReader
_MOST_WORKBOOK_BYTES = 100_000_000


def reader_for(spec: Mapping[str, Any]) -> Reader:
    return PatternReader(spec) if spec.get("pattern") else ColumnReader(spec)


def value_of(name: str, reader: Reader, source: str) -> float | list[float]:
    if not reader.is_found:
        raise Failure("output", f"output {name!r}: {reader.absence()} in {source}")
    try:
        return reader.selection.result()
    except BadReading as error:
        place = f"{source}, line {error.line}" if error.line else source
        raise Failure("output", f"output {name!r} ({place}): {error}") from None


class Harvest:
    """For one evaluation. An output without a `file` comes from standard error if standard output lacks it."""

    def __init__(self, recipe: Recipe) -> None:
        self._specs = recipe.outputs
        self._printed = {
            stream: {name: reader_for(spec) for name, spec in self._specs.items() if not spec["file"]}
            for stream in STREAMS
        }

    def listeners(self, stream: str) -> list[Reader]:
        return list(self._printed[stream].values())

    def read(self, written: WrittenFiles, notes: Notes) -> Any:
        """Names to raw values. A Failure stands in for an output that could not be read."""
        if not self._specs:
            return read_results(written.require(RESULTS_FILE))

        @cache
        def json_in(file: str) -> dict[str, Any]:
            return dict(leaves(read_results(written.require(file))))

        @cache
        def readers_of(file: str) -> tuple[dict[str, Reader], str]:
            path = written.require(file)
            specs = {name: spec for name, spec in self._specs.items() if spec["file"] == file and _is_text(spec)}
            readers = {name: reader_for(spec) for name, spec in specs.items()}
            if path.suffix.lower() == ".xlsx":
                _read_workbook(path, list(readers.values()))
            else:
                Scanner(list(readers.values())).read_file(path)
            return readers, path.relative_to(written.folder).as_posix()

        def read_one(name: str, spec: Mapping[str, Any]) -> Any:
            if not _is_text(spec):
                if name not in (results := json_in(spec["file"])):
                    raise Failure("output", f"{spec['file']} has no {name!r}; it holds {', '.join(results):.300}")
                return results[name]
            readers, source = readers_of(spec["file"]) if spec["file"] else self._stream_with(name)
            value, selection = value_of(name, readers[name], source), readers[name].selection
            notes.origins[name] = [(source, reading.line, reading.text) for reading in selection.origins]
            notes.units[name] = selection.units
            if isinstance(reader := readers[name], ColumnReader):
                notes.tables[name] = reader.account()
            return value

        outputs = {}
        for name, spec in self._specs.items():
            try:
                outputs[name] = read_one(name, spec)
            except Failure as failure:
                outputs[name] = failure
            except OSError as error:
                outputs[name] = Failure("output", f"output {name!r}: cannot read {spec['file']} ({error.strerror})")
        return outputs

    def _stream_with(self, name: str) -> tuple[dict[str, Reader], str]:
        for stream, readers in self._printed.items():
            if readers[name].is_found:
                return readers, stream
        return self._printed[STREAMS[0]], "standard output or standard error"


def _read_workbook(path: Path, readers: list[Reader]) -> None:
    """Its first sheet. For a pattern, each row is a line with a semicolon after each cell."""
    try:
        lines = list(worksheets(Path(path.name), path.read_bytes(), _MOST_WORKBOOK_BYTES)[0].lines())
    except InputError as error:
        raise Failure("output", str(error)) from None
    for reader in readers:
        if isinstance(reader, ColumnReader):
            reader.read_lines(lines)
    if patterns := [reader for reader in readers if isinstance(reader, PatternReader)]:
        rows = {line.number: [" ".join(cell.split()) for cell in line.stored or []] for line in lines}
        width, text, scanner = max(map(len, rows.values()), default=0), io.StringIO(), Scanner(patterns)
        padded_rows = (padded(rows.get(number + 1, []), width + 1) for number in range(max(rows, default=0)))
        csv.writer(text, delimiter=";").writerows(padded_rows)
        scanner.feed(text.getvalue().encode())
        scanner.finish()


def _is_text(spec: Mapping[str, Any]) -> bool:
    return bool(spec["pattern"] or spec["column"])
