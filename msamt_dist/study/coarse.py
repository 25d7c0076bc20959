"""The `coarse` section: a cheap version of the simulator, whose results only guide the search."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

from pydantic import ConfigDict, Field, field_validator

from msamt_dist.space import Variable
from msamt_dist.space.variable import Level
from msamt_dist.study.constants import checked_constants
from msamt_dist.study.section import KeyFault, Section
from msamt_dist.study.simulator import KINDS, Simulator

_OF_A_KIND = (*KINDS, "templates", "outputs", "success")
_CHANGE_NO_RESULT = {"timeout", "retries", "retry_delay", "keep", "keep_size"}


class Coarse(Section):
    """A cheap version of the simulator: the same one with other constants, another one, or both."""

    model_config = ConfigDict(serialize_by_alias=True)

    constants: dict[str, Level | list[Level]] = Field(
        {}, alias="with", description="The constants that differ, such as a mesh size."
    )
    simulator: Simulator | None = Field(None, description="The keys of `simulator` that differ. Each replaces its own.")
    cost: float | None = Field(
        None,
        description="Its share of one real simulation. Default: what the run times say.",
        json_schema_extra={"exclusiveMinimum": 0, "exclusiveMaximum": 1},
    )

    @field_validator("cost", mode="before")
    @classmethod
    def _share(cls, cost: Any) -> Any:
        if cost is not None and not (isinstance(cost, Real) and 0 < float(cost) < 1):
            raise ValueError(f"found {cost!r:.80}; write a share of one real simulation between 0 and 1, such as 0.05")
        return cost


def resolved(given: Any, variables: Mapping[str, Variable], real: Simulator) -> Any:
    """The section as written, with its constants checked and with the whole of its simulator."""
    if not isinstance(given, Mapping):
        raise KeyFault((), f"found {given!r:.80}; write what differs, as in {{with: {{mesh: 8.0}}}}")
    found = {key: value for key, value in given.items() if value is not None}
    if "with" in found:
        found["with"] = checked_constants(found["with"], variables, ("with",))
    if isinstance(own := found.get("simulator"), Mapping):
        inherited = real.model_dump(exclude_defaults=True)
        if any(own.get(kind) is not None and kind not in inherited for kind in KINDS):
            inherited = {key: value for key, value in inherited.items() if key not in _OF_A_KIND}
        found["simulator"] = {key: value for key, value in (inherited | dict(own)).items() if value is not None}
    return found


def check_differences(coarse: Coarse, variables: Mapping[str, Variable], real: Simulator) -> None:
    own = coarse.simulator or real
    if (own.queue is None) != (real.queue is None):
        raise KeyFault(
            ("simulator", "queue"), "both simulators must run in a `queue`, or neither; the options may differ"
        )
    is_same = own.model_dump(exclude=_CHANGE_NO_RESULT) == real.model_dump(exclude=_CHANGE_NO_RESULT)
    has_usual = (value == variables[name].constant for name, value in coarse.constants.items())
    if is_same and all(has_usual) and not real.callable:
        raise KeyFault((), "this is the real simulator; give other constants under `with`, or another `simulator`")


@contextmanager
def under_coarse() -> Iterator[None]:
    """A fault that is found in the coarse model belongs to its section."""
    try:
        yield
    except KeyFault as fault:
        if fault.path[:1] in ((), ("simulator",)):
            raise KeyFault(("coarse", *fault.path), fault.message) from None
        raise KeyFault(("coarse",), f"in the coarse model, {fault}") from None
