"""The default method's constants, as one value. Lengths are in the unit cube, and D is the number of variables."""

from dataclasses import dataclass
from typing import NamedTuple

from msamt_dist.formulation.ranking import TOLERANCE

Pair = tuple[float, float]


class PerVariable(NamedTuple):
    """A count that grows with the number of variables."""

    each: float
    more: float

    def __call__(self, dim: int) -> int:
        return round(self.each * dim + self.more)


@dataclass(frozen=True)
class Tuning:
    # The user's settings.
    tolerance: float = TOLERANCE
    without: frozenset[str] = frozenset()

    # The trust region.
    first_radius: float = 0.27
    region_radius: float = 0.2  # of a later region
    least_radius: float = 1e-10
    reopened_radius: float = 0.01  # at least, when more is asked of a converged descent
    good_ratio: float = 0.5  # of the gain to the predicted gain, from which the radius grows
    growth: float = 1.8  # the radius after such a step, over its length
    most_growth: float = 4.0  # over the radius; after a smaller gain, half of this
    kept_after_gain: float = 0.92  # the least that a gain leaves of the radius
    shrinkage: float = 0.83  # after a step that gains nothing
    shrinkage_rise: float = 2.0  # it is applied this many more times for D misses in a row
    most_shrinkages: float = 5.0
    radius_after_jump: float = 0.2  # of the distance that another kind of move takes the centre
    full_batch: int = 8  # steps side by side count for less than one each; beyond this many, the rest for nothing
    miss_batch_power: float = -0.35
    gain_batch_power: float = 0.8
    margin_range: Pair = (0.1, 2.0)  # standard deviations by which steps keep off the constraints
    margin_factors: Pair = (1.3, 0.8)  # after an infeasible step, and a feasible one
    penalty: float = 2.0  # times its multiplier: what breaking a constraint costs in the merit function

    # The steps.
    optimism: float = 5.0  # standard deviations in the lower confidence bound of a step that runs alone
    batch_optimism: float = 2.0  # the same of all other points
    short_step: float = 0.75  # of the radius: a shorter step may be padded sideways
    side_step: float = 0.5  # of the radius
    batch_radii: tuple[float, ...] = (0.5, 2.0, 0.15, 4.0)  # of the steps beside the first; all but the last are sure
    slope_error: float = 1.3  # standard deviations of the gradients that further steps assume
    perturbed_every: int = 3  # misses of a constrained step, after which its gradient is perturbed
    least_careful_gain: float = 0.15  # a margin that leaves less than this share of the gain is dropped

    # The local models.
    model_samples: PerVariable = PerVariable(8, 20)
    quadratic_samples: float = 1.12  # for each coefficient of a full quadratic
    most_model_samples: PerVariable = PerVariable(2, 200)  # counting at least 50 variables; the cost is cubic in it
    most_learning_steps: int = 5  # of the kernel's weights in one fit
    noise_credit: Pair = (0.1, 0.25)  # alone, and in batches: a smoothed model takes poor short steps
    metric_rate: float = 0.09  # half of it for a Lagrangian, whose multipliers are estimates too
    metric_decay: float = 0.012
    metric_batch_power: float = 0.7
    curvature_floor: float = 0.08  # of the mean curvature, so that one flat reading does not stretch the metric far
    most_stretch: float = 16  # log of the metric's condition, which a variable without effect would raise for ever
    log_ratio: float = 4  # high / low from which a log scale is tried
    log_retrial: float = 1.25  # growth of the sample count between such trials
    constraint_votes: float = 3  # in them, against the objective's one
    border_reach: float = 4  # trust radii within which failed designs shape a step

    # The shares of the evaluations that go to moves other than steps.
    coordinate_share: float = 0.015
    multitask_share: Pair = (0.03, 0.13)  # with one worker, and at most
    multitask_share_per_worker: float = 0.01
    success_rate: float = 0.1  # how fast a move's success is learned
    success_reward: float = 1.3  # the share that full success adds
    most_share: float = 0.5  # coordinate moves have it if all variables are discrete
    coordinate_lengths: Pair = (0.04, 0.4)
    discrete_moves: float = 0.85  # of the coordinate moves, where there are both kinds of variable
    restored_neighbours: int = 4  # of a discrete move, whose real variables are solved for before one is chosen
    refitting_reach: Pair = (0.5, 2.0)  # times that move's length: where it is feasible, and where it is not
    task_reach: float = 1.2  # trust radii within which G-MFEA searches the local task; twice that for a region's

    # The end of a descent. Its gains are compared over windows, which are numbers of results.
    resolution: float = 1e-4  # a design this near an earlier one all but repeats it
    idle_steps: PerVariable = PerVariable(0.5, 3)  # in a row, that neither promise nor give a gain that matters
    pace_window: PerVariable = PerVariable(1, 2)
    short_window: PerVariable = PerVariable(1, 4)
    long_window: PerVariable = PerVariable(3, 15)
    window_per_worker: float = 0.09  # the share by which the last two grow
    still: float = 2e-3  # a centre has all but stopped, if it moves less in a long window
    small_radius: float = 0.06  # and its trust radius is below this. A descent goes on with it after a survey
    fading: float = 0.05  # a window's gain over that of the one before
    closing: Pair = (0.002, 0.2)  # a gain over the objective's size and over the gain before: few workers will do
    settled: Pair = (1e-3, 0.3)  # the same, at which the last digits can wait
    settled_room: float = 1.5  # times the evaluations that it took must be left, for them to wait
    least_size: float = 0.01  # of an objective near 0, as a share of its spread
    hope: Pair = (0.1, 0.25)  # a window's gain, and the predicted one, over the way to the best design
    least_restoration: float = 0.01  # of the violation, in a long window

    # The check of the best design.
    check_step: float = 0.01  # of each value
    longest_check_step: float = 0.1  # of the range
    check_tolerance: float = 1e-4  # the least gain that it looks for
    cheap_check: float = 0.15  # of the budget: at the end, such a check is made even of a descent that still gains

    # Several starts.
    probe: float = 0.25  # the stride of the first coordinate search
    pilot_variables: int = 3  # whose second probes show whether the others need one
    straight: float = 0.25  # a change of slope between two probes, over the sum of both, that is hardly a bend
    many_variables: int = 10  # from which the opening moves off the middle of the box
    region_probe: float = 0.1  # that of later ones
    scouts: PerVariable = PerVariable(1, 2)  # exploring points for each region that opens at one of them
    feasible_exploring: float = 0.7  # the share of them that keep to where the constraints seem to hold
    basin_radius: float = 0.22  # times sqrt(D): a region opens only where no better sample is this near
    basin_gap: float = 1.2  # if that is less: times the point's distance from the earlier samples
    merging: float = 0.25  # a region merges at this share of its first distance from a better one
    same_place: float = 0.01  # or at this distance
    distinct: float = 0.05  # in some variable, for a design to be an alternative to a better one
    descent_cost: PerVariable = PerVariable(4, 4)  # evaluations that must be left for each live region
    polish: PerVariable = PerVariable(3, 4)  # evaluations that are kept for the last digits of the best design
    last_exploring: float = 0.3  # the share of exploring points, when too few evaluations are left for a descent
    leader_workers: PerVariable = PerVariable(1, 1)  # that a region keeps well employed
    challenger_workers: PerVariable = PerVariable(0.4, 1)
    most_leader_workers: PerVariable = PerVariable(2, -4)  # that still hasten its descent
    worker_share: float = 0.3  # of all workers, if that is more

    # Stale and coarse results, while they are the models' trend.
    guided_radius: float = 0.1  # the first trust radius, and the stride of an opening if one is needed
    least_explained: Pair = (0.3, 0.7)  # of the real results' variance, to keep a trend; the second after a failed test
    scouting_share: float = 0.3  # of the budget, at most, for the coarse model's own descent
    most_scouting: PerVariable = PerVariable(60, 200)  # points, however cheap they are
    front_scouting: PerVariable = PerVariable(10, 30)  # the same, before a front is handed over
    scouting_gain: float = 0.01  # of the objective's size in a short window, below which it hands over
    untested_scouting: float = 5.0  # real simulations that it may cost before a real one tests its gain
    rehearsing: float = 0.4  # real simulations that the coarse ones before a step may cost

    # Surveys: clouds of samples under a smoothing model.
    survey_spreads: Pair = (0.13, 0.06)  # at the start, and at the end of one for a rugged objective
    ripple_radii: Pair = (0.025, 0.08)  # trust radii between which ruggedness is judged
    trendless_exponent: float = 0.35  # of the objective's growth with distance: below it, there is no trend to follow
    survey_size: PerVariable = PerVariable(15, 0)
    survey_share: float = 0.42  # of the evaluations that are left, if that is less
    survey_fits: int = 25  # in a run
    survey_window: float = 3.0  # radii of the cloud within which samples are used
    survey_samples: PerVariable = PerVariable(4, 20)  # at least
    survey_neighbours: Pair = (0.4, 0.7)  # the share that changes a discrete variable: beside real ones, and without
    survey_metric_pace: int = 4  # exact results that one fit is worth to the metric, which shapes the cloud

    # Noise.
    clear_gain: float = 5.0  # standard deviations that the descents must gain in a window, to go on
    noise_that_matters: Pair = (3e-4, 1e-2)  # over the objective's size: surveys may have none of the budget, and all
    noisy_rise: float = 4.0  # the rise across a cloud, over the noise
    noisy_resizing: Pair = (0.7, 1.2)  # of its spread, in one fit
    noisy_spreads: Pair = (1e-4, 0.25)
    noise_cap: float = 1.3  # times the repeats' scatter: the most that counts as noise
    descent_margin: float = 2.0  # standard deviations of one result, by which a descent keeps off a noisy constraint
    choice_margin: float = 1.0  # standard errors, that a survey's choice adds to the margin which its repeats need
    checks: Pair = (9, 3)  # in a run; the second while no repeat has differed
    check_repeats: int = 2
    least_between_checks: int = 14
    most_between_checks: PerVariable = PerVariable(5, 30)
    confirming_share: float = 0.06  # of the budget; docs/noise.md states these three
    confirming_repeats: tuple[int, int] = (8, 40)
    shares_at_limit: Pair = (0.3, 0.5)  # the same near a noisy limit, and the most that rare events may ask for
    most_at_limit: int = 100
    error_of_events: Pair = (2.0, 0.5)  # a model of rare events errs this many times more, and by this much noise
    room_above_floor: float = 0.2  # of the way from an output's least result to its limit, which repeats never need
    front_confirming_share: float = 0.3
    target_pause: int = 3  # times its repeats, from one confirmation of a target to the next

    # Scatter. An index is a distance from failure, in standard deviations.
    scatter_begins: Pair = (0.35, 0.6)  # shares of the budget: once the opening is done, and in any case
    scatter_share: float = 0.35  # of the budget, that other basins leave to the best design
    scatter_check_share: float = 0.35  # of the evaluations from then on, at most, until the last checks
    scatter_closing_share: float = 0.25  # of the budget, at most, for those
    scatter_nominal_share: float = 0.035  # of the budget, at most, for finding the nominal optimum late
    scatter_closing_rounds: int = 2
    scatter_tolerance: float = 1e-4
    scatter_margin: float = 0.03  # that steps add to the index that is wanted
    scatter_last_margins: Pair = (0.03, 0.15)  # more for the last steps, which no other can correct
    scatter_index_error: float = 0.05  # that is worth a simulation
    scatter_mean_error: float = 0.003  # the same, as a share of the objective
    scatter_shift_error: float = 0.03  # or of the way from its nominal value to its mean, if that is more
    scatter_front_margin: float = 0.1
    scatter_steps: int = 4  # in a row, that may try to restore a design
    anchors_apart: float = 0.2
    most_anchors: int = 6

    # A front, whose objectives run from 0 to 1. A pace is a descent's recent gain for one evaluation.
    before_ends: PerVariable = PerVariable(3, 0)  # samples, until which the middle of the front is searched alone
    end_weight: float = 0.02  # of the other objectives at an end
    end_resting_radius: float = 0.05  # at which an end looks farther
    farther_pace: float = 0.02  # that it is granted for that
    extensions: int = 4
    extension_lengths: Pair = (0.1, 0.8)
    first_pace: float = 0.05
    most_pace: float = 0.1
    pace_rate: float = 0.63  # how fast a pace is learned: this over sqrt(D)
    fastest_pace_rate: float = 0.5
    exhausted: float = 0.05  # of the pace: if the models promise less, it is learned at the fastest rate
    descent_worth: float = 3.0  # the hypervolume that a descent's gain is worth
    crowded_descent: float = 0.3  # a running point's cut in that worth
    filling_share: float = 0.6  # of the budget: over this last part, that worth fades
    other_basins: float = 1e-3  # the most pace that the middle is granted when it gains nothing

    # The gaps of a front.
    least_trade_off: float = 0.002  # a design that gains less than this for each 1 that it loses is not built on
    least_side: float = 0.1  # of a gap's longest side, added to each
    augmentation: float = 0.05  # of the sum of the shortfalls, added to each, so that no objective is left idle
    aims_beside: int = 3  # that the models try with more than two objectives
    aim_shift: float = 0.7  # how far, in widths of the gap
    most_filling: float = 3.0  # the most that a point counts for success, in volumes of its gap
    missed_gap: float = 0.3  # adding less than this share of a gap's volume is a miss
    hope_after_miss: float = 0.4
    same_gap: float = 0.2  # of a gap's width: how near a miss counts against it
    gap_radius: float = 0.75  # of the distance between the gap's two designs, for a step from one of them
    midway_radii: Pair = (0.15, 0.5)  # the same from midway: with two objectives, and with more
    filling_radii: Pair = (1e-3, 0.5)  # the range of the least radius
    filling_verdicts: Pair = (0.8, 1.4)  # volumes added: as foreseen, and ample beside that of the gap
    radius_factors: tuple[float, ...] = (0.8, 1.1, 1.5)  # after a point that adds less, as much, and an ample volume
    filling_margins: Pair = (0.2, 3.0)  # wider than a descent's, whose next step corrects an infeasible one
    filling_margin_factors: Pair = (1.4, 0.9)
