"""Reads a command's outputs: results.json, or patterns in text of any length, in constant memory."""

import codecs
import io
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msamt_dist.encoding import BYTE_ORDER_MARK, decode_legacy, decode_text, unicode_encoding
from msamt_dist.simulators.numerals import read_number
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import MAX_OUTPUT_DEPTH, MAX_OUTPUT_VALUES

MAX_RESULTS_BYTES = 10_000_000
CHUNK_BYTES = 1 << 21
MAX_MATCH_LENGTH = 1 << 16
STANDARD_OUTPUT = "standard output"
_MOST_ORIGINS = 5
_CUT_EXPONENT = re.compile(r"[EeDd][+-][0-9]|[EeD][0-9]")


def read_results(path: Path) -> Any:
    """The content of a JSON file of outputs."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for name, value in pairs:
            if name in result and result[name] != value:
                raise Failure("output", f"{path.name} gives two values for {name!r}")
            result[name] = value
        return result

    if path.stat().st_size > MAX_RESULTS_BYTES:
        raise Failure("output", f"{path.name} is larger than the limit of {MAX_RESULTS_BYTES:,} bytes")
    text = decode_text(path.read_bytes()).rstrip("\x1a\0")
    if not text.strip():
        raise Failure("output", f"{path.name} is empty")
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        found = text[max(error.pos - 30, 0) : error.pos + 30]
        message = f"{path.name}, line {error.lineno}: not valid JSON near {found!r} ({error.msg})"
        raise Failure("output", message) from None
    except RecursionError:
        raise Failure("output", f"{path.name} is nested deeper than the limit of {MAX_OUTPUT_DEPTH} levels") from None


def compile_pattern(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.MULTILINE)


class Reader:
    """Collects one output from the matches of its pattern. Each group of a match is a number."""

    def __init__(self, name: str, spec: Mapping[str, Any]) -> None:
        self.name, self.source = name, spec["file"] or STANDARD_OUTPUT
        self.origins: list[tuple[str, int, str]] = []
        self._pattern, self._take = compile_pattern(spec["pattern"]), spec["take"]
        self._values: list[float] = []
        self._failure: Failure | None = None
        self._resume_at = 0

    @property
    def satisfied(self) -> bool:
        """Whether no later text can change the result."""
        return self._take != "last" and bool(self._failure or (self._take == "first" and self._values))

    def search(self, text: str, offset: int, first_line: int, start: int, end: int) -> None:
        """Take the matches that begin in text[start:end]. `text` begins at `offset` of the whole, on `first_line`."""
        last = None
        for match in self._pattern.finditer(text, max(start, self._resume_at - offset)):
            if match.start() >= end or self.satisfied:
                break
            self._resume_at = offset + match.end()
            if self._take == "last" or self._accept(match, first_line):
                last = match
        if last is not None and self._take == "last":
            self._failure = None  # Only the last value counts: a solver may start from NaN.
            self._accept(last, first_line)
        if last is not None and self._take not in ("all", "sum"):
            self.origins = [self._origin(last, first_line)]

    def result(self) -> float | list[float]:
        if self._failure:
            raise self._failure
        if not self._values:
            message = f"output {self.name!r}: no match for the pattern '{self._pattern.pattern}' in {self.source}"
            raise Failure("output", message)
        is_vector = self._take == "all" or len(self._values) > 1
        return self._values if is_vector else self._values[0]

    def _accept(self, match: re.Match[str], first_line: int) -> bool:
        """Whether the match changed the result."""
        try:
            values = self._numbers(match)
        except ValueError as error:
            source, line, _ = self._origin(match, first_line)
            self._failure = Failure("output", f"output {self.name!r} ({source}, line {line}): {error}")
            return False
        before = self._values
        match self._take:
            case "first" | "last":
                self._values = values
            case "all":
                self._values += values
            case "sum":
                self._values = [sum(before + values)]
            case "min":
                self._values = [min(before + values)]
            case "max":
                self._values = [max(before + values)]
            case "absmax":
                self._values = [max(map(math.fabs, before + values))]
        if len(self._values) > MAX_OUTPUT_VALUES:
            message = f"output {self.name!r}: more than the limit of {MAX_OUTPUT_VALUES:,} values; use `take: max`"
            self._failure = Failure("output", message)
        if self._take in ("all", "sum") and len(self.origins) < _MOST_ORIGINS:
            self.origins.append(self._origin(match, first_line))
        return self._values != before

    def _numbers(self, match: re.Match[str]) -> list[float]:
        values = []
        for group in range(1, self._pattern.groups + 1) or (0,):
            if (text := match[group]) is None:
                continue
            try:
                values.append(read_number(text))
            except ValueError as error:
                raise ValueError(f"{text!r:.80} {error}") from None
            if not text[-1].isspace() and _CUT_EXPONENT.match(match.string, match.end(group)):
                raise ValueError(f"the pattern takes {text!r} without its exponent; match the number with (\\S+)")
        if not values:
            raise ValueError("no group of the pattern took part in the match")
        return values

    def _origin(self, match: re.Match[str], first_line: int) -> tuple[str, int, str]:
        text = match.string
        at = max(match.start(match.lastindex or 0), match.start())
        line_start = max(text.rfind("\n", 0, at) + 1, at - 200)
        return self.source, first_line + text.count("\n", 0, at), text[line_start : at + 200].partition("\n")[0]


class Scanner:
    """Passes a stream of bytes to readers, in pieces that overlap so that no match is cut in two."""

    def __init__(self, readers: list[Reader]) -> None:
        self._readers = readers
        self._waiting = bytearray()
        self._decoder: codecs.IncrementalDecoder | None = None
        self._newlines = io.IncrementalNewlineDecoder(None, translate=True)
        self._text, self._offset, self._first_line, self._searched = "", 0, 1, 0

    def feed(self, data: bytes) -> None:
        self._waiting += data
        if len(self._waiting) >= CHUNK_BYTES:
            self._search(final=False)

    def finish(self) -> None:
        self._search(final=True)

    def read_file(self, path: Path) -> None:
        with path.open("rb") as file:
            while not all(reader.satisfied for reader in self._readers) and (data := file.read(CHUNK_BYTES)):
                self.feed(data)
        self.finish()

    def _search(self, final: bool) -> None:
        text = self._text + self._newlines.decode(self._decode(final), final)
        end = len(text) + 1 if final else max(len(text) - MAX_MATCH_LENGTH, self._searched)
        for reader in self._readers:
            reader.search(text, self._offset, self._first_line, self._searched, end)
        dropped = max(end - 1000, 0)  # What stays before `end` serves ^, \b and look-behinds.
        self._first_line += text.count("\n", 0, dropped)
        self._text, self._offset, self._searched = text[dropped:], self._offset + dropped, end - dropped

    def _decode(self, final: bool) -> str:
        data, self._waiting = bytes(self._waiting), bytearray()
        if self._decoder is None:
            encoding = unicode_encoding(data)
            self._decoder = codecs.getincrementaldecoder(encoding)("strict" if encoding == "utf-8" else "replace")
            data = data.removeprefix(BYTE_ORDER_MARK.encode(encoding))
        try:
            return self._decoder.decode(data, final)
        except UnicodeDecodeError:
            self._decoder.reset()
            return decode_legacy(data)  # An old solver's µ and °, or binary junk.
