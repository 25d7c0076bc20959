"""Which columns of a table hold a study's variables and outputs, and what to tell the user about the others."""

import json
import re
import unicodedata
from collections.abc import Iterable
from difflib import SequenceMatcher
from functools import cache
from itertools import count, islice, takewhile
from pathlib import Path

from msamt_dist.errors import InputError, suggest
from msamt_dist.sheets.header import name_key, readings
from msamt_dist.sheets.sheet import Sheet
from msamt_dist.simulators.outputs import RESERVED_PREFIX
from msamt_dist.space.variable import Level
from msamt_dist.study.goals import WarmStart
from msamt_dist.study.schema import Study

Place = int | list[int]
"""A column, or a vector's columns."""
_BOOKKEEPING = re.compile(
    r"%?eval.*|datetime.*|systemattrs.*|unnamed.*|(run|trial|case)?(id|no\.?|number)?|index|interface"
)
_DAKOTA_OBJECTIVE = re.compile(r"obj_fn(_1)?|response_fn_1")
_DAKOTA_OTHERS = re.compile(r"(nln_ineq_con|nln_eq_con|response_fn)_[0-9]+")
_MISSPELT = 0.8  # the likeness from which two names are taken for one


def indices(place: Place | None) -> list[int]:
    return [place] if isinstance(place, int) else place or []


def spelling(level: object) -> str:
    return str(level).lower() if isinstance(level, bool) else str(level)


