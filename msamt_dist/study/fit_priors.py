"""The series of a fit that name a variable: what is known of it beforehand."""

from collections.abc import Mapping

from msamt_dist.space import Variable
from msamt_dist.study.fit import Fit, Series
from msamt_dist.study.section import KeyFault


def with_priors_marked(fit: Fit, variables: Mapping[str, Variable]) -> dict[str, Series]:
    for name in fit:
        if name in variables:
            _check(name, fit[name], variables[name])
    if fit.keys() <= variables.keys():
        raise KeyFault(("fit",), "it names only variables; add an output, with the measurements that it should match")
    return {name: series.model_copy(update={"is_prior": name in variables}) for name, series in fit.items()}


def _check(name: str, series: Series, variable: Variable) -> None:
    key, size = ("fit", name), len(variable.parts)
    if series.value is None or series.sigma is None:
        mend = "for a prior, write {value: 70, sigma: 1}; for an output, rename one"
        raise KeyFault(key, f"`{name}` is one of the variables: {mend}")
    if variable.levels is not None and not all(type(level) in (int, float) for level in variable.levels):
        raise KeyFault(key, f"`{name}` is not a number, so it cannot have a prior")
    if all(part.only_value is not None for part in variable.parts):
        raise KeyFault(key, f"`{name}` is a constant; to give it a prior, let it vary between `low` and `high`")
    if series.fixes_length and len(series.values) != size:
        raise KeyFault((*key, "value"), f"it lists {len(series.values)} value(s), but `{name}` has {size}")
