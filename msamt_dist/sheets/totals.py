"""Tells a row that sums up the others from one more of them."""

import re
import statistics
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from decimal import Decimal

_TOTAL = r"(?:grand |sub-? ?)?tot(?:als?|ale|aal)?|sum(?:s|me|ma|a)?|somme|gesamt|\u03c3"
_STATISTIC = r"mean|average|avg|median|mittel(?:wert)?|moyenne|promedio|st(?:andar)?d?\W*dev(?:iation)?|std|sd"
is_total = re.compile(rf"\W*(?:{_TOTAL})\W*", re.IGNORECASE).fullmatch
is_summary = re.compile(rf"\W*(?:{_TOTAL}|{_STATISTIC})\W*", re.IGNORECASE).fullmatch
is_timing = re.compile(r"(?:elapsed|(?:elapsed|cpu|wall) ?time)\W*(?:s|sec)?\W*", re.IGNORECASE).fullmatch
# `max` and `total pressure` may as well name a case or a quantity.
may_be_summary = re.compile(
    rf"\b(?:{_TOTAL}|{_STATISTIC}|min(?:imum)?|max(?:imum)?|count|overall)\b", re.IGNORECASE
).search
_WAYS: list[Callable[[list[float]], float]] = [
    sum,
    statistics.fmean,
    statistics.median,
    statistics.stdev,
    statistics.pstdev,
    min,
    max,
    len,
]


def agreement(cells: list[str], above: Sequence[list[str]], columns: Collection[int], only_sums: bool) -> list[bool]:
    """For each of the row's numbers, whether it is the sum of those above it, or another statistic, to its digits."""
    agreed = []
    for at in columns:
        with suppress(ValueError, ArithmeticError, IndexError, TypeError, AttributeError):
            shown = Decimal(cells[at].replace(",", "."))
            values = [float(row[at].replace(",", ".")) for row in above if row[at]]
            rounding = 0.5 * 10.0 ** int(shown.as_tuple().exponent) + 1e-12 * abs(float(shown))
            ways = _WAYS[:1] if only_sums else _WAYS
            agreed.append(
                bool(shown) and len(values) > 1 and any(abs(way(values) - float(shown)) <= rounding for way in ways)
            )
    return agreed
