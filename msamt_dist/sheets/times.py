"""Dates and times of day as an axis: the time since the earliest."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

_CLOCK = r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? ?([AP]M)?"
_DURATION = re.compile(rf"(?:(\d+) days?,? )?{_CLOCK}", re.IGNORECASE)
_DATE = r"\d{1,4}[-./]\d\d?[-./]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4}"
_DATED = re.compile(rf"({_DATE})(?:[ T,]+{_CLOCK})?", re.IGNORECASE)
_YEAR_FIRST = ("%Y %m %d",)
_DAY_FIRST = ("%d %m %Y", "%d %m %y", "%d %b %Y", "%d %b %y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y")
_DAY = 86_400


class BadTime(ValueError):
    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def is_time(text: str) -> bool:
    return bool(
        _DURATION.fullmatch(text) or (_DATED.match(text) and not re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d*)?", text))
    )


def elapsed(texts: Sequence[str]) -> tuple[list[float], str]:
    """The values and their unit: days for dates, with or without a time, and seconds for times alone."""
    if _DURATION.fullmatch(texts[0]):
        seconds = _seconds(texts)
        least = min(seconds)
        return [value - least for value in seconds], f"s since {texts[seconds.index(least)]}"
    readings, faults = [], []
    for forms in (_DAY_FIRST, *[_MONTH_FIRST] * ("." not in texts[0][:6])):
        try:
            readings.append([_moment(index, text, forms) for index, text in enumerate(texts)])
        except BadTime as fault:
            faults.append(fault)
    if not readings:
        raise max(faults, key=lambda fault: fault.index)
    for index, moments in enumerate(zip(*readings, strict=True)):
        if len(set(moments)) > 1:
            raise BadTime(
                index,
                f"may have the day or the month first; write it as {moments[0]:%Y-%m-%d} or {moments[1]:%Y-%m-%d}",
            )
    start = min(readings[0])
    return [
        (moment - start) / timedelta(days=1) for moment in readings[0]
    ], f"days since {texts[readings[0].index(start)]}"


def _seconds(texts: Sequence[str]) -> list[float]:
    seconds: list[float] = []
    for index, text in enumerate(texts):
        if not (found := _DURATION.fullmatch(text)):
            raise BadTime(index, "is not a time, as the first row's is")
        days, first, second, third, fraction, noon = found.groups()
        if third is None and not fraction and not noon:
            raise BadTime(index, f"may be hours or minutes; write it as {text}:00 or 0:{text}")
        parts = ("0", first, second) if third is None and fraction else (first, second, third)
        value = int(days or 0) * _DAY + _clock(*parts, fraction, noon)
        if seconds and value < seconds[-1] - _DAY / 2:  # past midnight
            value += _DAY * round((seconds[-1] - value) / _DAY)
        seconds.append(value)
    return seconds


def _clock(
    hours: str | None, minutes: str | None, seconds: str | None, fraction: str | None, noon: str | None
) -> float:
    hour = int(hours or 0) % 12 + 12 * (noon.upper() == "PM") if noon else int(hours or 0)
    return 3600 * hour + 60 * int(minutes or 0) + int(seconds or 0) + float((fraction or "0").replace(",", "."))


def _moment(index: int, text: str, forms: tuple[str, ...]) -> datetime:
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    if found := _DATED.fullmatch(text):
        date = " ".join(re.findall(r"\w+", found[1]))
        for form in _YEAR_FIRST + forms:
            with suppress(ValueError, OverflowError):
                return datetime.strptime(date, form).replace(tzinfo=UTC) + timedelta(
                    seconds=_clock(*found.groups()[1:])
                )
    raise BadTime(index, "is not a date; write one such as 2024-03-01 or 2024-03-01 14:30:00")
