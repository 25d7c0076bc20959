"""A Ray Tune searcher. Needs the `tune` extra."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import cloudpickle

from msamt_dist.errors import InputError
from msamt_dist.integrations._parameters import Categories, Parameter, Range, Steps, to_search, to_user, variables_of
from msamt_dist.search.arguments import checked_noisy
from msamt_dist.search.optimizer import Best, Optimizer
from msamt_dist.search.settings import parse_method
from msamt_dist.study.goals import MAX_EVALUATIONS

try:
    from ray.tune.result import DEFAULT_METRIC
    from ray.tune.search import Searcher
    from ray.tune.search.sample import Categorical, Domain, Float, Integer, LogUniform, Quantized, Uniform
    from ray.tune.search.variant_generator import assign_value, parse_spec_vars
except ImportError as error:
    raise ModuleNotFoundError("MsamtSearch needs Ray Tune: pip install 'ray[tune]'", name="ray.tune") from error

__all__ = ["MsamtSearch"]


class MsamtSearch(Searcher):
    """Takes its space, metric, mode and budget from the Tuner, unless they are given here.

    Args:
        space: A Tune search space, in place of the Tuner's `param_space`.
        metric: The reported value to improve.
        mode: "min" or "max".
        points_to_evaluate: Configurations to run first. Each holds every searched parameter.
        constraints: Names of reported values that are feasible at or below 0.
        seed: Default: a random one.
        max_evals: Paces the search. Default: the Tuner's `num_samples`.
        method: "adaptive", "paper", or a mapping of `name` and options.
        noisy: Whether one configuration gives a different result each time. Then `best` has the outcome.
    """

    def __init__(
        self,
        space: Mapping[str, Any] | None = None,
        metric: str | None = None,
        mode: str | None = None,
        *,
        points_to_evaluate: Sequence[Mapping[str, Any]] | None = None,
        constraints: Sequence[str] = (),
        seed: int | None = None,
        max_evals: int | None = None,
        method: str | Mapping[str, Any] = "adaptive",
        noisy: bool = False,
    ) -> None:
        if mode not in (None, "min", "max"):
            raise InputError(f'mode is {mode!r}; MsamtSearch takes one objective, with "min" or "max"')
        super().__init__(metric=metric, mode=mode)
        checked_noisy(noisy, parse_method(method))
        self._settings: dict[str, Any] = {"max_evals": max_evals, "seed": seed, "method": method, "noisy": noisy}
        self._first = list(points_to_evaluate or ())
        self._constraints = [constraints] if isinstance(constraints, str) else list(constraints)
        self._space: dict[str, Any] = {}
        self._paths: dict[str, tuple] = {}
        self._parameters: dict[str, Parameter] = {}
        self._optimizer: Optimizer | None = None
        self._running: dict[str, int] = {}
        self._latest: dict[str, dict[str, Any]] = {}
        self._take_space(dict(space or {}))

    @property
    def best(self) -> Best | None:
        """`x` is a configuration, and `value` has the metric's own sign. With noise, it is an estimated mean."""
        if self._optimizer is None or (best := self._optimizer.best) is None:
            return None
        return replace(best, x=self._config(best.x), value=self._signed(best.value))

    def set_search_properties(self, metric: str | None, mode: str | None, config: dict, **spec: Any) -> bool:
        self._metric, self._mode = self._metric or metric, self._mode or mode
        if self._settings["max_evals"] is None and 0 < (spec.get("num_samples") or 0) <= MAX_EVALUATIONS:
            self._settings["max_evals"] = spec["num_samples"]
        self._take_space(config)
        return True

    def suggest(self, trial_id: str) -> Any:
        if not (asked := self._search().ask()):
            return Searcher.FINISHED
        [trial] = asked
        self._running[trial_id] = trial.id
        return self._config(trial.x)

    def on_trial_result(self, trial_id: str, result: dict) -> None:
        names = [self._metric or DEFAULT_METRIC, *self._constraints]
        self._latest.setdefault(trial_id, {}).update({name: result[name] for name in names if name in result})

    def on_trial_complete(self, trial_id: str, result: dict | None = None, error: bool = False) -> None:
        self.on_trial_result(trial_id, result or {})
        reported = self._latest.pop(trial_id)
        value = None if error else self._signed(reported.get(self._metric or DEFAULT_METRIC))
        if value is not None and (missing := [name for name in self._constraints if name not in reported]):
            raise InputError(f"trial {trial_id} did not report the constraint {missing[0]!r}")
        g = [reported.get(name) for name in self._constraints]
        if trial_id in self._running:  # not so if it started after the checkpoint that was restored
            self._search().tell(self._running.pop(trial_id), value, g)

    def add_evaluated_point(
        self,
        parameters: dict,
        value: float,
        error: bool = False,
        pruned: bool = False,
        intermediate_values: list[float] | None = None,
    ) -> None:
        if self._constraints:
            raise InputError("an evaluated point brings no constraint values; give it in points_to_evaluate")
        self._search().add(self._point(parameters), None if error or pruned else self._signed(value))

    def save(self, checkpoint_path: str) -> None:
        # A pickle, as Tune's checkpoints are: a search space may hold any object.
        state = vars(self) | {"_optimizer": self._optimizer and self._optimizer.state()}
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(state))

    def restore(self, checkpoint_path: str) -> None:
        state = cloudpickle.loads(Path(checkpoint_path).read_bytes())
        vars(self).update(state, _optimizer=state["_optimizer"] and Optimizer.from_state(state["_optimizer"]))

    def _take_space(self, space: dict[str, Any]) -> None:
        _, domains, grids = parse_spec_vars(space)
        if grids:
            raise InputError(f"{_name(grids[0][0])}: MsamtSearch takes no grid_search; use tune.choice")
        if not domains:
            return
        parameters = {_name(path): _parameter(_name(path), domain) for path, domain in domains}
        if len(parameters) < len(domains):
            raise InputError("two parameters have the same name once nested keys are joined by /; rename one")
        if self._parameters and _shape(parameters) != _shape(self._parameters):
            raise InputError("this MsamtSearch already has another search space; make a new one")
        self._space, self._parameters = copy.deepcopy(space), parameters
        self._paths = {_name(path): path for path, _ in domains}

    def _search(self) -> Optimizer:
        if not self._parameters:
            raise InputError(
                "MsamtSearch has nothing to search: give the Tuner a param_space with tune.uniform or such"
            )
        if self._mode is None:
            raise InputError('MsamtSearch has no mode: give TuneConfig a metric, and mode="min" or "max"')
        if self._optimizer is None:
            first = [self._point(config) for config in self._first]
            self._optimizer = Optimizer(variables_of(self._parameters), x0=first, **self._settings)
        return self._optimizer

    def _config(self, x: dict[str, Any]) -> dict[str, Any]:
        config = copy.deepcopy(self._space)
        for name, value in to_user(self._parameters, x).items():
            assign_value(config, self._paths[name], value)
        return config

    def _point(self, config: Mapping[str, Any]) -> dict[str, Any]:
        try:
            return to_search(self._parameters, {name: reduce(getitem, at, config) for name, at in self._paths.items()})
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{config!r:.200} is not a point of the search space: {error!r}") from None

    def _signed(self, value: Any) -> Any:
        return -value if value is not None and self._mode == "max" else value


def _name(path: tuple) -> str:
    return "/".join(map(str, path))


def _shape(parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    """What can be compared: choices may be objects without an equality."""
    return {name: len(p.options) if isinstance(p, Categories) else p for name, p in parameters.items()}


def _parameter(name: str, domain: Domain) -> Parameter:
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, Quantized):
        step = sampler.q
        sampler = sampler.sampler
    if isinstance(domain, Categorical) and not any(parse_spec_vars({name: domain.categories})[1:]):
        return Categories(domain.categories)
    if not isinstance(domain, Float | Integer) or not isinstance(sampler, Uniform | LogUniform):
        raise InputError(f"{name}: MsamtSearch needs a bounded range or plain choices, such as tune.uniform")
    log, is_integer = isinstance(sampler, LogUniform), isinstance(domain, Integer)
    if is_integer and step in (None, 1):  # only then does Tune leave out the upper bound
        return Steps(int(domain.lower), int(domain.upper) - 1, log=log)
    if step is None:
        return Range(domain.lower, domain.upper, log)
    first, last = math.ceil(domain.lower / step - 1e-9), math.floor(domain.upper / step + 1e-9)
    return Steps(first, last, step, log=log, kind=int if is_integer else float)
