"""`minimize`, `least_squares` and `run_study`."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from scipy.optimize import OptimizeResult

from msamt_dist.errors import InputError
from msamt_dist.execution.driver import Callback
from msamt_dist.execution.launch import resume_run, start_run
from msamt_dist.execution.revision import Consent
from msamt_dist.execution.session import Interrupted, Options
from msamt_dist.result import final_result, intermediate_result
from msamt_dist.runs.coarse_model import coarse_warning
from msamt_dist.runs.findings import stand_in_warning
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result
from msamt_dist.runs.status import read_with_state
from msamt_dist.search.arguments import checked_coarse_cost, checked_objectives
from msamt_dist.simulators.function import RESIDUALS_OUTPUT, ListFunction
from msamt_dist.study.load import load_study
from msamt_dist.study.schema import Study

UserCallback = Callable[[OptimizeResult], object]
PathLike = str | os.PathLike[str]


def minimize(
    fun: Callable[[Any], Any],
    bounds: Any,
    max_evals: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    method: str | Mapping[str, Any] = "adaptive",
    x0: Any = None,
    run_dir: PathLike | None = None,
    *,
    rules: Iterable[str] = (),
    target: float | None = None,
    patience: int | None = None,
    max_time: float | str | None = None,
    timeout: float | str | None = None,
    schedule: Literal["async", "sync"] = "async",
    batch: int | None = None,
    callback: UserCallback | None = None,
    progress: bool = False,
    resume: bool = False,
    objectives: int = 1,
    noisy: bool = False,
    reliability: float | None = None,
    coarse: Callable[[Any], Any] | None = None,
    coarse_cost: float | None = None,
    check: bool = False,
) -> OptimizeResult:
    """Minimise an expensive function within bounds.

    Args:
        fun: Takes a point; returns a number, or `(number, g)` where every `g <= 0` is feasible. An exception or a NaN
            fails that one evaluation.
        bounds: `(low, high)` pairs or `scipy.optimize.Bounds` (points are 1-D arrays), or a mapping like a study
            file's `variables` (points are dicts).
        max_evals: The budget. Default: 11 for each variable, and at least 100.
        seed: Default: a random one, which the result gives.
        workers: 1 runs `fun` in this process. More use Ray: yours if it is running, else one started for this call.
        method: "adaptive", "paper", or a mapping of `name` and options.
        x0: A point, or several, to evaluate first.
        run_dir: A folder in which every evaluation is recorded as it ends. Default: nothing is written.
        rules: Expressions of the variables that every point keeps, such as "x[0] + 2 <= x[1]".
        target: Stop at a feasible value this low.
        patience: Stop after this many evaluations in a row without a gain that matters.
        max_time: Start no evaluation after this many seconds, or a time such as "2h".
        timeout: Fail an evaluation that takes longer. With it, even one worker runs on Ray.
        schedule: "async" refills a worker as soon as it is free. "sync" evaluates `batch` points at a time, and
            gives the same history for the same seed with any number of workers.
        callback: Called after each evaluation with the best so far and `latest`, that evaluation. It stops the run
            by returning True or raising StopIteration.
        progress: Show progress on standard error.
        resume: Go on with the run in `run_dir`, if there is one.
        objectives: From 2 to 5, `fun` returns a list of that many numbers, or `(list, g)`, and all are minimised.
        noisy: `fun` gives a different result each time. The result's `fun` then estimates the mean at `x`, and its
            `error` is the standard error of that. So do those of each design of a `front`.
        reliability: With `scatter` among the variables, the chance with which each `g <= 0` must hold. `fun` is then
            also given values as built. The result's `x` is nominal, its `fun` the mean, and `chance_feasible` the
            yield.
        coarse: A cheap version of `fun`, which takes and returns the same. Its results guide the search, and are never
            the best. The result's `coarse` says what was spent on each, and how well they agree.
        coarse_cost: Its share of one call of `fun`, in which `max_evals` counts. Default: what the run times say.
        check: With `resume`, only check the best point of the run, by a few evaluations around it.

    Returns:
        `x`, `fun`, `feasible` and `outputs` of the best point; `nfev`, `success`, `message`, `seed`, `run_dir`, and
        `history`, a list of all evaluations with a `to_dataframe()` method. `converged` and `converged_since` say
        whether the best point has converged, and since which evaluation; `checked`, whether evaluations around it have
        decided that. `alternatives` holds the best point of each
        other region, as entries of the history. With several objectives, `front` lists the feasible designs that no
        other dominates, and the best point is their best compromise.

    Raises:
        InputError: An argument is wrong.
        RunError: Ray or the run folder failed.
        KeyboardInterrupt: The run was interrupted. Its `result` attribute holds what was found.
    """
    if not callable(fun):
        raise InputError(f"fun must be a function, found {fun!r:.80}")
    if coarse is not None and not callable(coarse):
        raise InputError(f"coarse must be a function, found {coarse!r:.80}")
    if coarse is None and coarse_cost is not None:
        raise InputError("coarse_cost needs `coarse`, the cheap version of the function")
    cost = None if coarse_cost is None else checked_coarse_cost(coarse_cost)
    is_fit = isinstance(fun, ListFunction) and fun.name == RESIDUALS_OUTPUT
    objective: dict[str, Any] = {"fit": {RESIDUALS_OUTPUT: {"value": 0}}} if is_fit else {"minimize": "value"}
    if isinstance(fun, ListFunction) and is_fit:
        objective["loss"] = fun.loss
    if checked_objectives(objectives, residuals=is_fit) > 1:
        fun = ListFunction(fun, "value", int(objectives))
        objective = {"minimize": fun.entries}
    if coarse is not None and isinstance(fun, ListFunction):
        coarse = replace(fun, func=coarse)
    study = Study.for_callable(
        bounds,
        name=getattr(fun.func if isinstance(fun, ListFunction) else fun, "__name__", "").strip("<>") or "minimize",
        objective=objective,
        coarse=None if coarse is None else {"cost": cost},
        noisy=noisy,
        reliability=reliability,
        rules=[rules] if isinstance(rules, str) else list(rules),
        budget={"evaluations": max_evals, "target": target, "time": max_time, "patience": patience},
        simulator={"timeout": timeout},
        workers=workers,
        schedule=schedule,
        batch=batch,
        method=method,
        seed=seed,
    )
    options = Options(progress=progress, callback=_adapt(callback), fun=fun, check=check, coarse_fun=coarse)
    folder = None if run_dir is None else RunFolder(run_dir)
    if resume and _holds_run(folder):
        assert folder is not None
        return _conclude(partial(resume_run, folder, options, study), folder)
    return _conclude(partial(start_run, study, folder, options, x0), folder)


def least_squares(
    fun: Callable[[Any], Any], bounds: Any, *arguments: Any, loss: str | None = None, **options: Any
) -> OptimizeResult:
    """Minimise a sum of squares within bounds, with a model of each residual.

    Args:
        fun: Takes a point; returns the residuals, or `(residuals, g)` where every `g <= 0` is feasible. A complex
            residual counts as two: its real part, then its imaginary part.
        bounds: As for `minimize`, whose other arguments it also takes.
        loss: "soft_l1", "huber" or "cauchy", as in SciPy: a residual beyond 1 then counts less than its square. So
            divide the residuals by their standard deviation.

    Returns:
        What `minimize` returns, where `fun` is the sum of squares or of losses. Also `residuals` at `x`, and
        `errors`: each variable's standard error, shaped like `x`, and infinite where the data do not determine it.
        `covariance` and `intervals` say more of them, and `outliers` lists the residuals that lie far out.
    """
    if not callable(fun):
        raise InputError(f"fun must be a function, found {fun!r:.80}")
    return minimize(ListFunction(fun, RESIDUALS_OUTPUT, loss=loss), bounds, *arguments, **options)


def run_study(
    study: PathLike,
    run_dir: PathLike | None = None,
    *,
    evaluations: int | None = None,
    workers: int | None = None,
    seed: int | None = None,
    address: str | None = None,
    callback: UserCallback | None = None,
    progress: bool = False,
    resume: bool = False,
    retry_failed: bool = False,
    accept_changes: bool = False,
    same_results: bool = False,
    check: bool = False,
) -> OptimizeResult:
    """Run a study file as `msamt run` does, or with `resume`, as `msamt resume` does if `run_dir` holds a run.

    `run_dir` defaults to a new folder under `runs/`. `evaluations`, `workers` and `seed` replace the file's values.
    After a change of the simulator, `accept_changes` makes the earlier results stale, and `same_results` keeps them.
    `callback`, the result and the errors are those of `minimize`; `fun` is the objective in the study's own sign.
    """
    settings = {"evaluations": evaluations, "workers": workers, "seed": seed}
    options = Options(settings, address, progress, _adapt(callback), check=check)
    folder = None if run_dir is None else RunFolder(run_dir)
    resuming = resume and _holds_run(folder)
    written = load_study(study, local=address is None, resuming=resuming)
    if folder is not None and resuming:
        consent = Consent(accept_changes, same_results)
        again = partial(resume_run, folder, options, written, retry_failed=retry_failed, consent=consent)
        return _conclude(again, folder)
    folder = folder or RunFolder.fresh(written.name)
    return _conclude(partial(start_run, written, folder, options), folder)


def load_run(folder: PathLike) -> OptimizeResult:
    """The result of a run folder, as `run_study` gives it. The run may be live, and nothing is written."""
    run_folder = RunFolder(folder)
    history, state = read_with_state(run_folder)
    if damage := run_folder.damage_report(history):
        warnings.warn(damage, RuntimeWarning, stacklevel=2)
    return final_result(history, run_folder, state)


def _holds_run(folder: RunFolder | None) -> bool:
    if folder is None:
        raise InputError("resume=True needs the run_dir of the run")
    return folder.journal.exists()


def _adapt(callback: UserCallback | None) -> Callback | None:
    if callback is None:
        return None
    if not callable(callback):
        raise InputError(f"callback must be a function, found {callback!r:.80}")

    def call(history: History, latest: Result) -> bool:
        try:
            return bool(callback(intermediate_result(history, latest)))
        except StopIteration:
            return True

    return call


def _conclude(run: Callable[[], History], folder: RunFolder | None) -> OptimizeResult:
    try:
        history = run()
    except Interrupted as interruption:
        history = interruption.history
    assert history.end is not None
    result = final_result(history, folder)
    if history.end.state == "interrupted":
        # Not a plain return: a loop over many runs must stop too.
        error = KeyboardInterrupt(history.end.message)
        error.result = result  # type: ignore[attr-defined]
        raise error
    if history.end.state == "failed":
        warnings.warn(history.end.message, RuntimeWarning, stacklevel=3)
    if warning := coarse_warning(history):
        warnings.warn(warning, RuntimeWarning, stacklevel=3)
    if warning := stand_in_warning(history):
        warnings.warn(warning.removeprefix("Warning: "), RuntimeWarning, stacklevel=3)
    return result
