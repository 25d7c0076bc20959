"""Passes text of any length and encoding to those that search it, in constant memory."""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from msamt_dist.encoding import BYTE_ORDER_MARK, decode_legacy, unicode_encoding

CHUNK_BYTES = 1 << 21
MAX_MATCH_LENGTH = 1 << 16
_LINE = re.compile(r"^.*", re.MULTILINE)


@dataclass
class Piece:
    """A part of the text, which begins at `offset` of the whole. It is the turn of what begins in text[start:end]."""

    text: str
    offset: int
    start: int
    end: int
    line: int  # the number of the line that holds text[counted]
    counted: int = 0

    @property
    def is_last(self) -> bool:
        return self.end > len(self.text)

    def matches(self, pattern: re.Pattern[str], resume_at: int = 0) -> Iterator[re.Match[str]]:
        for match in pattern.finditer(self.text, max(self.start, resume_at - self.offset)):
            if match.start() >= self.end:
                break
            yield match

    def lines(self) -> Iterator[tuple[int, str]]:
        number = 0
        for match in self.matches(_LINE):
            number = number + 1 if number else self.line_at(match.start())[0]
            if match.start() < len(self.text):
                yield number, match[0]

    def line_at(self, at: int) -> tuple[int, str]:
        """The number of the line that holds text[at], and its text near that place."""
        text = self.text
        self.line += text.count("\n", self.counted, at) - text.count("\n", at, self.counted)
        self.counted = at
        near = max(at - 200, 0)
        return self.line, text[max(text.rfind("\n", near, at) + 1, near) : at + 200].partition("\n")[0]


class Listener(Protocol):
    @property
    def satisfied(self) -> bool:
        """Whether no later text can change what it has found."""

    def search(self, piece: Piece) -> None: ...


class Scanner:
    """Passes a stream of bytes to listeners, in pieces that overlap so that no match is cut in two."""

    def __init__(self, listeners: Sequence[Listener]) -> None:
        self._listeners = listeners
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
            while not all(listener.satisfied for listener in self._listeners) and (data := file.read(CHUNK_BYTES)):
                self.feed(data)
        self.finish()

    def _search(self, final: bool) -> None:
        text = self._text + self._newlines.decode(self._decode(final), final)
        end = len(text) + 1 if final else max(len(text) - MAX_MATCH_LENGTH, self._searched)
        for listener in self._listeners:
            if not listener.satisfied:
                listener.search(Piece(text, self._offset, self._searched, end, self._first_line))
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
