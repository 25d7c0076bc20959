"""The one place where the kind of search chooses its parts."""

from msamt_dist.formulation.goals import Goal, Objectives, SingleOutput, SumOfSquares
from msamt_dist.search.allocation.multistart import Multistart
from msamt_dist.search.allocation.pareto import Pareto
from msamt_dist.search.loop import AdaptiveMethod
from msamt_dist.search.method import Method, SearchProblem
from msamt_dist.search.one_design import OneDesign
from msamt_dist.search.options import SearchOptions
from msamt_dist.search.paper.published import PaperMethod
from msamt_dist.search.sampling.built_trials import BuiltTrials
from msamt_dist.search.sampling.coarse import CoarseFirst
from msamt_dist.search.sampling.front_scatter import FrontTolerancing
from msamt_dist.search.sampling.guided import Guided
from msamt_dist.search.sampling.once import Sampling
from msamt_dist.search.sampling.repeats import Repeats
from msamt_dist.search.sampling.scatter import Tolerancing
from msamt_dist.search.settings import PaperSettings
from msamt_dist.search.trials import Trials


def choose_goal(options: SearchOptions) -> Goal:
    if options.objectives > 1:
        return Objectives([1] * options.objectives)
    return SumOfSquares() if options.residuals else SingleOutput()


def choose_trials(problem: SearchProblem, options: SearchOptions, goal: Goal) -> Trials:
    return (BuiltTrials if options.has_scatter else Trials)(problem, options, goal)


def choose_sampling(options: SearchOptions) -> Sampling:
    if options.noisy:
        return Repeats()
    if options.has_scatter:
        return FrontTolerancing() if options.objectives > 1 else Tolerancing()
    return CoarseFirst() if options.coarse_cost else Guided()


def choose_method(problem: SearchProblem, options: SearchOptions, assesses: bool) -> Method:
    if assesses or not problem.space.dim:
        return OneDesign(problem)
    if isinstance(options.settings, PaperSettings):
        return PaperMethod(problem, options.settings)
    allocation = Pareto() if options.objectives > 1 else Multistart()
    return AdaptiveMethod(problem, options.settings, choose_sampling(options), allocation)
