"""What the sections of a study file share: refusing unknown keys, and quantities with units."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from msamt_dist.errors import InputError, suggest

KeyPath = tuple[str | int, ...]


def dotted(path: KeyPath) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")


class KeyFault(InputError):
    """A fault at a key of the study. `load_study` adds the file and the line."""

    def __init__(self, path: KeyPath, message: str) -> None:
        super().__init__(path, message)
        self.path, self.message = path, message

    def __str__(self) -> str:
        return f"{dotted(self.path)}: {self.message}" if self.path else self.message


def unknown_key(key: str, known: list[str]) -> str:
    if key.isdigit():
        return "unknown key; if this comes from a decimal comma or a thousands separator, write 1.5 or 1500"
    if ":" in key:
        return "unknown key; put a space after the colon"
    return f"unknown key; {suggest(key.lower(), known)}"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def expand(cls, given: Any) -> Any:
        """Turn a short form into the mapping that it stands for."""
        return given

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        given = cls.expand(given)
        if isinstance(given, Mapping):
            fields = {field.alias or name: field for name, field in cls.model_fields.items()}
            public = [name for name, field in fields.items() if field.description]
            for key in given:
                if key not in fields:
                    raise KeyFault((str(key),), unknown_key(str(key), public))
        return given


_AMOUNT = r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?)\s*([a-z]*)\s*"
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    "ms": 1e-3,
}
_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("", 1000), ("b", 1000), ("i", 1024), ("ib", 1024))
}


def parse_duration(given: Any) -> Any:
    """Seconds from 90, 10m, 1h30m or 01:30:00."""
    if not isinstance(given, str):
        return given
    text = given.strip().lower()
    if clock := re.fullmatch(r"([0-9]+):([0-5][0-9]):([0-5][0-9])", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    parts = re.findall(_AMOUNT, text) if len(text) <= 40 and not re.sub(_AMOUNT, "", text) else []
    if len(parts) == 1 and not parts[0][1]:
        return float(parts[0][0])
    if not parts or any(unit not in _SECONDS for _, unit in parts):
        raise ValueError(f"{given!r:.80} is not a duration; write seconds, or 45s, 10m, 1h30m, 2d or 01:30:00")
    return sum(float(amount) * _SECONDS[unit] for amount, unit in parts)


def _parse_size(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    match = re.fullmatch(_AMOUNT, given.strip().lower()[:40])
    if not match or match[2] not in _BYTES or float(match[1]) > 1e18:
        raise ValueError(f"{given!r:.80} is not a size; write bytes, or 500MB, 4GB or 4GiB")
    return round(float(match[1]) * _BYTES[match[2]])


Duration = Annotated[float, Field(gt=0), BeforeValidator(parse_duration, json_schema_input_type=float | str)]
Delay = Annotated[float, Field(ge=0, le=86400), BeforeValidator(parse_duration, json_schema_input_type=float | str)]
Size = Annotated[int, Field(gt=0), BeforeValidator(_parse_size, json_schema_input_type=int | str)]
