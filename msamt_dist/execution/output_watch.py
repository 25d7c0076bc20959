"""Signs that a run's outputs are not what its user takes them for, which no single evaluation shows."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

from msamt_dist.runs.records import Result
from msamt_dist.simulators.numbering import in_case
from msamt_dist.simulators.outcome import Notes
from msamt_dist.study.schema import Study

SAME_RESULTS = 4
_PREFIXES = ("", "f", "p", "n", "u", "µ", "μ", "m", "c", "k", "K", "M", "meg", "G", "T")


class OutputWatch:
    """Gives each warning once."""

    def __init__(self, study: Study) -> None:
        self._is_command = study.simulator.command is not None
        self._used = study.used_outputs
        axes = {axis for series in (study.objective.fit or {}).values() for axis in series.along}
        self._should_vary = [name for name in self._used if name not in axes]
        self._designs: list[Any] = []
        self._unchanged: dict[str, Any] = {}
        self._units: dict[str, set[str]] = {study.sampling.split(name)[1]: set() for name in self._used}
        self._unread: set[str] = set()

    def warnings(self, result: Result, notes: Notes) -> Iterator[str]:
        if result.ok and not result.is_coarse:
            yield from self._unchanged_outputs(result)
            yield from self._changed_units(result, notes)
            if names := [name for name in notes.unread if name not in self._unread]:
                self._unread.update(names)
                yield (
                    f"Evaluation {result.id} has no value for {_listed(names)}, which the study does not use: "
                    f"{notes.unread[names[0]]}"
                )

    def _unchanged_outputs(self, result: Result) -> Iterator[str]:
        if len(self._designs) == SAME_RESULTS or result.x in self._designs:
            return
        outputs = {name: result.outputs[name] for name in self._should_vary if name in result.outputs}
        earlier = self._unchanged if self._designs else outputs
        self._unchanged = {name: value for name, value in outputs.items() if earlier.get(name) == value}
        self._designs.append(result.x)
        if len(self._designs) == SAME_RESULTS and self._unchanged:
            advice = " Check that the variables reach the solver, and that `files` brings in no old results or logs."
            yield (
                f"Warning: {_listed(list(self._unchanged))} did not change with the design: {SAME_RESULTS} different "
                f"designs gave exactly the same.{advice if self._is_command else ''}"
            )

    def _changed_units(self, result: Result, notes: Notes) -> Iterator[str]:
        for name in [name for name in notes.units if name in self._units]:
            self._units[name] |= notes.units[name]
            for one, other in permutations(sorted(self._units[name]), 2):
                if _bases(one) & _bases(other):
                    del self._units[name]
                    yield (
                        f"Warning: `{name}` is printed both in {one} and in {other} (as of evaluation {result.id}), "
                        "but read as bare numbers, which do not compare. Make the solver keep to one unit, or read "
                        "number and unit with `suffixes: spice`."
                    )
                    break


def add_notes(of_design: Notes, case: str, of_case: Notes) -> None:
    """What `OutputWatch` reads of them."""
    of_design.unread |= {in_case(case, name): why for name, why in of_case.unread.items()}
    for name, units in of_case.units.items():
        of_design.units[name] = of_design.units.get(name, set()) | units


def _bases(unit: str) -> set[str]:
    return {unit.removeprefix(prefix) for prefix in _PREFIXES} - {""}


def _listed(names: list[str]) -> str:
    return f"{', '.join(f'`{name}`' for name in names):.300}"
