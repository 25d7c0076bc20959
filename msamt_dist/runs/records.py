"""The facts that a journal holds, one to a line. docs/run-folder.md describes the format.

A later release may add kinds of record and fields with defaults; readers pass over those that they do not know.
FORMAT changes only when an older reader would misread the journal, and a run has the lowest one that serves it.
"""

import math
from collections.abc import Mapping
from operator import not_
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from msamt_dist.formulation.ranking import rank_key
from msamt_dist.study.scatter import scattering
from msamt_dist.study.signs import objectives_of

if TYPE_CHECKING:
    from msamt_dist.space import Space
    from msamt_dist.study.schema import Study

FORMAT = 3
IMPORTED = "imported"
SAMPLE = "sample"
ADDED = "added"
VERIFICATION = "verification"
COARSE = "coarse"
"""The key of a coarse point's `info` that holds its cost, and the reason why its result is set aside."""
STALE = ("simulator", "constants")
"""The reasons for setting a result aside that make it stale."""


def format_for(study: Mapping[str, Any]) -> int:
    """A reader of format 1 takes the least `value` for the best design. One of format 2 knows noise only in that."""
    if study.get("cases"):  # an older reader would take `stress` for a single load's
        return 3
    if study.get("coarse"):  # an older reader would take a coarse result for the best
        return 3
    if study.get("objective_is_optional"):  # an older reader takes every successful result to have a value
        return 3
    series = (study["objective"].get("fit") or {}).values()
    if study["objective"].get("loss") or any(each.keys() & {"is_prior", "where", "table"} for each in series):
        return 3  # an older reader would take the misfit for a plain sum of squares, or refuse a series
    if scattering(study):
        return 3
    return 1 + bool(len(objectives_of(study)) > 1 or study["objective"].get("fit")) + bool(study.get("noisy"))


class Aside(BaseModel):
    """Results of another simulator or of other constants, or of designs outside the variables' values."""

    reason: Literal["simulator", "constants", "outside"]
    ids: list[int]


class Start(BaseModel):
    """A driver took the folder: `run` or a `resume`. It also writes one when it revises what holds."""

    type: Literal["start"] = "start"
    format: int = 1
    version: str
    time: float
    study: dict[str, Any]
    """The resolved study that is in force from here on."""
    as_written: dict[str, Any] = {}
    """What the study file said for the settings that the command line replaced."""
    budget: int
    fingerprint: str
    coarse_fingerprint: str = Field("", exclude_if=not_)
    first: list[Any] = []
    """Points that the user wants evaluated before any other."""
    table: bool = False
    """The run evaluates the points that it began with, and searches for no others."""
    check_until: int | None = None
    """This driver only checks the best design, and ends at the latest with this many evaluations spent."""
    assesses: bool = Field(False, exclude_if=not_)
    """The run simulates its first design as built, and searches for no other."""
    revision: int = 0
    """How often the problem has changed: the variables, the goal, or which results hold for it."""
    aside: list[Aside] = []
    """All the results that do not hold from here on. They inform the search, and are never the best."""
    same_as: list[str] = []
    """The fingerprints of earlier simulators that give the same results, as the user has said."""

    def revised(self, aside: list[Aside], time: float) -> "Start":
        """For a changed problem, whose best design a reader of format 2 would get wrong."""
        return self.model_copy(update={"format": 3, "time": time, "revision": self.revision + 1, "aside": aside})

    @property
    def real_model(self) -> tuple[Any, ...]:
        """What decides the real results: the simulator, the cases and the constants."""
        values = ((name, entry.get("value")) for name, entry in self.study["variables"].items())
        return self.fingerprint, self.study.get("cases"), {name: value for name, value in values if value is not None}

    @property
    def coarse_model(self) -> tuple[Any, str] | None:
        """What decides the coarse results: the constants that differ, and the simulator."""
        return (coarse["with"], self.coarse_fingerprint) if (coarse := self.study.get("coarse")) else None

    def parsed_study(self) -> "Study":
        from msamt_dist.study.schema import Study  # `status` starts faster without it

        try:
            return Study.model_validate(self.study)
        except ValidationError:  # another release's method has other options; the trials still serve
            return Study.model_validate(self.study | {"method": self.study["method"]["name"]})

    def space(self) -> "Space":
        from msamt_dist.space import Space  # `status` starts faster without numpy

        return Space(self.study["variables"], is_array=self.study["simulator"].get("callable") == "array")


class Point(BaseModel):
    id: int
    x: dict[str, Any] | list[Any]
    info: dict[str, Any]

    @property
    def source(self) -> str:
        return str(self.info.get("source", ""))

    @property
    def is_as_built(self) -> bool:
        """Its `x` is a design with scatter added, which may lie beyond the bounds and break rules."""
        return "nominal" in self.info

    @property
    def nominal(self) -> Any:
        return self.info.get("nominal", self.x)

    @property
    def is_coarse(self) -> bool:
        return COARSE in self.info

    @property
    def cost(self) -> float:
        """What it takes of the budget, in real simulations."""
        return 0 if self.source == IMPORTED else self.info.get(COARSE, 1)

    @property
    def simulated(self) -> Any:
        """`x` with the constants that the coarse model had."""
        return self.x | self.info["with"] if self.info.get("with") else self.x


