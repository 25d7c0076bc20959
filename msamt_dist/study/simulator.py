"""The `simulator` section of a study file."""

import re
import shlex
from collections.abc import Mapping
from difflib import get_close_matches
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from msamt_dist.problems import Problem, get_problem, problem_names
from msamt_dist.simulators.recipe import PARAMS_FILE, RESULTS_FILE
from msamt_dist.study.result_sections import LocalName, Output, Success
from msamt_dist.study.section import Delay, Duration, KeyFault, Section, Size

KINDS = ("builtin", "function", "command", "callable")
_RESOURCE_KEYS = ("cpus", "gpus", "memory", "limit_memory")
_SYNONYMS = {"cores": "cpus", "mem": "memory", "ram": "memory", "memory_limit": "limit_memory"}
_SHELL_WORDS = {"<", ">", ">>", "|", "&&", "||", "2>", "2>&1", "&"}


def listed(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


Word = Annotated[str, BeforeValidator(lambda word: word, json_schema_input_type=str | float | bool)]


class Builtin(BaseModel):
    """A built-in problem and its options."""

    model_config = ConfigDict(extra="allow", frozen=True)

    name: str = Field(description="The problem.", examples=problem_names())

    def problem(self) -> Problem:
        return get_problem(**self.model_dump())


class Resources(Section):
    """What one evaluation holds while it runs. Any other key is a custom Ray resource, such as a licence."""

    model_config = ConfigDict(json_schema_extra={"additionalProperties": {"type": "number"}})

    cpus: float = Field(1, ge=0, description="Cores. Thread counts such as OMP_NUM_THREADS follow it.")
    gpus: float = Field(0, ge=0, description="GPUs, or a share of one.")
    memory: Size | None = Field(None, description="Memory to reserve: bytes, or a size such as 4GB.")
    limit_memory: bool = Field(False, description="On Linux, fail an evaluation that takes more than `memory`.")
    custom: dict[str, Annotated[float, Field(gt=0)]] = Field({}, description="Custom Ray resources, by name.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not isinstance(given.get("custom", {}), Mapping):
            return given
        custom = {key: amount for key, amount in given.items() if key not in cls.model_fields}
        for key in custom:
            word = _SYNONYMS.get(key.lower(), key.lower())
            if close := get_close_matches(word.removeprefix("num_"), _RESOURCE_KEYS, n=1, cutoff=0.75):
                raise KeyFault((key,), f"did you mean `{close[0]}`? If it is a custom resource, put it under `custom`")
        known = {key: amount for key, amount in given.items() if key not in custom}
        return known | {"custom": {**given.get("custom", {}), **custom}}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.limit_memory and self.memory is None:
            raise KeyFault(("limit_memory",), "there is no `memory` to make a limit of; add one, such as memory: 4GB")
        for key, amount in {"cpus": self.cpus, "gpus": self.gpus, **self.custom}.items():
            if amount > 1 and amount != int(amount):
                raise KeyFault((key,), f"above 1, Ray takes whole numbers only; round {amount:g}")
        return self


def _options(given: Any) -> Any:
    return shlex.split(given) if isinstance(given, str) else given


class Queue(Section):
    """The batch system in which each evaluation is a job of its own."""

    slurm: Annotated[list[Word], BeforeValidator(_options, json_schema_input_type=str | list[Word])] = Field(
        description="Options for sbatch, such as [--nodes=2, --time=4:00:00]. The list may be empty."
    )

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"slurm": []} if given == "slurm" else given

    @field_validator("slurm")
    @classmethod
    def _only_options(cls, words: list[str]) -> list[str]:
        for before, word in pairwise(["=", *words]):
            if not word.isprintable():
                raise ValueError(f"the option {word!r} must be one line of text")
            if not word.startswith("-") and ("=" in before or not before.startswith("-")):
                raise ValueError(f"{word!r} belongs to no option; write '--name=value', in quotes if it has a comma")
        return words


class Step(Section):
    """One program of a command."""

    run: list[Word] = Field(min_length=1, description="The program and its arguments. Each may be a template.")
    stdin: LocalName | None = Field(None, description="A file to use as its standard input.")
    stdout: LocalName | None = Field(None, description="A file that takes its standard output.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"run": given} if isinstance(given, list) else given

    @field_validator("run")
    @classmethod
    def _no_shell(cls, words: list[str]) -> list[str]:
        if not words[0].strip():
            raise ValueError("the program's name is empty")
        if word := next((word for word in words if word in _SHELL_WORDS), None):
            raise ValueError(
                f"no shell is involved, so {word!r} would be an argument. Write a list of steps, each a list "
                "or {run: [solver, -b], stdin: in.txt, stdout: out.txt}"
            )
        return words


def _steps(given: Any) -> Any:
    if isinstance(given, str):
        raise ValueError(f"no shell is involved, so write it as a list: [{', '.join(given.split()):.200}]")
    if isinstance(given, Mapping):
        return [given]
    return [given] if isinstance(given, list) and given and isinstance(given[0], str) else given


def _named(given: Any) -> Any:
    return {"name": given} if isinstance(given, str) else given


class Simulator(Section):
    """What is run for each design: exactly one of `builtin`, `function` and `command`."""

    builtin: Annotated[Builtin | None, BeforeValidator(_named, json_schema_input_type=str | Builtin)] = Field(
        None, description="A built-in problem. It brings its own variables, objective and constraints."
    )
    function: str | None = Field(
        None, description="`model.py:evaluate`: takes a dict of variables, returns a number or a dict of outputs."
    )
    command: Annotated[
        Annotated[list[Step], Field(min_length=1)] | None,
        BeforeValidator(_steps, json_schema_input_type=list[Word] | list[list[Word] | Step] | Step),
    ] = Field(None, description="A program and its arguments, or a list of such steps. No shell is involved.")
    # Set by `minimize`, whose function is no file: what that function takes.
    callable: SkipJsonSchema[Literal["array", "dict"] | None] = None

    templates: dict[LocalName, str] = Field({}, description="File to write -> its Jinja2 template.")
    files: Annotated[list[str], BeforeValidator(listed, json_schema_input_type=str | list[str])] = Field(
        [], description="Files, folders or glob patterns to copy into each evaluation's folder. `!` leaves some out."
    )
    links: Annotated[list[str], BeforeValidator(listed, json_schema_input_type=str | list[str])] = Field(
        [], description="Large inputs to link into each evaluation's folder. Every node needs them at the same path."
    )
    success: Success = Field(Success.model_validate({}), description="How to tell that a command ran to its end.")
    outputs: dict[str, Output] = Field({}, description="Where each output is read. Default: results.json.")
    env: dict[str, Word] = Field({}, description="Environment variables. For a command, each may be a template.")
    timeout: Duration | None = Field(None, description="Longest time for one evaluation: seconds, or 10m, 2h.")
    resources: Resources = Field(Resources.model_validate({}), description="What one evaluation needs.")
    queue: Queue | None = Field(None, description="Run each evaluation as a job of a batch system, without Ray.")
    keep: Literal["all", "failed", "none"] = Field(
        "failed", description="Which evaluations' folders are kept. The best one's is, unless `none`."
    )
    keep_size: Size = Field(50_000_000, description="The most that is kept of one folder, smallest files first.")
    retries: int = Field(0, ge=0, le=100, description="Further attempts at a failed evaluation, free of budget.")
    retry_delay: Delay = Field(1, description="The pause before each further attempt.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = [key for key in KINDS if getattr(self, key) is not None]
        if len(kinds) != 1:
            found = " and ".join(f"`{kind}`" for kind in kinds) or "none"
            raise ValueError(f"give exactly one of `builtin`, `function` and `command`; found {found}")
        for key in ("templates", "outputs", "success"):
            if getattr(self, key) != Simulator.model_fields[key].default and self.command is None:
                raise KeyFault((key,), f"only a `command` has `{key}`; remove it")
        if self.links and self.command is None and self.function is None:
            raise KeyFault(("links",), "only a `command` or a `function` has `links`; remove it")
        if self.function is not None and not re.fullmatch(r".+:[^\W\d]\w*", self.function):
            raise KeyFault(("function",), f"{self.function!r} names no function; write it like model.py:evaluate")
        for name in self.env:
            if not name or "=" in name:
                raise KeyFault(("env", name), "write each variable as NAME: value")
        for target in self.templates:
            if target == PARAMS_FILE or target in self.output_files:
                role = "is written by msamt" if target == PARAMS_FILE else "would be read as a result"
                raise KeyFault(("templates", target), f"{target} {role}; give the template's file another name")
        return self

    @property
    def output_files(self) -> set[str]:
        """The files, or glob patterns, that a command's outputs are read from."""
        if self.command is None:
            return set()
        return {output.file for output in self.outputs.values() if output.file} if self.outputs else {RESULTS_FILE}

    @property
    def result_files(self) -> set[str]:
        """Those, and the ones that `success` looks at: all that a command must write itself."""
        return self.output_files | {text.file for text in self.success.requires + self.success.forbids if text.file}
