"""A design has one simulation for each case, and a pool knows each simulation by one number."""

from dataclasses import dataclass

NO_CASE = ""
"""The one case of a study without `cases`. Its simulations have their designs' numbers."""


@dataclass(frozen=True)
class Numbering:
    cases: tuple[str, ...] = (NO_CASE,)

    def numbers(self, design: int) -> range:
        return range(design * len(self.cases), (design + 1) * len(self.cases))

    def design(self, number: int) -> int:
        return number // len(self.cases)

    def case(self, number: int) -> str:
        return self.cases[number % len(self.cases)]

    def label(self, number: int) -> str:
        case = self.case(number)
        return f"evaluation {self.design(number)}" + (f" (case {case})" if case else "")


ONE_CASE = Numbering()


def in_case(case: str, name: str) -> str:
    """The name of one case's output among those of its design."""
    return f"{case}.{name}" if case else name


def error_in_case(case: str, error: str | None) -> str | None:
    return f"case {case}: {error}" if case else error