class Points(BaseModel):
    """All the points of one ask. They share a line, so that a batch is there whole or not at all."""

    type: Literal["points"] = "points"
    time: float
    points: list[Point]


class Simulated(BaseModel):
    """How a simulation went, or those of a design's cases together."""

    type: str
    time: float
    status: Literal["ok", "failed", "timeout"]
    outputs: dict[str, Any] = {}
    error: str | None = None
    kind: str | None = None
    node: str | None = None
    worker: int | None = None
    start: float | None = None
    seconds: float | None = None
    waited: float | None = None
    """Seconds that its job spent in a batch system's queue before `start`."""

    @property
    def ok(self) -> bool:
        return self.status == "ok"


class Result(Simulated, Point):
    """A finished evaluation. It repeats its point, so that no damaged line can cost another line's result."""

    type: Literal["result"] = "result"
    value: float | None = None
    """The objective as the search minimises it: negated if the study maximises. Of several, it is the first."""
    violation: float | None = None
    broken_rules: tuple[str, ...] = Field((), exclude=True)
    """Those in force that its design breaks. Rules may change, so History works this out and no journal holds it."""
    aside: str = Field("", exclude=True)
    """Why it does not hold for the study in force: an `Aside`'s reason, "incomplete" if it lacks an output of the goal,
    COARSE, or "verified" if it was imported and then simulated. History works this out too."""
    objectives: tuple[float, ...] | None = Field(None, exclude=True)
    """With several objectives, each as it is minimised; empty if it lacks one. History reads them from `outputs`."""

    @property
    def stale(self) -> bool:
        return self.aside in STALE

    @property
    def feasible(self) -> bool:
        return self.ok and self.violation == 0 and not self.broken_rules and self.aside in ("", "verified")

    def rank(self) -> tuple[float, ...]:
        """Smaller is better, and the earlier of two equals. Only an ok result has a rank."""
        if self.violation is None:
            raise ValueError(f"evaluation {self.id} has no value")
        value = math.inf if self.value is None else self.value
        return bool(self.broken_rules), *rank_key(value, [self.violation]), self.id


def as_objective(output: Any) -> float | None:
    """None unless the output is one finite number."""
    value = output[0] if isinstance(output, list) and len(output) == 1 else output
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


class CaseResult(Simulated):
    """One case of a design has ended. The design's `Result` follows the last of them, or the first that fails."""

    type: Literal["case"] = "case"
    id: int
    case: str
    is_coarse: bool = Field(False, exclude_if=not_)


class Retry(BaseModel):
    """These failed evaluations are pending again."""

    type: Literal["retry"] = "retry"
    time: float
    ids: list[int]


class Drop(BaseModel):
    """These pending points will never be evaluated: a later study does not allow them."""

    type: Literal["drop"] = "drop"
    time: float
    ids: list[int]


class Amendment(BaseModel):
    """Outputs of earlier evaluations, by id, by formulas that were added or changed later. None removes one."""

    type: Literal["amendment"] = "amendment"
    time: float
    outputs: dict[int, dict[str, Any]]


class CheckTrials(BaseModel):
    """Those that measure every slope at one design: a ray of ids for each variable, and a ray that tests these."""

    centre: int
    rays: list[list[int]]
    test: list[int]


class Findings(BaseModel):
    """What the search knows beyond the best design. It is written when it changes."""

    type: Literal["findings"] = "findings"
    time: float
    converged: bool = False
    best: int | None = None
    """The design that has converged, or was checked."""
    alternatives: list[int] = []
    """The best design of each other region."""
    checked: bool = False
    """Simulations were placed to test `converged`, and have decided it."""
    differenced: CheckTrials | None = None

    def says_the_same(self, other: "Findings | None") -> bool:
        return other is not None and self == other.model_copy(update={"time": self.time})

    def under(self, before: Start, now: Start) -> "Findings | None":
        """What is left of them after a resume. Other options, or a rule less, may leave more to gain."""
        old, new = before.study, now.study
        if (
            before.revision != now.revision
            or old["method"]["name"] != new["method"]["name"]
            or objectives_of(old) != objectives_of(new)
            or scattering(new)
        ):
            return None
        if old["method"] != new["method"] or not set(old["rules"]) <= set(new["rules"]):
            return self.model_copy(update={"converged": False, "best": None, "checked": False})
        return self


class End(BaseModel):
    """The driver let go of the folder. A killed one writes none."""

    type: Literal["end"] = "end"
    time: float
    state: Literal["finished", "interrupted", "failed"]
    message: str
    out_of_time: bool = False
    """A batch job's wall time stopped the run."""


Fact = Start | Points | Result | CaseResult | Retry | Drop | Amendment | Findings | End
FACT_TYPES = tuple(kind.model_fields["type"].default for kind in get_args(Fact))
parse_fact = TypeAdapter[Fact](Annotated[Fact, Field(discriminator="type")]).validate_python
