"""Running a design with some of the study's constants replaced."""

import math
from collections.abc import Mapping
from typing import Any

from msamt_dist.errors import suggest
from msamt_dist.space import Variable
from msamt_dist.study.section import KeyFault, KeyPath

Constants = dict[str, Any]
"""By name: a number, a word or a truth value, or a list of them for a vector."""


def checked_constants(given: Any, variables: Mapping[str, Variable], path: KeyPath) -> Constants:
    """The replacements written at `path`, each of its constant's type and size. Raises KeyFault."""
    if not isinstance(given, Mapping):
        raise KeyFault(path, f"found {given!r:.80}; write the constants that differ, such as {{temperature: 85.0}}")
    found = {}
    for name, value in given.items():
        try:
            found[name] = _replacement(name, value, variables)
        except ValueError as error:
            raise KeyFault((*path, name), str(error)) from None
    return found


def with_constants(x: Any, constants: Constants) -> Any:
    """What the simulator gets for the design `x`."""
    return x | constants if constants else x


def _replacement(name: str, value: Any, variables: Mapping[str, Variable]) -> Any:
    if (variable := variables.get(name)) is None:
        known = [other for other, entry in variables.items() if entry.value is not None]
        mend = suggest(str(name), known) if known else "the study has none"
        raise ValueError(f"`{name}` is not a constant under `variables`; {mend}. Give it its usual value there")
    if variable.value is None:
        raise ValueError(f"`{name}` is a design variable, which the search sets; only a constant can be set here")
    usual = variable.value if isinstance(variable.value, list) else [variable.value] * variable.count
    if variable.size is None:
        return _like(usual[0], value)
    entries = value if isinstance(value, list) else [value] * variable.size
    if len(entries) != variable.size:
        raise ValueError(f"it lists {len(entries)} value(s), but `{name}` has {variable.size}")
    return list(map(_like, usual, entries))


def _like(usual: Any, value: Any) -> Any:
    """A real stays a real, since a template writes 85 and 85.0 differently."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if isinstance(usual, bool):
        fits, wanted = isinstance(value, bool), "true or false"
    elif isinstance(usual, str):
        fits, wanted = isinstance(value, str) or is_number, "a word"
    else:
        fits, wanted = is_number and abs(value) < math.inf, "a finite number without a unit"
    if not fits:
        shown = "nothing" if value is None else f"{value!r:.80}"
        raise ValueError(f"found {shown}; write {wanted}, like the constant's usual value, {usual!r}")
    return value if isinstance(usual, int) else type(usual)(value)
