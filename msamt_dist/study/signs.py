"""A study's objectives, read from its plain data. Light enough for `msamt status` to import."""

from collections.abc import Mapping
from typing import Any

_SIGNS = {"minimize": 1.0, "maximize": -1.0}


def objectives_of(study: Mapping[str, Any]) -> dict[str, float]:
    """The outputs that a study improves, in order, each with the sign under which it is minimised."""
    if study["objective"].get("fit"):
        return {"misfit": 1.0}
    ways = [(names, _SIGNS[way]) for way, names in study["objective"].items() if way in _SIGNS and names]
    return {name: sign for names, sign in ways for name in ([names] if isinstance(names, str) else names)}
