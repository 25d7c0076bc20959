"""Variables, their map to and from the unit cube, and the rules between them."""

from msamt_dist.space.rules import Rules
from msamt_dist.space.space import Space
from msamt_dist.space.variable import MAX_VARIABLES, Variable

__all__ = ["MAX_VARIABLES", "Rules", "Space", "Variable"]
