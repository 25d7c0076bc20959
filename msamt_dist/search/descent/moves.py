"""The kinds of point that a region proposes, and how the kinds share the evaluations."""

from dataclasses import dataclass, field
from enum import StrEnum

from msamt_dist.search.tuning import Tuning


class Kind(StrEnum):
    OPENING = "opening"
    STEP = "step"
    COORDINATE = "coordinate"
    MULTITASK = "multitask"


@dataclass(frozen=True)
class Move:
    """A point whose result has not been judged yet. The fields from `length` on are those of a step."""

    id: int
    kind: Kind
    base: int | None = None  # id of the centre that it started from
    length: float = 0.0
    predicted_gain: float = 0.0
    batch: int = 1  # steps that ran at once
    idle: bool = False  # the models saw no gain that matters, or it all but repeats a design


@dataclass
class Share:
    """The share of the evaluations that one kind of move gets. It rises with that kind's success."""

    success: float = 0.0
    credit: float = 0.0  # points that it has earned and not had

    def earn(self, count: int, least_share: float, tuning: Tuning) -> None:
        self.credit += count * min(least_share + tuning.success_reward * self.success, tuning.most_share)

    def spend(self, most: int) -> int:
        count = max(min(int(self.credit), most), 0)
        self.credit -= count
        return count

    def note(self, gained: bool, tuning: Tuning) -> None:
        self.success += tuning.success_rate * (gained - self.success)


@dataclass
class Shares:
    coordinate: Share = field(default_factory=Share)
    multitask: Share = field(default_factory=Share)
    paid_until: int = 0  # the first id for which G-MFEA has not earned its share
