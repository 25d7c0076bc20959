"""A study, resolved: what the journal records and the driver runs."""

from collections.abc import Collection, Mapping
from functools import cached_property
from operator import not_
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, ValidationInfo, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from msamt_dist.errors import InputError, suggest
from msamt_dist.search.settings import (
    AdaptiveSettings,
    MethodSettings,
    default_budget,
    parse_method,
    refuse_with_coarse,
    refuse_with_scatter,
)
from msamt_dist.simulators.function import CONSTRAINTS_OUTPUT
from msamt_dist.simulators.numbering import in_case
from msamt_dist.simulators.outputs import RESERVED_PREFIX
from msamt_dist.space import MAX_VARIABLES, Space, Variable
from msamt_dist.space.variable import Level
from msamt_dist.study.cases import Cases, checked_cases
from msamt_dist.study.coarse import Coarse, check_differences, resolved, under_coarse
from msamt_dist.study.constants import with_constants
from msamt_dist.study.derived import Derived
from msamt_dist.study.faults import faults_of
from msamt_dist.study.fit import MISFIT
from msamt_dist.study.fit_priors import with_priors_marked
from msamt_dist.study.goals import Budget, Constraint, Objective, Reliability, WarmStart
from msamt_dist.study.scoring import Scoring
from msamt_dist.study.section import KeyFault, KeyPath, Section
from msamt_dist.study.simulator import Simulator, listed

MAX_WORKERS = 10_000


def _method(given: Any) -> MethodSettings:
    try:
        return parse_method(given)
    except InputError as error:
        message = str(error).partition(": ")[2]
        named = [key for key in given if f"`{key}`" in message] if isinstance(given, Mapping) else []
        raise KeyFault(tuple(named[:1]), message) from None


