"""Tables as the manual has them."""

from collections.abc import Iterable, Sequence


def markdown(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join("" if cell is None else str(cell) for cell in row) + " |" for row in [head, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(head), *lines[1:]]) if lines[1:] else "No results."


def cells_of(text: str) -> list[list[str]]:
    """The head and the rows of the one table in a text."""
    lines = [line for line in text.splitlines() if line.startswith("|")]
    if len(lines) < 3 or sum(line.startswith("|---") for line in lines) != 1:
        raise ValueError(f"expected one table, with a head and rows, in:\n{text}")
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in [lines[0], *lines[2:]]]
