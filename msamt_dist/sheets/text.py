"""The lines of a table that a person or an instrument saved as text, in whichever encoding."""

import re
from collections.abc import Iterator

from msamt_dist.encoding import BYTE_ORDER_MARK, WINDOWS_WESTERN, decode_unicode, unicode_encoding
from msamt_dist.sheets.header import name_key
from msamt_dist.sheets.lines import Line

_HEAD_BYTES = 1_000_000
_CODE_PAGES = (
    WINDOWS_WESTERN,
    "utf-8",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "mac_roman",
    "cp850",
    "cp932",
    "gbk",
    "cp949",
)
# A cell in quotation marks may hold line ends.
_RECORD = re.compile(
    r'((?:(?:(?<![^,;\t|\r\n])|(?<=[,;] ))"(?:[^"]++|"")*+"(?= *(?:[,;\t|\r\n]|\Z))|[^"\r\n]++|")*+)(?:\r\n?|\n|\Z)'
)


def decoded(data: bytes, words: list[str]) -> str:
    """`words` is text that the table may hold, to tell its code page."""
    encoding = unicode_encoding(data)
    if encoding == "utf-8" and not data.isascii() and decode_unicode(data) is None:
        # Only text that the study names is ever used, so the right code page is one in which that text appears.
        keys = {name_key(word) for word in words if not word.isascii()}
        texts = {page: name_key(data[:_HEAD_BYTES].decode(page, "replace")) for page in _CODE_PAGES if keys}
        encoding = max(texts, key=lambda page: sum(key in texts[page] for key in keys), default=WINDOWS_WESTERN)
    return data.removeprefix(BYTE_ORDER_MARK.encode(encoding, "ignore")).decode(encoding, "replace")


def text_lines(text: str) -> Iterator[Line]:
    number = 1
    for record in _RECORD.finditer(text):
        if record[0]:
            yield Line(number, record[1])
        number += 1 + (len(re.findall(r"\r\n?|\n", record[1])) if '"' in record[1] else 0)
