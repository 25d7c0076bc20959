"""Judges a command's run by the text that `simulator.success` requires and forbids."""

from collections.abc import Iterator

from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.patterns import compile_pattern
from msamt_dist.simulators.recipe import Recipe
from msamt_dist.simulators.scanner import Piece, Scanner
from msamt_dist.simulators.written import STREAMS, WrittenFiles


class _FirstMatch:
    def __init__(self, pattern: str, source: str) -> None:
        self._pattern, self.source = compile_pattern(pattern), source
        self.line: tuple[int, str] | None = None

    @property
    def satisfied(self) -> bool:
        return self.line is not None

    def search(self, piece: Piece) -> None:
        if match := next(piece.matches(self._pattern), None):
            self.line = piece.line_at(match.end() - len(match[0].lstrip()))


class Verdict:
    """For one evaluation. Text without a `file` is sought in all that was printed, also into a step's `stdout`."""

    def __init__(self, recipe: Recipe) -> None:
        self._required, self._forbidden = recipe.success["requires"], recipe.success["forbids"]
        self._redirected = [step["stdout"] for step in recipe.steps if step["stdout"]]
        self._printed = {
            text["pattern"]: [_FirstMatch(text["pattern"], stream) for stream in STREAMS]
            for text in self._required + self._forbidden
            if not text["file"]
        }

    def listeners(self, stream: str) -> list[_FirstMatch]:
        return [search for searches in self._printed.values() for search in searches if search.source == stream]

    def require_success(self, written: WrittenFiles) -> None:
        for text in self._forbidden:  # first, since such a line says why the required one is missing
            for search in self._searches(text["pattern"], text["file"], written):
                if search.line:
                    found = f"{search.source}, line {search.line[0]}: {search.line[1].strip()!r}"
                    raise Failure("unfinished", f"{found} matches '{text['pattern']}', which `success` forbids")
        for text in self._required:
            searches = list(self._searches(text["pattern"], text["file"], written))
            if not searches:
                raise written.missing(text["file"], "unfinished")
            lacking = [search.source for search in searches if not search.line]
            if lacking and (text["file"] or len(lacking) == len(searches)):
                place = lacking[0] if text["file"] else "what was printed"
                raise Failure("unfinished", f"no match for '{text['pattern']}' in {place}, which `success` requires")

    def _searches(self, pattern: str, file: str | None, written: WrittenFiles) -> Iterator[_FirstMatch]:
        if not file:
            yield from self._printed[pattern]
        for name in [file] if file else self._redirected:
            for source in written.find(name):
                search = _FirstMatch(pattern, source)
                Scanner([search]).read_file(written.folder / source)
                yield search
