"""What all the tables share."""

from collections.abc import Iterable, Sequence

from benchmarks.comparison.peers import PEERS


def label(solver: str, batch: int = 1) -> str:
    name = PEERS[solver].label if solver in PEERS else solver
    return name if batch == 1 else f"{name}, batches of {batch}"


def markdown(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join("" if cell is None else str(cell) for cell in row) + " |" for row in [head, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(head), *lines[1:]]) if lines[1:] else "No results."
