"""What an unquoted scalar of a study file means. The schema's type at its place decides, and YAML's rules do not."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel

from msamt_dist.space import Variable
from msamt_dist.study.schema import Study
from msamt_dist.study.simulator import Word

_NULLS = {"~", "null", "Null", "NULL"}
_INTEGER = re.compile(r"[+-]?[0-9]{1,300}(?:_[0-9]{3}){0,20}")
_REAL = re.compile(r"[+-]?(?:[0-9]+(?:_[0-9]{3})*(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")


@dataclass
class Place:
    """All that the schema allows at one place of a study. A list's items share its place."""

    types: set[type] = field(default_factory=set)
    keys: dict[str, "Place"] = field(default_factory=dict)
    entries: "Place | None" = None
    """Under the keys that the user names."""
    has_words: bool = False
    """A command's arguments and the like, among which `null` is a word too."""
    reader: Callable[[str], Any] | None = None

    def allow(self, annotation: Any) -> None:
        origin, arguments = get_origin(annotation), get_args(annotation)
        self.has_words |= annotation is Word
        if origin is Annotated:
            self.allow(arguments[0])
        elif origin is Literal:
            self.types.update(map(type, arguments))
        elif origin is dict:
            self.entries = self.entries or Place()
            self.entries.allow(arguments[1])
            self.types |= self.entries.types & {str}  # `along: t` is short for `along: {t: t}`
        elif origin is not None:  # a list or a union
            for argument in arguments:
                self.allow(argument)
        else:
            self.types.add(annotation)
            if isinstance(annotation, type) and issubclass(annotation, BaseModel):
                self._allow_section(annotation)

    def _allow_section(self, section: type[BaseModel]) -> None:
        for name, info in section.model_fields.items():
            self.keys.setdefault(info.alias or name, Place()).allow(info.annotation)
        if section.model_config.get("extra") == "allow":
            self.entries = Place({bool, float})
        if required := [info for info in section.model_fields.values() if info.is_required()]:
            self.allow(required[0].annotation)  # its short form, as in `warm_start: old.csv`

    def under(self, key: str, siblings: Collection[str]) -> "Place":
        if Variable in self.types and key in ("values", "choices", "initial", "was"):
            return Place(reader=_choice if "choices" in siblings else _number)
        return self.keys.get(key) or self.entries or Place()

    def read(self, text: str, *, is_entry: bool) -> Any:
        """`is_entry` is false for a whole key's value, where `null` asks for the default."""
        if not text or (text in _NULLS and self.reader is not _choice and not (self.has_words and is_entry)):
            return None
        if self.reader:
            return self.reader(text)
        is_level = Variable in self.types or {bool, str} <= self.types
        truth = text if is_level else text.lower() if bool in self.types else ""
        if truth in ("true", "false"):
            return truth == "true"
        return text if str in self.types and float not in self.types else _number(text)


@cache
def study_place() -> Place:
    top = Place()
    for name, info in Study.model_fields.items():
        top.keys[name] = Place()
        top.keys[name].allow(info.annotation)
    return top


def _number(text: str) -> int | float | str:
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(re.sub("[dD]", "e", text)) if _REAL.fullmatch(text) else text


def _choice(text: str) -> bool | int | float | str:
    """A choice is a number or a truth value only if it is then written back with the same spelling."""
    if text in ("true", "false"):
        return text == "true"
    number = _number(text)
    return number if str(number) == text else text
