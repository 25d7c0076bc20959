"""Which runs the study consists of."""

from typing import NamedTuple

FUNCTIONS = [f"F{number}" for number in range(1, 15)]
CENTRED = FUNCTIONS[:5]  # the others come with a shift of their own
DIMENSIONS = (10, 20, 30, 50, 100)
METHODS = ("paper", "adaptive", "random")
TARGETS = [(function, dimension) for function in ("F6", "F8", "F9", "F11") for dimension in (10, 30, 50)]
TRUSS = ("truss15", 15)

ABLATION_DIMENSION = 20
FOUR = ["F2", "F3", "F5", "F9"]  # the functions of the paper's Figures 3 to 5
# Ablation -> the functions, the option of `method: paper`, and its values beside the default.
ABLATIONS = {
    "partition": (FOUR, "clusters", (1,)),
    "selection": (["F1", "F3"], "ensemble", ("des",)),
    "generations": (FOUR, "generations", (10, 20, 30, 100)),
    "rmp": (FOUR, "rmp", (0, 0.2, 0.7, 1)),
    "ensemble": (FUNCTIONS, "ensemble", ("kriging", "fixed")),
    "clusters": (FUNCTIONS, "clusters", (3, 4, 5, 6)),
}
ORIGIN_DIMENSIONS = (10, 20, 30)
PULLED = "paper pull_to_centre=true"
PULLED_ELSEWHERE = ["F9", "F12"]  # no optimum at the centre, and a local one


class Cell(NamedTuple):
    """`method` is a name, and for a variant one `option=value`."""

    problem: str
    dimension: int
    shift: bool
    method: str

    @property
    def family(self) -> str:
        return self.method.split()[0]

    @property
    def budget(self) -> int:
        return 11 * self.dimension if self.dimension <= 30 else 400

    @property
    def is_plotted(self) -> bool:
        return self.problem == TRUSS[0] or any(self in variants("partition", function) for function in FOUR)

    @property
    def compares_selections(self) -> bool:
        return any(self in variants("selection", function) for function in ABLATIONS["selection"][0])


def shifted(function: str, dimension: int, method: str) -> Cell:
    return Cell(function, dimension, function in CENTRED, method)


def variants(ablation: str, function: str) -> list[Cell]:
    """The default first."""
    _, option, values = ABLATIONS[ablation]
    methods = ["paper", *(f"paper {option}={value}" for value in values)]
    return [shifted(function, ABLATION_DIMENSION, method) for method in methods]


def cells() -> list[Cell]:
    """The most telling first, so that a study that is cut short has those."""
    found = [Cell(*problem, False, method) for problem in [*TARGETS, TRUSS] for method in METHODS]
    found += [Cell(f, d, False, method) for d in DIMENSIONS for f in FUNCTIONS for method in METHODS]
    found += [shifted(f, d, method) for d in ORIGIN_DIMENSIONS for f in CENTRED for method in METHODS]
    found += [Cell(f, ABLATION_DIMENSION, shift, PULLED) for f in CENTRED for shift in (False, True)]
    found += [Cell(f, ABLATION_DIMENSION, False, PULLED) for f in PULLED_ELSEWHERE]
    found += [cell for name, (functions, *_) in ABLATIONS.items() for f in functions for cell in variants(name, f)]
    return list(dict.fromkeys(found))


def runs(least: int = 0) -> list[tuple[Cell, int]]:
    """Each cell with its seeds: 10 at D = 10 and 30 and on the truss, else 5, or `least` if that is more."""
    return [
        (cell, seed)
        for cell in cells()
        for seed in range(1, 1 + max(10 if cell.dimension in (10, 30, TRUSS[1]) else 5, least))
    ]
