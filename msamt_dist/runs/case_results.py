"""The results of single cases, by replay. They let a resumed run simulate only what a design still lacks."""

from msamt_dist.runs.records import CaseResult, Drop, Fact, Result, Retry, Start


class CaseResults:
    def __init__(self, start: Start) -> None:
        self.all: list[CaseResult] = []
        """In the order of arrival. Once a design has succeeded, only its result holds the outputs."""
        self.of_design: dict[int, dict[str, CaseResult]] = {}
        """Of the designs that are pending or have failed, by case."""
        self._simulated = start.real_model

    def apply(self, fact: Fact) -> None:
        match fact:
            case CaseResult():
                self.all.append(fact)
                self.of_design.setdefault(fact.id, {})[fact.case] = fact
            case Result(status="ok"):
                for result in self.of_design.pop(fact.id, {}).values():
                    result.outputs = {}
            case Retry():
                for number in fact.ids:
                    earlier = self.of_design.pop(number, {})
                    # If no case failed, their outputs did not join, and any of them may be to blame.
                    if len(good := {case: result for case, result in earlier.items() if result.ok}) < len(earlier):
                        self.of_design[number] = good
            case Drop():
                for number in fact.ids:
                    self.of_design.pop(number, None)
            case Start() if fact.real_model != self._simulated:  # one design must not mix two simulators
                self.of_design, self._simulated = {}, fact.real_model
