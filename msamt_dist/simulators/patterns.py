"""Reads an output from the matches of a regular expression."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from msamt_dist.simulators.cuts import refuse_cut
from msamt_dist.simulators.numerals import read_number
from msamt_dist.simulators.scanner import Piece
from msamt_dist.simulators.selection import Reading, Selection

_UNIT = re.compile(r" ?([^\W\d_]{1,6})\b")


def compile_pattern(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.MULTILINE)


class PatternReader:
    """Each group of a match is a number."""

    def __init__(self, spec: Mapping[str, Any]) -> None:
        self._pattern = compile_pattern(spec["pattern"])
        self._suffixes, self._decimal = spec.get("suffixes"), spec.get("decimal")
        self._resume_at = 0
        self.selection = Selection(spec, self._read)

    @property
    def satisfied(self) -> bool:
        return self.selection.satisfied

    @property
    def is_found(self) -> bool:
        return self.selection.seen > 0

    def absence(self) -> str:
        return f"no match for the pattern '{self._pattern.pattern}'"

    def search(self, piece: Piece) -> None:
        self._piece = piece
        self.selection.extend(self._matches(piece))

    def _matches(self, piece: Piece) -> Iterator[re.Match[str]]:
        match = None
        for match in piece.matches(self._pattern, self._resume_at):
            yield match
        if match is not None:
            self._resume_at = piece.offset + match.end()

    def _read(self, match: re.Match[str]) -> Reading:
        last_group = match.lastindex or 0
        line, text = self._piece.line_at(max(match.start(last_group), match.start()))
        try:
            values = self._numbers(match)
        except ValueError as error:
            return Reading(line, text, [], str(error))
        unit = _UNIT.match(match.string, match.end(last_group))
        return Reading(line, text, values, unit=unit[1] if unit else "")

    def _numbers(self, match: re.Match[str]) -> list[float]:
        values = []
        for group in range(1, self._pattern.groups + 1) or (0,):
            if (text := match[group]) is None:
                continue
            try:
                values.append(read_number(text, self._suffixes, self._decimal))
            except ValueError as error:
                raise ValueError(f"{text!r:.80} {error}") from None
            refuse_cut(match, group, spice=self._suffixes == "spice")
        if not values:
            raise ValueError("no group of the pattern took part in the match")
        return values
