"""An Optuna sampler. Needs the `optuna` extra."""

import base64
import json
import secrets
import threading
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from msamt_dist.formulation.estimates import Draw, Estimate, design_key
from msamt_dist.formulation.standings import Standings
from msamt_dist.integrations._parameters import Categories, Parameter, Range, Steps, to_search, to_user, variables_of
from msamt_dist.search.arguments import checked_noisy, checked_objectives, whole_number
from msamt_dist.search.optimizer import Best, Trial
from msamt_dist.search.resumable import ResumableOptimizer
from msamt_dist.search.settings import MethodSettings, parse_method
from msamt_dist.space import Space

try:
    import optuna
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("MsamtSampler needs Optuna: pip install optuna", name="optuna") from error
if int(optuna.__version__.partition(".")[0]) < 5:  # its trials have no `constraints`
    raise ImportError(f"MsamtSampler needs Optuna 5 or later, and this is {optuna.__version__}: pip install -U optuna")

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import intersection_search_space
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

__all__ = ["MsamtSampler"]

_NOTES, _INFO = "msamt:search", "msamt:info"
_LONGEST_NOTES = 60_000  # MySQL's column for a study's attribute holds 65,535 bytes


class MsamtSampler(BaseSampler):
    """Searches the parameters that all completed trials share; any other is drawn at random.

    It learns from the study's trials, whoever ran them, and keeps its notes in the study for whoever reloads it.
    A study may have up to five `directions`.

    Args:
        seed: Default: a random one. Processes that share a study need different seeds, or none.
        max_evals: The number of trials that the study will have in all. It paces the search.
        method: "adaptive", "paper", or a mapping of `name` and options.
        constraints_func: Gives a completed trial's constraint values, each feasible at or below 0. Values set with
            `trial.set_constraint` are used without it.
        noisy: Whether one set of parameters gives a different result each time. Then ask `best` for the outcome.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        max_evals: int | None = None,
        method: str | Mapping[str, Any] = "adaptive",
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        noisy: bool = False,
    ) -> None:
        self._seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
        self._max_evals = None if max_evals is None else whole_number("max_evals", max_evals, 1)
        self._method = parse_method(method)
        self._noisy = checked_noisy(noisy, self._method)
        self._constraints_func = constraints_func
        self._mirror: _Mirror | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_mirror": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def best(self, study: Study) -> Best | None:
        """Of a noisy study: the parameters with the best estimated mean. `study.best_trial` is only the luckiest.

        `id` is a trial's number, and `value` has the study's own sign.
        """
        return next(iter(self._estimated(study, lambda standings: [standings.best] if standings.best else [])), None)

    def front(self, study: Study) -> list[Best]:
        """Of a noisy study with several objectives: the front of the means, in place of `study.best_trials`."""
        return self._estimated(study, lambda standings: standings.front)

    def _estimated(self, study: Study, pick: Callable[[Standings], list[Estimate]]) -> list[Best]:
        trials = {trial.number: trial for trial in study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])}
        names = sorted({name for trial in trials.values() for name in trial.constraints})
        signs, standings = (
            [-1 if way == StudyDirection.MAXIMIZE else 1 for way in study.directions],
            Standings(noisy=True),
        )
        for number, trial in trials.items():
            values, g = np.multiply(signs, trial.values).tolist(), [trial.constraints.get(name, 0.0) for name in names]
            if np.isfinite([*values, *g]).all():
                standings.add(Draw(number, values, g, design_key(trial.params), trial.system_attrs.get(_INFO, {})))
        found = [Best.estimated(estimate, dict(trials[estimate.ids[0]].params)) for estimate in pick(standings)]
        sign = signs if len(signs) > 1 else signs[0]
        return [replace(best, value=np.multiply(sign, best.value).tolist()) for best in found]

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        checked_objectives(len(study.directions), method=self._method.name)
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: distribution for name, distribution in shared.items() if not distribution.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            names = sorted({name for past in trials if past.state == TrialState.COMPLETE for name in past.constraints})
            problem = (study.study_name, study.directions, search_space, names)
            if self._mirror is None or self._mirror.problem != problem or trial.number in self._mirror.settled:
                self._mirror = _Mirror(problem, self._max_evals, self._seed, self._method, self._noisy)
                self._mirror.recall(study._storage.get_study_system_attrs(study._study_id).get(_NOTES))
            for past in trials:
                self._mirror.learn(past)
            params = self._mirror.propose(trial.number) or {
                name: self._draw(study, trial, name, distribution) for name, distribution in search_space.items()
            }
            if self._noisy:
                study._storage.set_trial_system_attr(trial._trial_id, _INFO, self._mirror.info(trial.number))
            # The trials alone would lose the trust region and the learned metric, and with them much of the gain.
            if len(notes := self._mirror.notes()) <= _LONGEST_NOTES:
                study._storage.set_study_system_attr(study._study_id, _NOTES, notes)
            return params

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        if trial.number == 0:  # the search starts from this trial, and does best from the middle of the box
            parameter = _parameter(param_distribution)
            space = Space({"x": parameter.variable()})
            return parameter.to_user(space.decode(np.full(space.dim, 0.5))["x"])
        return self._draw(study, trial, param_name, param_distribution)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            # `study.best_trial` must see them too, and a sampler has no public way to store them.
            constraints = np.ravel(np.asarray(self._constraints_func(trial), dtype=float))
            stored = np.where(np.isnan(constraints), np.inf, constraints).tolist()
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", stored)

    def _draw(self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution) -> Any:
        """Seeded by the trial, so that neither a thread nor a reloaded study repeats a draw."""
        seeds = np.random.SeedSequence([self._seed, trial.number, zlib.crc32(name.encode())])
        return RandomSampler(int(seeds.generate_state(1)[0])).sample_independent(study, trial, name, distribution)


class _Mirror:
    """An Optimizer that is kept in step with a study's trials."""

    def __init__(
        self,
        problem: tuple[str, list[StudyDirection], dict[str, BaseDistribution], list[str]],
        max_evals: int | None,
        seed: int,
        method: MethodSettings,
        noisy: bool,
    ) -> None:
        self.problem = problem
        self.settled: set[int] = set()
        _, directions, search_space, self._constraint_names = problem
        self._signs = [-1 if direction == StudyDirection.MAXIMIZE else 1 for direction in directions]
        self._parameters = {name: _parameter(distribution) for name, distribution in search_space.items()}
        self._optimizer = ResumableOptimizer(
            variables_of(self._parameters), max_evals, seed, method, noisy=noisy, objectives=len(directions)
        )
        self._pending: dict[int, Trial] = {}
        self._ids: dict[int, int] = {}  # by trial number; the search's memory speaks of ids
        self._next_id = 0
        self._digest = zlib.crc32(repr((*self._signs, variables_of(self._parameters), self._constraint_names)).encode())

    def notes(self) -> str:
        """What the search knows beyond the trials, as compressed JSON: its regions are much alike."""
        offsets = [self._ids[n] - n if n in self._ids else None for n in range(max(self._ids, default=-1) + 1)]
        notes = {"problem": self._digest, "id_offsets": offsets, "memory": self._optimizer.memory()}
        return base64.b64encode(zlib.compress(json.dumps(notes, separators=(",", ":")).encode())).decode()

    def recall(self, text: str | None) -> None:
        try:
            notes = json.loads(zlib.decompress(base64.b64decode(text or "")))
        except (ValueError, zlib.error):  # there are none, or they are those of another release
            return
        if notes.get("problem") == self._digest and self._optimizer.recall(notes["memory"]):
            self._ids = {n: n + offset for n, offset in enumerate(notes["id_offsets"]) if offset is not None}
            self._next_id = notes["memory"]["next_id"]

    def propose(self, number: int) -> dict[str, Any]:
        if number not in self._pending:
            if not (asked := self._optimizer.ask()):
                warnings.warn("Every combination of the searched parameters is tried; trials now repeat.", stacklevel=2)
                return {}
            self._hold(number, asked[0])
        return to_user(self._parameters, self._pending[number].x)

    def info(self, number: int) -> dict[str, Any]:
        return self._pending[number].info if number in self._pending else {}

    def learn(self, trial: FrozenTrial) -> None:
        if trial.number in self.settled or trial.state == TrialState.WAITING:
            return
        params = dict(trial.params)  # another thread may be adding to them
        if trial.number in self._pending and not self._is_as_proposed(trial.number, params):
            self._optimizer.cancel(self._pending.pop(trial.number))
        if trial.number not in self._pending:
            with suppress(ValueError, TypeError):  # it lacks a parameter so far, or was enqueued outside the ranges
                x = to_search(self._parameters, params)
                trial_id = self._ids.get(trial.number, self._next_id)
                self._hold(trial.number, self._optimizer.adopt(trial_id, x, {"source": "study"}))
        if trial.state.is_finished():
            self.settled.add(trial.number)
            if held := self._pending.pop(trial.number, None):
                values = trial.values if trial.state == TrialState.COMPLETE else None
                g = [trial.constraints.get(name, 0.0) for name in self._constraint_names]
                self._optimizer.tell(held, None if values is None else np.multiply(self._signs, values), g)

    def _hold(self, number: int, trial: Trial) -> None:
        self._pending[number], self._ids[number] = trial, trial.id
        self._next_id = max(self._next_id, trial.id + 1)

    def _is_as_proposed(self, number: int, params: Mapping[str, Any]) -> bool:
        """Not so if `enqueue_trial` fixed some of its parameters."""
        proposed = to_user(self._parameters, self._pending[number].x)
        return all([params[name]] == [value] for name, value in proposed.items() if name in params)  # NaN is a choice


def _parameter(distribution: BaseDistribution) -> Parameter:
    if isinstance(distribution, CategoricalDistribution):
        return Categories(distribution.choices)
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    low, high, step = distribution.low, distribution.high, distribution.step
    if step is None:
        return Range(low, high, distribution.log)
    if distribution.log:
        return Steps(int(low), int(high), log=True)
    return Steps(
        0, round((high - low) / step), step, low, kind=int if isinstance(distribution, IntDistribution) else float
    )
