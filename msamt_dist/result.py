"""A run's history as the Python API returns it."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from msamt_dist.analysis.scatter import Scattering
from msamt_dist.analysis.standard_errors import fit_errors
from msamt_dist.errors import InputError
from msamt_dist.runs.coarse_model import coarse_fields
from msamt_dist.runs.findings import alternatives, converged_since, convergence_sentence, is_checked
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.noisy_runs import estimate_fields, estimate_sentences
from msamt_dist.runs.records import Result
from msamt_dist.runs.status import end_message, objective_value, space_of, sureness_fields
from msamt_dist.space import Rules, Space
from msamt_dist.study.case_outputs import shown_outputs
from msamt_dist.tables.export import export_table, further_columns

if TYPE_CHECKING:
    from msamt_dist.analysis.prediction import Predictor


class Evaluations(list[dict[str, Any]]):
    """Every finished evaluation, in order of id, as a dict."""

    def __init__(self, history: History) -> None:
        super().__init__(_entry(history, result) for result in history.all_in_order())
        self._history = history

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with the columns of `msamt export`."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_dataframe needs pandas: pip install pandas") from None
        history, cases = self._history, self._history.start.study.get("cases", ())
        header, rows = export_table(
            space_of(history), history.all_in_order(), more=further_columns(history), cases=cases
        )
        frame = pd.DataFrame(rows, columns=header)
        return frame.assign(eval_start=pd.to_datetime(frame["eval_start"], utc=True))

    def __repr__(self) -> str:
        return f"<{len(self)} evaluations>"

    @cached_property
    def _predictor(self) -> "Predictor":
        from msamt_dist.analysis.prediction import Predictor
        from msamt_dist.analysis.run_table import Run

        return Predictor(Run(self._history))


class Predicted(NamedTuple):
    value: Any
    low: Any
    high: Any


class Prediction(dict[str, Predicted]):
    far: Any
    """Whether the design lies far from all evaluations."""


class RunResult(OptimizeResult):
    def predict(self, x: Any) -> Prediction:
        """Each output of the design `x` as (value, low, high), a 95% band, without simulating it.

        For a list of designs, these and the result's `far` are arrays with a row for each.
        """
        history: History = self.history._history
        space, given = space_of(history), x.to_dict("records") if hasattr(x, "columns") else x
        is_one = isinstance(given, Mapping) or np.ndim(np.asarray(given, dtype=object)) < 1 + space.is_array
        designs = [_checked(space, design) for design in ([given] if is_one else given)]
        if not designs:
            raise InputError("there is no design to predict; give one, or a list of them")
        if broken := next(filter(None, Rules(history.start.study.get("rules", []), space).broken_by(designs)), None):
            raise InputError(f"a design breaks the rule {broken[0]!r}, so the run says nothing of it")
        found, prediction = self.history._predictor.predict(designs), Prediction()
        for table, band in found.bands:
            parts = [part if table.is_vector else part[:, 0] for part in (band.estimate, band.low, band.high)]
            prediction[table.name] = Predicted(*(part[0].tolist() if is_one else part for part in parts))
        prediction.far = bool(found.far[0]) if is_one else found.far
        return prediction


def _checked(space: Space, x: Any) -> Any:
    """Constants may be left out."""
    if isinstance(x, Mapping):
        x = {name: variable.value for name, variable in space.variables.items() if variable.value is not None} | {**x}
    return space.normalise(x)


def intermediate_result(history: History, latest: Result) -> OptimizeResult:
    return OptimizeResult(**_best_so_far(history), latest=_entry(history, latest))


def final_result(history: History, folder: RunFolder | None, state: str | None = None) -> OptimizeResult:
    """`state` is that of a run which may not have ended."""
    state = state or (history.end.state if history.end else "interrupted")
    best, finished = _best_so_far(history), state == "finished"
    message = end_message(history, state) or "The run is live."
    is_met = best["feasible"] or not history.objectives
    verdict = convergence_sentence(history) if is_met else "No feasible point was found."
    if best["feasible"] and (estimate := history.estimate) and any(estimate.errors):
        verdict = estimate_sentences(estimate)
    since = converged_since(history)
    if history.has_scatter:
        scattering = Scattering(history)
        verdict, best["scatter"] = " ".join(scattering.sentences()) or verdict, scattering.as_json()
    fit = _fit_fields(history)
    if far := fit.pop("far_out", None):
        verdict = f"{verdict or ''} {far}".strip()
    return RunResult(
        **best,
        success=finished and is_met,
        message=f"{message} {verdict}" if finished and verdict else message,
        **fit,
        front=[_entry(history, result) for result in history.front],
        converged=since is not None,
        checked=is_checked(history),
        converged_since=since and since.id,
        alternatives=[
            _entry(history, result) | {"differs": [difference.name for difference in differences]}
            for result, differences in alternatives(history)
        ],
        coarse=coarse_fields(history),
        seed=history.start.study["seed"],
        run_dir=folder and folder.path,
        history=Evaluations(history),
    )


def _fit_fields(history: History) -> dict[str, Any]:
    if not history.start.study["objective"].get("fit"):
        return {}
    if (found := fit_errors(history)) is None:
        unknown = dict.fromkeys(("residuals", "errors", "covariance", "intervals"))
        lists: dict[str, Any] = {
            name: [] for name in ("undetermined", "on_bound", "correlated", "outliers", "covariance_of")
        }
        return unknown | lists | {"output_errors": {}, "errors_checked": False}
    return found.as_fields() | {"far_out": " ".join(found.outlier_sentences())}


def _best_so_far(history: History) -> dict[str, Any]:
    found: dict[str, Any] = {"x": None, "fun": math.nan, "feasible": False, "outputs": None, "nfev": history.spent}
    if history.best is not None:
        best = _entry(history, history.best)
        found |= {"fun": best["value"]} | {key: best[key] for key in ("x", "feasible", "outputs")}
    if history.has_scatter:
        found |= sureness_fields(history, history.best) if history.best else {"chance_feasible": None}
    if history.is_noisy:
        estimate = history.estimate
        found |= {"chance_feasible": None, "constraint_errors": {}, "estimate": None}
        found |= estimate_fields(history.best_designs, history.best)
        errors = list(estimate.errors[: estimate.objective_count]) if estimate else [math.nan]
        found["error"] = errors if len(errors) > 1 else errors[0]
    return found


def _entry(history: History, result: Result) -> dict[str, Any]:
    """A copy, so that a callback cannot change the run's own record."""
    return {
        "id": result.id,
        "status": result.status,
        "x": copy.deepcopy(result.simulated) if isinstance(result.x, dict) else np.array(result.x, dtype=float),
        "value": objective_value(history, result),
        "feasible": result.feasible,
        "stale": result.stale,
        "coarse": result.is_coarse,
        "outputs": copy.deepcopy(shown_outputs(history.start.study, result.outputs)),
        "source": result.source,
        "node": result.node,
        "start": result.start,
        "seconds": result.seconds,
        "error": result.error,
    } | sureness_fields(history, result)