class Study(Section):
    """What to vary, what to run, and what makes a design good."""

    name: str = Field("study", min_length=1, description="Names the run's folder and report. Default: the file's.")
    variables: Annotated[
        dict[str, Variable],
        BeforeValidator(lambda given: given, json_schema_input_type=dict[str, Variable | float | bool | str]),
    ] = Field({}, description="The inputs, by name. A bare number or word is a constant.")
    cases: dict[str, dict[str, Level | list[Level]] | None] = Field(
        {},
        exclude_if=not_,
        description="Load cases by name, each with the constants that it sets. Every design runs in each.",
    )
    simulator: Simulator = Field(description="What is run for each design.")
    coarse: Coarse | None = Field(
        None, exclude_if=not_, description="A cheap version of the simulator, which does most of the search's work."
    )
    derived: dict[str, str] = Field({}, description="Further outputs, as formulas of the variables and outputs.")
    units: dict[str, str] = Field({}, exclude_if=not_, description="Labels of outputs, by name. Nothing is converted.")
    objective: Objective = Field(Objective(minimize="value"), description="The output to improve, or several.")
    constraints: Annotated[
        dict[str, Constraint], BeforeValidator(lambda given: given, json_schema_input_type=dict[str, Constraint | None])
    ] = Field({}, description="Limits on outputs, by name. `null` drops a built-in's.")
    rules: Annotated[list[str], BeforeValidator(listed, json_schema_input_type=str | list[str])] = Field(
        [], description="Conditions on the variables alone, which no simulated design breaks."
    )
    noisy: bool = Field(False, description="One design gives a different result each time, so seek the best mean.")
    reliability: Reliability | None = Field(
        None,
        exclude_if=lambda given: given is None,
        description="With `scatter`: the chance with which each limit must hold.",
    )
    budget: Annotated[Budget, BeforeValidator(Budget.expand, json_schema_input_type=int | Budget)] = Field(
        Budget.model_validate({}), description="When the run ends."
    )
    workers: int | None = Field(
        None, ge=1, le=MAX_WORKERS, description="Evaluations at once. Default: what the machine or cluster holds."
    )
    schedule: Literal["async", "sync"] = Field(
        "async", description="`async` refills a worker at once; `sync` runs whole batches, reproducibly."
    )
    batch: int | None = Field(None, ge=1, le=MAX_WORKERS, description="Points in each batch of `schedule: sync`.")
    method: Annotated[
        MethodSettings, BeforeValidator(_method, json_schema_input_type=Literal["adaptive", "paper"] | MethodSettings)
    ] = Field(AdaptiveSettings(), description="The search method, alone or with its options.")
    seed: int | None = Field(None, ge=0, description="Source of all randomness. Default: drawn, and recorded.")
    warm_start: Annotated[
        WarmStart | None, BeforeValidator(WarmStart.expand, json_schema_input_type=str | WarmStart | None)
    ] = Field(None, description="A table of earlier results, or of designs to try first.")
    # The study file's absolute path, to which its other paths are relative.
    source: SkipJsonSchema[str | None] = None
    # The file names none, and nothing is searched for. So `value` is the objective only if the simulator gives it.
    objective_is_optional: SkipJsonSchema[bool] = Field(False, exclude_if=not_)
    warnings: SkipJsonSchema[list[str]] = Field([], exclude=True, repr=False)

    @classmethod
    def for_callable(cls, bounds: Any, **fields: Any) -> "Study":
        """The study behind `minimize`. Its outputs are `value` and, if the function gives any, `constraints`."""
        space = Space.from_bounds(bounds)
        simulator = {**fields.pop("simulator", {}), "callable": "array" if space.is_array else "dict"}
        constraints = {CONSTRAINTS_OUTPUT: {"max": 0}}
        return cls._checked({"variables": space.variables, "simulator": simulator, "constraints": constraints} | fields)

    def changed(self, **fields: Any) -> "Study":
        """A checked copy. None leaves a field as it is, and a mapping changes only the keys that it has."""
        data: dict[str, Any] = self.model_dump() | {"warnings": self.warnings}
        for name, value in fields.items():
            if isinstance(value, Mapping) and name in ("budget", "simulator"):
                data[name] |= {key: entry for key, entry in value.items() if entry is not None}
            elif value is not None:
                data[name] = value
        return self._checked(data)

    @classmethod
    def _checked(cls, data: dict[str, Any]) -> "Study":
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(str(faults_of(error)[0])) from None

    @field_validator("variables", mode="before")
    @classmethod
    def _bounded_sizes(cls, variables: Any) -> Any:
        """Before any vector is built, since a huge one would take all memory."""
        for name, entry in variables.items() if isinstance(variables, Mapping) else ():
            size = entry.get("size") if isinstance(entry, Mapping) else None
            if isinstance(size, int | float) and size > MAX_VARIABLES:
                raise KeyFault((name, "size"), f"{size:,} is more than the limit of {MAX_VARIABLES:,} variables")
        return variables

    @field_validator("cases", mode="before")
    @classmethod
    def _checked_cases(cls, cases: Any, info: ValidationInfo) -> Any:
        return checked_cases(cases, info.data["variables"]) if "variables" in info.data else {}

    @field_validator("coarse", mode="before")
    @classmethod
    def _resolved_coarse(cls, coarse: Any, info: ValidationInfo) -> Any:
        if coarse is None or not {"variables", "simulator"} <= info.data.keys():
            return None
        return resolved(coarse, info.data["variables"], info.data["simulator"])

    @field_validator("objective")
    @classmethod
    def _axes_of_the_same_case(cls, objective: Objective, info: ValidationInfo) -> Objective:
        if not (objective.fit and info.data.get("cases")):
            return objective
        cases, fit = Cases(info.data["cases"]), dict(objective.fit)
        for name, series in fit.items():
            case = cases.split(name)[0]
            along = {axis if cases.split(axis)[0] else in_case(case, axis): to for axis, to in series.along.items()}
            fit[name] = series.model_copy(update={"along": along})
        return objective.model_copy(update={"fit": fit})

    @field_validator("objective")
    @classmethod
    def _priors(cls, objective: Objective, info: ValidationInfo) -> Objective:
        if not objective.fit:
            return objective
        return objective.model_copy(update={"fit": with_priors_marked(objective.fit, info.data.get("variables", {}))})

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            self.space()
        except InputError as error:
            raise KeyFault(("variables",), str(error)) from None
        outputs: dict[str, KeyPath] = dict.fromkeys(self._required(self.objective.output), ("objective",))
        outputs |= {name: ("constraints", name) for name in self.constraints}
        outputs |= {name: ("simulator", "outputs", name) for name in self.simulator.outputs}
        outputs = {name: path for name, path in outputs.items() if name not in self.formulas.expressions}
        outputs |= {name: ("derived", name) for name in self.derived}
        self._check_names([(name, ("variables", name)) for name in self.variables] + list(outputs.items()))
        if self.objective.fit and MISFIT in [*self.objective.needs, *self.derived, *self.simulator.outputs]:
            raise KeyFault(("objective", "fit"), f"`{MISFIT}` is the name of a fit's own result; rename that output")
        if self.objective.fit and MISFIT in self.formulas.reads(self.objective.needs):
            raise KeyFault(("objective", "fit"), f"a fitted output reads `{MISFIT}`, which is the fit's own result")
        if offered := list(self.simulator.outputs):
            self.require_outputs(offered)
        for name in self.units.keys() & self.variables.keys():
            raise KeyFault(("units", name), f"`{name}` is a variable; give it a `unit` under `variables`")
        if self.batch is not None and self.schedule != "sync":
            raise KeyFault(("batch",), "only `schedule: sync` has batches; add that, or remove `batch`")
        if len(self.objective.signs) > 1:
            self._check_several_objectives()
        if self.noisy:
            self._check_noisy()
        self._check_scatter()
        if self.coarse:
            with under_coarse():
                self._check_coarse(self.coarse)
        return self

    def _check_coarse(self, coarse: Coarse) -> None:
        try:
            refuse_with_coarse(noisy=self.noisy, has_scatter=self.has_scatter, method=self.method.name)
        except InputError as error:
            raise KeyFault((), str(error)) from None
        check_differences(coarse, self.variables, self.simulator)
        for name in sorted(coarse.constants.keys() & self.sampling.varied & self.formulas.variables_named):
            raise KeyFault(
                (), f"cases set `{name}` too, and a formula reads it; give the coarse model its own constant"
            )
        self.as_coarse()

    def as_coarse(self) -> "Study":
        """The study of the coarse model alone. It need give only the outputs that the goals read."""
        assert self.coarse is not None
        data, constants = self.model_dump(exclude={"coarse", "units"}), self.coarse.constants
        data["simulator"] = (self.coarse.simulator or self.simulator).model_dump()
        for name, value in constants.items():
            data["variables"][name] = {"value": value, "size": self.variables[name].size}
        for case, own in data.get("cases", {}).items():
            data["cases"][case] = {name: value for name, value in own.items() if name not in constants}
        read = {self.sampling.split(name)[1] for name in self.formulas.reads(self.goal_outputs)}
        data["derived"] = {name: text for name, text in self.derived.items() if name in read}
        try:
            return self.model_validate(data | {"rules": []})
        except ValidationError as error:
            raise faults_of(error)[0] from None

    @property
    def models(self) -> "list[Study]":
        """This study, and that of its coarse model if it has one."""
        return [self, self.as_coarse()] if self.coarse else [self]

    def inputs(self, number: int, x: Any, coarse: bool) -> Any:
        """What the simulator gets in this simulation of the design `x`."""
        return with_constants(self.sampling.inputs(number, x), self.coarse.constants if coarse and self.coarse else {})

    def _check_scatter(self) -> None:
        if not self.has_scatter:
            own = [("constraints", name, "reliability") for name, each in self.constraints.items() if each.reliability]
            if paths := [("reliability",)] * bool(self.reliability) or own:
                raise KeyFault(paths[0], "a `reliability` needs an input that scatters; give a variable its `scatter`")
            return
        first = next(name for name, variable in self.variables.items() if variable.scatters)
        try:
            refuse_with_scatter(noisy=self.noisy, is_fit=bool(self.objective.fit), method=self.method.name)
        except InputError as error:
            raise KeyFault(("variables", first, "scatter"), str(error)) from None
        if self.budget.patience is not None and len(self.objective.signs) > 1:
            message = "`patience` does not work with `scatter` and several objectives, whose front is checked last"
            raise KeyFault(("budget", "patience"), message + "; remove it")

    @cached_property
    def has_scatter(self) -> bool:
        return any(variable.scatters for variable in self.variables.values())

    def _required(self, *more: str) -> list[str]:
        """The outputs without which there is no objective."""
        return [] if self.objective_is_optional else [*more, *self.objective.needs]

    def without_scatter(self) -> "Study":
        """The study of the nominal designs."""
        if not self.has_scatter:
            return self
        data = self.model_dump(
            exclude={
                "reliability": True,
                "constraints": {"__all__": {"reliability"}},
                "variables": {"__all__": {"scatter"}},
            }
        )
        return self._checked(data | {"warnings": self.warnings})

    def _check_several_objectives(self) -> None:
        if self.method.name != "adaptive":
            raise KeyFault(("method",), f"`{self.method.name}` takes one objective; several need the method `adaptive`")
        if self.budget.target is not None:
            mend = "remove it, or make the value that you need a constraint"
            raise KeyFault(("budget", "target"), f"a `target` is one objective's value, and there are several; {mend}")

    def _check_noisy(self) -> None:
        if self.method.name != "adaptive":
            message = f"`noisy` needs the method `adaptive`; `{self.method.name}` takes every result as exact"
            raise KeyFault(("noisy",), message)

    def _check_names(self, names: list[tuple[str, KeyPath]]) -> None:
        taken: dict[str, KeyPath] = {}
        for name, path in names:
            if name.lower().startswith(RESERVED_PREFIX):
                raise KeyFault(path, f"names that start with `{RESERVED_PREFIX}` are msamt's own; rename `{name}`")
            has_brackets = "[" in name and self.simulator.callable is None
            if not name or name != name.strip() or not name.isprintable() or has_brackets:
                raise KeyFault(path, f"{name!r} cannot head a column; use letters, digits and _ (a vector has `size`)")
            if (other := taken.setdefault(name, path)) != path:
                raise KeyFault(path, f"`{name}` is both an output and one of the {other[0]}; rename one")

    def require_outputs(self, offered: Collection[str]) -> None:
        """Refuse a use of an output that the simulator is known not to give."""
        for name in offered:
            if case := self.sampling.split(name)[0]:
                raise KeyFault(
                    ("cases", case), f"the simulator's output `{name}` would pass for this case's; rename one"
                )
        offered = dict.fromkeys([*offered, *(part for name in offered for part in self.sampling.each(name))])
        for name in self.derived:
            if name in offered:
                raise KeyFault(("derived", name), f"the simulator has an output `{name}` too; rename one")
        known = dict.fromkeys([*offered, *self.formulas.named, *[MISFIT] * bool(self.objective.fit)])
        users: dict[str, KeyPath] = dict.fromkeys(self._required(), ("objective",))
        users |= {name: ("constraints", name) for name in self.constraints}
        for user, path in (users | {name: ("derived", name) for name in self.derived}).items():
            formula = None if user in offered else self.formulas.expressions.get(user)
            for name in formula.names if formula else [user]:
                if name not in known and name not in self.variables:
                    candidates = [*known, *self.variables] if formula else list(known)
                    raise KeyFault(path, f"the simulator has no output `{name}`; {suggest(name, candidates)}")
        for name in self.units:
            # A part of a nested output, or of a case, has a name with a dot.
            if name not in known and name not in self.formulas.expressions and "." not in name:
                raise KeyFault(("units", name), f"the simulator has no output `{name}`; {suggest(name, known)}")

    @property
    def goal_outputs(self) -> list[str]:
        """The outputs that the objective needs, and the constrained ones."""
        return list(dict.fromkeys([*self.objective.needs, *self.constraints]))

    @cached_property
    def formulas(self) -> Derived:
        goals = [name for name in self.goal_outputs if self.sampling.split(name)[1] not in self.simulator.outputs]
        measured_once = [name for name, series in (self.objective.fit or {}).items() if not series.fixes_length]
        objectives = () if self.objective_is_optional else self.objective.signs
        return Derived(self.derived, goals, self.space(), self.sampling, objectives, measured_once)

    @cached_property
    def sampling(self) -> Cases:
        """The simulations that one design needs."""
        return Cases({name: constants or {} for name, constants in self.cases.items()}, self.variables)

    @property
    def used_outputs(self) -> list[str]:
        """The simulator's outputs on which a score may depend. Whether one is missing is for scoring to say."""
        read = self.formulas.reads(self.goal_outputs)
        return [name for name in read if name not in self.formulas.named and name not in self.variables]

    @property
    def scoring(self) -> Scoring:
        is_callable = self.simulator.callable is not None
        return Scoring(
            self.objective, self.constraints, self.formulas, self.sampling, self.objective_is_optional, is_callable
        )

    @cached_property
    def _space(self) -> Space:
        return Space(self.variables, is_array=self.simulator.callable == "array")

    def space(self) -> Space:
        return self._space

    @property
    def folder(self) -> Path:
        return Path(self.source).parent if self.source else Path.cwd()

    @property
    def max_evals(self) -> int:
        return self.budget.evaluations or default_budget(len(self.space().axes))


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a study file, for editors."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Study.model_json_schema()}
