"""A variable's `scatter`: how its value as built differs from the nominal one."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, Literal, NamedTuple

KINDS = ("normal", "uniform", "lognormal")
Amount = float | str
Written = Amount | dict[Literal["normal", "uniform", "lognormal"], Amount]
_EITHER_WAY = re.compile(r"\s*(±|\+/?-)\s*")
_FORMS = "write a standard deviation such as 0.05, a share such as 2%, or {uniform: 0.2} or {lognormal: 8%}"


class Scatter(NamedTuple):
    """The nominal value is the mean. `size` is the standard deviation, or half the width of a uniform scatter."""

    kind: str
    size: float
    is_share: bool  # of the nominal value

    @classmethod
    def parse(cls, given: Any) -> "Scatter":
        """Raises ValueError."""
        kind, amount = "normal", given
        if isinstance(given, Mapping):
            if len(given) != 1 or next(iter(given)) not in KINDS:
                raise ValueError(f"found {given!r:.80}; {_FORMS}")
            ((kind, amount),) = given.items()
        if isinstance(amount, str) and (signs := _EITHER_WAY.match(amount)):
            amount = amount[signs.end() :]
            if kind != "uniform":
                raise ValueError(
                    f"found ±{amount:.80}, which may mean two things; write {{uniform: {amount:.80}}} for anywhere "
                    "within it, or a standard deviation, which is often a third of a drawing's tolerance"
                )
        size, is_share = math.nan, isinstance(amount, str) and amount.strip().endswith("%")
        if isinstance(amount, Real | str) and not isinstance(amount, bool):
            with suppress(ValueError, OverflowError):
                size = float(amount.strip().removesuffix("%") if isinstance(amount, str) else amount)
        if not math.isfinite(size):
            raise ValueError(f"found {given!r:.80}; {_FORMS}")
        if size < 0:
            raise ValueError(f"found {amount}; a scatter cannot be negative")
        return cls(kind, size / 100 if is_share else size, is_share)

    def carried(self, nominal: Any, built: float, other: float) -> float:
        """Another nominal value as built, if it is off by as much: by the same share, or the same amount."""
        if built == nominal:
            return other
        return other * built / nominal if self.is_share else other + built - nominal

    @property
    def written(self) -> Any:
        amount = f"{100 * self.size:.12g}%" if self.is_share else self.size
        return amount if self.kind == "normal" else {self.kind: amount}
