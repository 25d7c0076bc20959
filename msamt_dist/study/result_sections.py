"""The `outputs` and `success` sections of a command: where its results are, and whether it ran to its end."""

import posixpath
import re
from collections.abc import Mapping
from operator import not_
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from msamt_dist.simulators.outputs import MAX_OUTPUT_VALUES
from msamt_dist.simulators.patterns import compile_pattern
from msamt_dist.study.section import KeyFault, Section


def _inside_folder(name: str) -> str:
    path = PurePosixPath(posixpath.normpath(name))
    if path.is_absolute() or not path.parts or path.parts[0] == "..":
        raise ValueError(f"{name!r} is not a file in the evaluation's folder; give a name such as model.dat")
    return str(path)


def _regular_expression(pattern: str) -> str:
    try:
        compile_pattern(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"{pattern!r:.200} is not a regular expression: {error}") from None
    return pattern


def _column(given: Any) -> Any:
    column = int(given) if isinstance(given, str) and re.fullmatch(r"-?[0-9]{1,9}", given) else given
    if column == 0:
        raise ValueError("the first column is 1, and the last is -1")
    return column.strip() if isinstance(column, str) else column


def _one_or_more(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _table(given: Any) -> Any:
    table = int(given) if isinstance(given, str) and re.fullmatch(r"-?[0-9]{1,9}", given) else given
    if table in (None, "all") or (type(table) is int and (table > 0 or table == -1)):
        return table
    raise ValueError(f"found {given!r:.80}; give a number from 1, or -1 for the last table, or `all`")


WhichTable = Annotated[
    int | Literal["all"] | None,
    BeforeValidator(_table),
    Field(description="Of several tables that have the column: its number from 1, -1 for the last, or `all`."),
]
LocalName = Annotated[str, AfterValidator(_inside_folder)]
Pattern = Annotated[str, AfterValidator(_regular_expression)]


class Output(Section):
    """Where one output is read: by a `pattern`, from a `column`, or with neither from JSON."""

    file: LocalName | None = Field(
        None, description="The file to read; of those that a glob finds, the last. Default: what was printed."
    )
    pattern: Pattern | None = Field(None, description="A regular expression whose groups are numbers.")
    column: Annotated[int | str | None, BeforeValidator(_column)] = Field(
        None, description="A table's column: its name, or its number from 1."
    )
    table: Annotated[WhichTable, Field(exclude_if=not_)] = None
    skip: int = Field(0, ge=0, description="How many matches or rows to leave out at the start.")
    last: int | None = Field(None, ge=1, le=MAX_OUTPUT_VALUES, description="Only this many at the end count.")
    take: Literal["last", "first", "all", "max", "min", "sum", "mean", "absmax"] = Field(
        "last", description="Which of several matches or rows counts, or how they combine. `all` gives a vector."
    )
    suffixes: Literal["spice"] | None = Field(None, description="`spice` reads 47uF and 2.5meg.")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark. With it, digits may be grouped, as in 1,234.5 or 1.234,5."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pattern and self.column:
            raise KeyFault(("column",), "give `pattern` or `column`, not both")
        if self.table is not None and not self.column:
            raise KeyFault(("table",), "this chooses the table of a `column`; give one, or remove `table`")
        if (self.last or 1) > 1 and "take" not in self.model_fields_set:
            raise KeyFault(("last",), f"say how the {self.last} values combine, as in `take: mean`")
        if self.pattern or self.column:
            return self
        if not (self.file or "").lower().endswith(".json"):
            raise ValueError(r"`pattern` is missing; give one such as 'mass\s*=\s*(\S+)', or a table's `column`")
        if self.skip or self.last or self.suffixes or self.decimal or self.take == "mean":
            raise ValueError("a JSON file's value is taken as it is; give `file` alone, and compute in `derived`")
        return self


class Text(Section):
    """A text to look for."""

    file: LocalName | None = Field(None, description="The file, or a glob. Default: all that was printed.")
    pattern: Pattern = Field(description="A regular expression.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Text) else {"pattern": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if compile_pattern(self.pattern).search(""):
            raise KeyFault(("pattern",), f"{self.pattern!r} also matches where there is no text; name some")
        return self


Texts = Annotated[list[Text], BeforeValidator(_one_or_more, json_schema_input_type=str | Text | list[str | Text])]


class Success(Section):
    """How to tell that a command ran to its end."""

    exit_codes: Annotated[
        list[Annotated[int, Field(ge=0)]], BeforeValidator(_one_or_more, json_schema_input_type=int | list[int])
    ] = Field([0], min_length=1, description="The exit codes with which a step may end.")
    requires: Texts = Field([], description="Text that a finished run writes.")
    forbids: Texts = Field([], description="Text that only a failed run writes.")
