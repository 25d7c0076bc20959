"""The `cases` section: which simulations a design needs, and how their outputs join into one row."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from msamt_dist.simulators.numbering import NO_CASE, Numbering, in_case
from msamt_dist.simulators.outcome import Failure, Outputs
from msamt_dist.simulators.outputs import RESERVED_PREFIX
from msamt_dist.space import Variable
from msamt_dist.space.scatter import Scatter
from msamt_dist.study.case_outputs import are_same, entries_of
from msamt_dist.study.constants import Constants, checked_constants, with_constants
from msamt_dist.study.section import KeyFault

MAX_CASES = 1000
_NAME = re.compile(r"\w(?:[\w +-]{0,58}[\w+-])?")  # it names a folder too


def checked_cases(given: Any, variables: Mapping[str, Variable]) -> dict[str, Constants]:
    if not isinstance(given, Mapping):
        example = "{cold: {temperature: -20.0}, hot: {temperature: 85.0}}"
        raise KeyFault((), f"found {given!r:.80}; name each case and the constants that it sets, as in {example}")
    if len(given) > MAX_CASES:
        raise KeyFault((), f"{len(given):,} cases are more than the limit of {MAX_CASES:,}")
    folded: dict[str, str] = {}
    for name in map(str, given):
        if not _NAME.fullmatch(name):
            raise KeyFault(
                (name,), f"{name!r:.80} cannot name a case; use up to 60 letters, digits and _, without a dot"
            )
        if name.lower().startswith(RESERVED_PREFIX):
            raise KeyFault((name,), f"names that start with `{RESERVED_PREFIX}` are msamt's own; rename `{name}`")
        if (other := folded.setdefault(name.casefold(), name)) != name:
            raise KeyFault((name,), f"some file systems cannot tell it from the case `{other}`; rename one")
    return {
        str(name): checked_constants({} if constants is None else constants, variables, (str(name),))
        for name, constants in given.items()
    }


class Cases:
    """A study without `cases` has one, which sets nothing and whose outputs keep their names."""

    def __init__(self, constants: Mapping[str, Constants], variables: Mapping[str, Variable] | None = None) -> None:
        self.names = list(constants)
        self.constants = dict(constants) or {NO_CASE: {}}
        self.numbering = Numbering(tuple(self.constants))
        self.varied = {name for each in constants.values() for name in each}
        """The constants that any case sets."""
        self._scattering = {name: v for name, v in (variables or {}).items() if name in self.varied and v.scatters}

    def __len__(self) -> int:
        """How many simulations a design needs."""
        return len(self.constants)

    def inputs(self, number: int, x: Any) -> Any:
        """What the simulator gets in this simulation of the design `x`. One draw of the scatter serves all cases."""
        constants = dict(self.constants[self.numbering.case(number)])
        for name in constants.keys() & self._scattering.keys():
            entries = zip(self._scattering[name].parts, entries_of(x[name]), entries_of(constants[name]), strict=True)
            built = [Scatter.parse(part.scatter).carried(part.only_value, own, value) for part, own, value in entries]
            constants[name] = built if isinstance(constants[name], list) else built[0]
        return with_constants(x, constants)

    def with_all_words(self, variables: Mapping[str, Variable]) -> dict[str, Variable]:
        """For the spelling of formulas: a constant that is text may be any of the words that the cases give it."""
        found = dict(variables)
        for name in self.varied:
            given = [variables[name].value, *(each[name] for each in self.constants.values() if name in each)]
            if words := [entry for value in given for entry in entries_of(value) if isinstance(entry, str)]:
                found[name] = Variable.model_validate(
                    {"choices": list(dict.fromkeys(words)), "size": variables[name].size}
                )
        return found

    def split(self, name: str) -> tuple[str, str]:
        """(hot, stress) for `hot.stress`, and (NO_CASE, the name) for one that is no single case's."""
        case, _, own = name.partition(".")
        return (case, own) if case and own and case in self.constants else (NO_CASE, name)

    def each(self, name: str) -> list[str]:
        """Its name in each case; none if it is one case's already."""
        return [] if self.split(name)[0] else [in_case(case, name) for case in self.names]

    def read_in(self, case: str, names: Iterable[str]) -> list[str]:
        """Those of the names that this case's simulation must give, as the simulator calls them."""
        return list(dict.fromkeys(own for owner, own in map(self.split, names) if owner in (NO_CASE, case)))

    def joined(
        self, outputs: Mapping[str, Any], single: Collection[str], if_same: Collection[str], skipped: Collection[str]
    ) -> tuple[Outputs, dict[str, Failure]]:
        """With `stress`, the vector of all cases, wherever each case has its own; and why any is of no use.

        The `single` outputs must be the same in all cases, and are given once. So are those of `if_same` that are.
        """
        if not self.names:
            return dict(outputs), {}
        joined: Outputs = {}
        failures = {}
        owns = [own for case, own in map(self.split, outputs) if case == self.names[0]]
        for name in owns:
            values = [outputs.get(part) for part in self.each(name)]
            if not values or None in values or name in skipped:
                continue
            has_text = any(isinstance(value, str) for value in values)
            if (has_text or name in single or name in if_same) and are_same(values):
                joined[name] = values[0]
            elif name in single:
                failures[name] = Failure("output", self._difference(name, values))
            elif not has_text:
                joined[name] = [entry for value in values for entry in entries_of(value)]
        return joined | {name: value for name, value in outputs.items() if name not in joined}, failures

    def once_if_same(self, value: Any) -> Any:
        """Of a derived output that may have an entry for each case."""
        is_of_cases = isinstance(value, list) and len(value) == len(self.names)
        return value[0] if is_of_cases and are_same(value) else value

    def _difference(self, name: str, values: list[Any]) -> str:
        at = next(at for at, value in enumerate(values) if not are_same([values[0], value]))
        found = f"{values[0]!r:.60} in {self.names[0]}, {values[at]!r:.60} in {self.names[at]}"
        mend = f"name a case, as in `{in_case(self.names[at], name)}`, or join them, as in `max({name})`"
        return f"the objective needs {name!r} as one number, but it differs between the cases ({found}); {mend}"
