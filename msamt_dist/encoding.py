"""Tells the encoding of a file that a person or a solver wrote."""

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
BYTE_ORDER_MARK = "\ufeff"
WINDOWS_WESTERN = "cp1252"


def unicode_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes point to. Decoding with it keeps any byte-order mark."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII, so every other byte is zero.
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def decode_unicode(data: bytes) -> str | None:
    """The text without its byte-order mark, or None if it is in a legacy code page."""
    try:
        return data.decode(unicode_encoding(data)).lstrip(BYTE_ORDER_MARK)
    except UnicodeDecodeError:
        return None


def decode_text(data: bytes) -> str:
    text = decode_unicode(data)
    return decode_legacy(data).lstrip(BYTE_ORDER_MARK) if text is None else text


def decode_legacy(data: bytes) -> str:
    """Bytes that are not valid UTF-8: UTF-8 with strays if any of it is there, else Windows' Western code page."""
    has_utf8 = not data.decode(errors="ignore").isascii()
    return data.decode("utf-8" if has_utf8 else WINDOWS_WESTERN, errors="replace")