class Matching:
    """Without `warm_start`, the table is one of designs alone."""

    def __init__(self, path: Path, study: Study, warm_start: WarmStart | None) -> None:
        self._study, self._space, self._warm_start = study, study.space(), warm_start
        self._renamed = warm_start.columns if warm_start else {}
        outputs = study.formulas.reads([*study.objective.signs, *study.goal_outputs])
        outputs += [part for name in outputs if name not in study.variables for part in study.sampling.each(name)]
        self._outputs = {*outputs, *study.objective.signs, *study.derived, *study.simulator.outputs} - {
            *study.variables
        }
        self._known = {*self._space.columns, *outputs}
        given = [title for titles in self._renamed.values() for title in _listed(titles)]
        levels = [spelling(level) for variable in study.variables.values() for level in variable.levels or []]
        numbered = [f"{name}{at}" for name, variable in study.variables.items() if variable.size for at in (1, 2)]
        names = [*self._space.columns, *given, *numbered]
        self.sheet = Sheet(path, names, warm_start.sheet if warm_start else None, levels=levels, others=outputs)
        self._titles = self.sheet.header.titles
        self.notes: list[str] = []
        if self.sheet.rivals:
            others = ", ".join(self.sheet.rivals)
            self.notes.append(f"only the sheet {self.sheet.name} is read, not {others:.200}; `sheet` chooses another.")
        self._chosen = self._chosen_places()
        self._taken = {index for place in self._chosen.values() for index in indices(place)}

        self.inputs = [place for name in study.variables for place in self._variable_places(name)]
        """For each of the space's columns; None for one that the table leaves out."""
        self._taken.update(index for index in self.inputs if index is not None)
        self.absent = self._absent_values()
        """For those that it leaves out: a constant's value, or the one that the variable `was`."""
        self._refuse_one_column_for_both()
        is_optuna = any(re.match("(?i)params_|param ", title) for title in self._titles)
        self.optuna_state = self._column("state") if is_optuna else None
        self.status = self._column("eval_status") if warm_start else None
        self.stale = self._column("eval_stale") if warm_start else None
        self.coarse = self._column("eval_coarse") if warm_start else None
        self.own_and_design = [self._column(title) for title in ("eval_id", "eval_design")]
        """In the export of a run with scatter, these differ in the rows of designs as built."""
        found = self._needed_places() if warm_start else {}
        self.needed = {name: place for name, place in found.items() if place is not None}
        """The outputs from which a row is scored."""
        self._taken.update(index for place in self.needed.values() for index in indices(place))
        self._check_missing([name for name in found if name not in self.needed])
        self._check_units()
        self.others = self._other_places() if warm_start else {}

    def _chosen_places(self) -> dict[str, Place]:
        """Those that the study's `columns` names."""
        places: dict[str, Place] = {}
        for name, titles in self._renamed.items():
            if name not in self._known and name not in self._study.variables:
                self._check_other_name(name, titles)
            found = [self.sheet.required_column(title) for title in _listed(titles)]
            places[name] = found if isinstance(titles, list) else found[0]
        return places

    def _check_other_name(self, name: str, titles: str | list[str]) -> None:
        """A name that the study does not use is a further output to import, unless it looks like a slip."""
        known = sorted(self._known - self._renamed.keys())
        if isinstance(titles, str) and titles in known:
            raise InputError(f"warm_start.columns: the study's name comes first; write `{titles}: {_quoted(name)}`")
        meant = [other for other in known if _likeness(name, other) >= _MISSPELT and not self.sheet.header.find(other)]
        if meant and name not in self._study.simulator.outputs:
            raise InputError(f"warm_start.columns: the study has no `{name}`; {suggest(name, meant)}")

    def _column(self, name: str) -> int | None:
        if isinstance(place := self._chosen.get(name), int):
            return place
        return self.sheet.column(name, self._known, self._taken)

    def _variable_places(self, name: str) -> list[int | None]:
        variable = self._study.variables[name]
        if name in self._chosen:
            if len(chosen := indices(self._chosen[name])) != variable.count:
                raise InputError(f"warm_start.columns: `{name}` needs {variable.count} column(s), found {len(chosen)}")
            return [*chosen]
        places = [self._column(column) for column in self._space.columns[self._space.places[name]]]
        if all(place is None for place in places):
            if variable.size and len(numbered := self._numbered(name)) == variable.size:
                return [*numbered]
            for form in ("{}{}", "{}({})", "{}/{}") if variable.unit and not variable.size else ():
                if (place := self._column(form.format(name, variable.unit))) is not None:
                    return [place]
        return places

    def _absent_values(self) -> dict[str, Level | None]:
        values: dict[str, Level | None] = {}
        for name, variable in self._study.variables.items():
            span, was = self._space.places[name], variable.entries_of(variable.was)
            for at, (column, place) in enumerate(zip(self._space.columns[span], self.inputs[span], strict=True)):
                if place is None:
                    values[column] = was[at] if was else variable.parts[at].only_value
            if was and None in self.inputs[span]:
                self.notes.append(f"it lacks a column for `{name}`, so its designs get `was: {variable.was}`.")
        return values

    def _refuse_one_column_for_both(self) -> None:
        """A variable that was given an output's column would be learned from the result."""
        outputs = {
            at: name
            for name in self._outputs
            for at in indices(self._chosen.get(name, self.sheet.header.find(name, self._known)))
        }
        for name, place in self._chosen.items():
            for at in indices(place) if name not in self._outputs else ():
                if at in outputs and at in self.inputs:
                    mend = f"If `{name}` is newer than these designs, give the value that they had as its `was`"
                    both = f"both the variable `{name}` and the output `{outputs[at]}`"
                    raise InputError(f"warm_start.columns: the column `{self._titles[at]}` cannot be {both}. {mend}")

    def _numbered(self, name: str) -> list[int]:
        """A vector as other programs write it: x_0, x_1, ... or x1, x2, ..."""
        first = 0 if self._column(f"{name}0") is not None else 1
        return self._run_of(f"{name}{at}" for at in count(first))

    def _run_of(self, names: Iterable[str]) -> list[int]:
        places = takewhile(lambda place: place is not None, map(self._column, names))
        return [place for place in places if place is not None]

    def _output_place(self, name: str) -> Place | None:
        if name in self._chosen:
            return self._chosen[name]
        entries = self._run_of(f"{name}[{at}]" for at in count())
        entry, titles = re.compile(rf"{re.escape(name_key(name))}\[[0-9]+\]"), self._titles
        if len({key for title in titles if "[" in title and entry.fullmatch(key := name_key(title))}) > len(entries):
            message = f"there is no column `{name}[{len(entries)}]`; a vector's columns count from 0, without gaps"
            raise self.sheet.error(self.sheet.header_line, message)
        return entries or self._column(name)

    def _needed_places(self) -> dict[str, Place | None]:
        study = self._study
        objectives = list(study.objective.signs)
        goals = [*objectives, *study.constraints]
        found = {name: place for goal in goals for name, place in self._places_for(goal).items()}
        for at, objective in enumerate(objectives if self.optuna_state is not None else ()):
            title = f"values_{at}" if len(objectives) > 1 else "value"
            if None in self._places_for(objective).values() and (value := self._column(title)) is not None:
                self.notes.append(f"Optuna's column `{title}` is read as `{objective}`.")
                self._chosen[objective] = value
                return self._needed_places()
        if study.simulator.callable:  # Its constraints are optional.
            return {name: place for name, place in found.items() if place is not None}
        return found

    def _places_for(self, name: str) -> dict[str, Place | None]:
        """A derived output is calculated afresh if the table has what it reads, and else taken from the table."""
        study = self._study
        found: dict[str, dict[str, Place | None]] = {}
        named, cases, place_for_all = study.formulas.named, study.sampling, cache(self._place_for_all_cases)
        waiting = [name]  # in place of recursion, as a chain of formulas may be long
        while waiting:
            if (output := waiting.pop()) in found or output in study.variables:
                continue
            own, formula = self._output_place(output), study.formulas.expressions.get(output)
            if study.objective.fit and output == study.objective.output:
                names = study.objective.needs
            elif formula is None and cases.split(output)[0]:
                found[output] = {output: place_for_all(cases.split(output)[1]) if own is None else own}
                continue
            elif formula is None and cases.names:
                names, own = cases.each(output), own if isinstance(own, list) else None
            elif formula is None or (own is not None and (output in self._chosen or output not in named)):
                found[output] = {output: own}
                continue
            else:
                names = [other for other in formula.names if other not in study.variables]
            if unknown := [other for other in names if other not in found]:
                waiting += [output, *unknown]
            else:
                read = {source: place for other in names for source, place in found[other].items()}
                found[output] = {output: own} if own is not None and None in read.values() else read
        return found.get(name, {})

    def _place_for_all_cases(self, output: str) -> int | None:
        """One column serves all cases, as `mass` may. But not in a table without cases, which knows only one load."""
        cases = self._study.sampling
        has_cases = any(cases.split(title)[0] for title in [*self._titles, *self._chosen])
        if not (has_cases or output in self._study.formulas.single):
            return None
        if any(self._output_place(name) is not None for name in cases.each(output)):
            return None
        return place if isinstance(place := self._output_place(output), int) else None

    def _check_missing(self, outputs: list[str]) -> None:
        """A misnamed output would have every row simulated again."""
        inputs = [name for name, value in self.absent.items() if value is None]
        if not inputs and not outputs:
            return
        spare = self._spare_titles(numeric=not inputs)
        mend = f"the header holds {', '.join(self._titles):.200}"
        if spare and self._warm_start:
            mend = f"if it has another name, say so, as in `{self._columns_line(inputs + outputs, spare)}`"
        elif inputs and (similar := _most_alike(inputs[0], spare)):
            mend = f"if {similar!r} is meant, rename it"
        if inputs:
            mend += ". If the variable is newer than these designs, give the value that they had as its `was`"
            raise self.sheet.error(self.sheet.header_line, f"there is no column `{inputs[0]}`; {mend}")
        if self.needed or any(_likeness(name, title) >= _MISSPELT for name in outputs for title in spare):
            if self.needed:
                mend += f". Add it, or remove `{next(iter(self.needed))}` to have the rows evaluated"
            raise self.sheet.error(self.sheet.header_line, f"there is no column `{outputs[0]}`; {mend}")
        owns = dict.fromkeys(own for case, own in map(self._study.sampling.split, outputs) if case)
        if of_one_load := [own for own in owns if self.sheet.header.find(own)]:
            self.notes.append(
                f"it has `{of_one_load[0]}`, but no column for each case such as `{outputs[0]}`, so its designs will "
                "be simulated."
            )
        elif spare:
            self.notes.append(
                f"the numbers under {', '.join(map(repr, spare)):.300} are ignored, so its designs will be simulated. "
                f"If they are results, check this line and put it in the study: `{self._columns_line(outputs, spare)}`"
            )

    def _spare_titles(self, numeric: bool) -> list[str]:
        results = {at for name in self._outputs for at in self.sheet.header.find(name)}
        early = [cells for _, cells in islice(self.sheet.rows(), 100 if numeric else 0)]
        return [
            title
            for index, title in enumerate(self._titles)
            if index not in self._taken and index not in results and index != self.optuna_state
            if not _BOOKKEEPING.fullmatch(name_key(title))
            if not numeric
            or any(re.fullmatch(r"[][0-9eEdD+.,' \N{MINUS SIGN}-]*[0-9][].]?", row[index]) for row in early)
        ]

    def _columns_line(self, names: list[str], spare: list[str]) -> str:
        assert self._warm_start is not None
        guesses: dict[str, str | list[str]] = {}
        left = list(spare)
        pairs = sorted(((_kinship(name, title), name, title) for name in names[:50] for title in spare), reverse=True)
        for kinship, name, title in pairs:
            if kinship >= _MISSPELT and name not in guesses and title in left:
                guesses[name] = left.pop(left.index(title))
        for objective in self._study.objective.signs:
            if objective in set(names) - guesses.keys() and (dakota := list(filter(_DAKOTA_OBJECTIVE.fullmatch, left))):
                guesses[objective] = left.pop(left.index(dakota[0]))
        # Beside variables that the table names, one without a like title is new rather than renamed.
        for name in (name for name in names[:50] if name in self.absent and name not in guesses):
            if any(place is not None for place in self.inputs):
                short = [title for title in left if name_key(name).startswith(name_key(readings(title)[2]) or " ")]
                guesses[name] = left.pop(left.index(short[0])) if short else "COLUMN"
        rest = [name for name in names[:50] if name not in guesses]
        if len(rest) == 1 and len(left) > 1 and all(map(_DAKOTA_OTHERS.fullmatch, left)):
            guesses[rest.pop()] = left
        guesses |= dict(zip(rest, [*left, *["COLUMN"] * len(rest)], strict=False))
        columns = self._renamed | {name: guesses[name] for name in names[:50]}
        entries = ", ".join(f"{_quoted(name)}: {_quoted(titles)}" for name, titles in columns.items())
        sheet = f", sheet: {_quoted(self._warm_start.sheet)}" if self._warm_start.sheet else ""
        return f"warm_start: {{file: {_quoted(self._warm_start.file)}{sheet}, columns: {{{entries}}}}}"

    def _check_units(self) -> None:
        for name, entry, index in zip(self._space.columns, self._space.entries, self.inputs, strict=True):
            unit = "" if index is None or self._titles[index] == name != readings(name)[2] else self.sheet.units[index]
            if entry.unit and unit and _plain_unit(unit) != _plain_unit(entry.unit):
                mend = "nothing is converted, so convert the column, or spell the units alike"
                message = f"`{name}` is in {unit} here but in {entry.unit} in the study; {mend}"
                raise self.sheet.error(self.sheet.header_line, message)
        units = {name: self.sheet.units[indices(place)[0]] for name, place in self.needed.items() if place != []}
        if stated := ", ".join(f"`{name}` in {unit}" for name, unit in units.items() if unit not in ("", "-", "1")):
            self.notes.append(f"it has {stated:.300}. Nothing is converted, so the simulator must use the same units.")

    def _other_places(self) -> dict[str, Place]:
        """Outputs that the search does not need. Only in our own export is every other column one."""
        study = self._study
        names = [*study.simulator.outputs, *study.formulas.sources(study.derived), *self._chosen]
        names += [part for name in names for part in study.sampling.each(name)]
        if self.status is not None:
            titles = [title for index, title in enumerate(self._titles) if index not in self.inputs]
            names += [re.sub(r"\[[0-9]+\]$", "", title) for title in titles]
        self._known.update(names)
        self._taken = {index for index in self.inputs if index is not None}
        taken = {name_key(name) for name in (*self.needed, *study.variables, *self._space.columns)} | {""}
        names = [name for name in names if not name.lower().replace(" ", "_").startswith(RESERVED_PREFIX)]
        found = {name: self._output_place(name) for name in dict.fromkeys(names) if name_key(name) not in taken}
        return {name: place for name, place in found.items() if place is not None and name not in study.formulas.named}


def _listed(titles: str | list[str]) -> list[str]:
    return [titles] if isinstance(titles, str) else titles


def _likeness(name: str, title: str) -> float:
    return SequenceMatcher(None, name_key(name), name_key(title)).ratio()


def _kinship(name: str, title: str) -> float:
    """Their likeness, plus 1 if the name is a word of the title, as in `total mass` and `mass_kg`."""
    words = re.split(r"[\W_]+", title.casefold())
    return _likeness(name, readings(title)[2]) + all(word in words for word in re.split(r"[\W_]+", name.casefold()))


def _most_alike(name: str, titles: list[str]) -> str | None:
    return max(
        (title for title in titles if _kinship(name, title) >= _MISSPELT),
        key=lambda title: _kinship(name, title),
        default=None,
    )


def _quoted(text: str | list[str]) -> str:
    """As it is written inside YAML's braces."""
    if isinstance(text, list):
        return f"[{', '.join(map(_quoted, text))}]"
    is_plain = re.fullmatch(r"\w[\w ./()-]*", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def _plain_unit(unit: str) -> str:
    return re.sub(r"[\s^*]", "", unicodedata.normalize("NFKC", unit))
