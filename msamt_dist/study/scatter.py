"""What a study with scatter asks for. It takes the study as plain data, so that `status` can use it and start fast."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from msamt_dist.formulation.scatter.ledger import Demand


def scattering(study: Mapping[str, Any]) -> list[str]:
    """The names of the variables that scatter."""
    if not (written := {name: entry for name, entry in study["variables"].items() if entry.get("scatter")}):
        return []
    from msamt_dist.space import Variable

    return [name for name, entry in written.items() if Variable.model_validate(entry).scatters]


def limited_entries(study: Mapping[str, Any], outputs: Mapping[str, Any]) -> list[tuple[str, int, int]]:
    """For each constraint value, in the order of `Study.score`: its output, the entry, and -1 or 1 for the side."""
    found = []
    for name, limits in study["constraints"].items():
        count = len(output) if isinstance(output := outputs.get(name, []), list) else 1
        sides = [
            side for side, key in ((-1, "min"), (1, "max")) if (limits.get(key), limits.get("equals")) != (None,) * 2
        ]
        found += [(name, entry, side) for side in sides for entry in range(count)]
    return found


def demands_of(study: Mapping[str, Any], outputs: Mapping[str, Any]) -> "list[Demand]":
    """Of a study whose results look like these outputs."""
    from msamt_dist.formulation.scatter.ledger import Demand

    places = {key: at for at, key in enumerate(limited_entries(study, outputs))}
    return [
        Demand(
            study["constraints"][name].get("reliability") or study.get("reliability"), places.get((name, entry, -side))
        )
        for name, entry, side in places
    ]
