"""What `msamt check --repeat` shows: how much each output scatters between evaluations of one design."""

import statistics
from collections.abc import Iterator
from typing import Any

from msamt_dist.simulators.outcome import Outcome
from msamt_dist.study.schema import Study

# Sums in another order, as threads make them, differ by less than this share of an output's size.
_ROUNDING = 1e-9


def describe_scatter(study: Study, point: dict[str, Any], outcomes: list[Outcome]) -> Iterator[str]:
    results = [study.formulas.added_to(point, each.outputs)[0] for each in outcomes if each.status == "ok"]
    yield ""
    if failures := [each.error for each in outcomes if each.status != "ok"]:
        yield f"{len(failures)} of {len(outcomes)} evaluations of this design failed. The first cause: {failures[0]}"
    if len(results) < 2:
        return
    yield f"Scatter in {len(results)} evaluations of this design"
    noisy = []
    for name in dict.fromkeys(name for outputs in results for name in outputs):
        values = [outputs[name] for outputs in results if not isinstance(outputs.get(name, ""), str)]
        if len(values) > 1:
            text, scatters = _scatter(values)
            yield f"  {name}: {text}"
            noisy += [name] * (scatters and name in study.goal_outputs)
    yield ""
    if noisy:
        yield f"The results for {', '.join(noisy)} differ from one evaluation to the next."
        if not study.noisy:
            yield "Add `noisy: true` to the study, or the search will take its luckiest draw for the best design."
    else:
        yield "The objective and the constraints do not scatter, so the study does not need `noisy`."
        yield "A simulator that draws random numbers from a fixed seed hides its noise: give it `eval_seed`."


def _scatter(values: list[Any]) -> tuple[str, bool]:
    """The description, and whether it is more than rounding. Of a vector, the entry that scatters most is shown."""
    if all(value == values[0] for value in values):
        return "always the same", False
    vectors = [value if isinstance(value, list) else [value] for value in values]
    if len(lengths := set(map(len, vectors))) > 1:
        return f"between {min(lengths)} and {max(lengths)} values", True
    index, entries = max(enumerate(zip(*vectors, strict=True)), key=lambda entry: max(entry[1]) - min(entry[1]))
    mean, deviation = statistics.mean(entries), statistics.stdev(entries)
    if deviation <= _ROUNDING * max(abs(entry) for vector in vectors for entry in vector):
        return "the same but for rounding", False
    place = f"most at [{index}], with " if isinstance(values[0], list) else ""
    share = f" ({100 * deviation / abs(mean):.2g}%)" if deviation < abs(mean) else ""
    extent = f"from {min(entries):.6g} to {max(entries):.6g}"
    return f"{place}mean {mean:.6g}, standard deviation {deviation:.3g}{share}, {extent}", True
