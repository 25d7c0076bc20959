"""The adaptive method's tuned constants. Lengths are in the unit cube, and D is the number of variables."""

from typing import NamedTuple


class PerVariable(NamedTuple):
    """A count that grows with the number of variables."""

    each: float
    more: float

    def __call__(self, dim: int) -> int:
        return round(self.each * dim + self.more)


# The trust region.
FIRST_RADIUS, LEAST_RADIUS = 0.27, 1e-10
REOPENED_RADIUS = 0.01  # at least, when a resumed run asks more of a converged descent
GOOD_RATIO = 0.5  # of the gain to the predicted gain, from which the radius grows
GROWTH, MOST_GROWTH = 1.8, 4.0  # the radius after such a step: times its length, and at most times the radius
MOST_POOR_GROWTH = 2.0  # the same limit after a smaller gain
KEPT_AFTER_GAIN = 0.92  # the least that a gain leaves of the radius
SHRINKAGE = 0.83  # after a step that gains nothing
SHRINKAGE_RISE, MOST_SHRINKAGES = 2.0, 5.0  # it is applied this many more times for D misses in a row, up to a limit
RADIUS_AFTER_JUMP = 0.2  # of the distance that another kind of move takes the centre
# Steps that run side by side count for less than one each. Most of a large batch come back to a centre that has moved.
FULL_BATCH, MISS_BATCH_POWER, GAIN_BATCH_POWER = 8, -0.35, 0.8
FORGIVEN_OVERSHOOTS = 3  # misses in a row, among which a good but infeasible step leaves the radius as it is
MARGIN_RANGE = (0.1, 2.0)  # standard deviations by which steps keep off the constraints
MARGIN_GROWTH, MARGIN_SHRINKAGE = 1.3, 0.8  # after an infeasible step, and a feasible one

# The steps.
OPTIMISM, BATCH_OPTIMISM = 5.0, 2.0  # standard deviations in the lower confidence bound
SHORT_STEP = 0.75  # of the radius: a shorter step may be padded sideways
SIDE_STEP = 0.5  # of the radius
BATCH_RADII = (0.5, 2.0, 0.15, 4.0)  # of the steps that run beside the first, as shares of the radius
SURE_BATCH_RADII = 3  # of them are always taken
SLOPE_ERROR = 1.3  # standard deviations of the gradients that further steps assume
SLOPE_ERROR_EVERY = 3  # misses of a constrained step
LEAST_CAREFUL_GAIN = 0.15  # a margin that leaves less than this share of the gain is dropped

# The local models.
MODEL_SAMPLES = PerVariable(8, 20)
QUADRATIC_SAMPLES = 1.12  # for each coefficient of a full quadratic
MOST_MODEL_SAMPLES, MOST_IN_MANY_VARIABLES = 300, PerVariable(2, 200)  # the cost is cubic in these
MOST_LEARNING_STEPS = 5  # of the kernel's weights in one fit
# Calling a misfit noise must be earned, as a smoothed model takes poor short steps. Batches take fewer of those.
NOISE_CREDIT, BATCH_NOISE_CREDIT = 0.1, 0.25
METRIC_RATE, METRIC_DECAY, METRIC_BATCH_POWER = 0.09, 0.012, 0.7
CURVATURE_FLOOR = 0.08  # of the mean curvature, so that one flat reading does not stretch the metric far
MOST_STRETCH = 16  # log of the metric's condition, which a variable without effect would raise for ever
LOG_RATIO = 4  # high / low from which a log scale is tried
LOG_RETRIAL = 1.25  # growth of the sample count between such trials
CONSTRAINT_VOTES = 3  # in them, against the objective's one
BORDER_REACH = 4  # trust radii within which failed designs shape a step

# The shares of the evaluations that go to moves other than steps.
COORDINATE_SHARE, DISCRETE_SHARE = 0.015, 0.5  # the second is added if all variables are discrete
MULTITASK_SHARE = 0.03
MULTITASK_SHARE_PER_WORKER, MOST_MULTITASK_FOR_WORKERS = 0.01, 0.1
SUCCESS_RATE, SUCCESS_REWARD = 0.1, 1.3  # how fast a move's success is learned; the share that full success adds
MOST_SHARE = 0.5
COORDINATE_LENGTHS = (0.04, 0.4)
COORDINATE_OPTIMISM = 2.0
DISCRETE_MOVES = 0.85  # of the coordinate moves, where there are both kinds of variable
MENDED_NEIGHBOURS = 4  # of a discrete move's candidates, whose real variables are solved for before one is chosen
FITTING_REACH, MENDING_REACH = 0.5, 2.0  # times the discrete move's length; the second where it breaks a constraint
LOCAL_REACH, REGIONAL_REACH = 1.2, 2.4  # trust radii within which G-MFEA searches each kind of task

# The end of a descent. Its gains are compared over windows, which are numbers of results.
RESOLUTION = 1e-4  # a design this near an earlier one all but repeats it
IDLE_STEPS = PerVariable(0.5, 3)  # in a row, that neither promise nor give a gain that matters
PACE_WINDOW, SHORT_WINDOW, LONG_WINDOW = PerVariable(1, 2), PerVariable(1, 4), PerVariable(3, 15)
WINDOW_PER_WORKER = 0.09  # the share by which the last two grow
STILL, STILL_RADIUS = 2e-3, 0.06  # a centre has all but stopped: its way in a long window, and its trust radius
FADING = 0.05  # a window's gain over that of the one before
CLOSING, CLOSING_FADING = 0.05, 0.2  # a gain over the objective's size and over the gain before: few workers will do
SETTLED, SETTLED_FADING = 1e-3, 0.3  # the same, at which the last digits can wait
SETTLED_ROOM = 1.5  # times the evaluations that it took must be left, for them to wait
LEAST_SIZE = 0.01  # of an objective near 0, as a share of its spread
HOPE, MODELS_HOPE = 0.1, 0.25  # a window's gain, and the predicted one, over the way to the best design
LEAST_MENDING = 0.01  # of the violation, in a long window

# The regions.
PROBE, REGION_PROBE = 0.25, 0.1  # the stride of the first walk, and of later ones
REGION_RADIUS = 0.2
SCOUTS = PerVariable(1, 2)  # exploring points for each region that opens at one of them
FEASIBLE_EXPLORING = 0.7  # the share of them that keep to where the constraints seem to hold
BASIN_RADIUS = 0.22  # times sqrt(D): a region opens only where no better sample is this near
BASIN_GAP = 1.2  # if that is less: times the point's distance from the earlier samples
KICK = 0.15  # spread of a restart near the best design
RUGGED_OPENINGS = ("survey", "near", "survey", "far")  # in turn; a smooth objective has only the last
MERGING, SAME_PLACE = 0.25, 0.01  # from a better region's centre: a share of the first distance, or this distance
DISTINCT = 0.05  # in some variable, for a design to be an alternative to a better one
DESCENT_COST = PerVariable(4, 4)  # evaluations that must be left for each live region
POLISH = PerVariable(3, 4)  # evaluations that are kept for the last digits of the best design
VALLEY = PerVariable(1.5, -6)  # times D: kept in place of that, if it is more
BEFORE_VALLEY = PerVariable(20, 0)  # the part of the budget from which none of those are taken
LAST_EXPLORING = 0.3  # the share of exploring points, when too few evaluations are left for a descent
LEADER_WORKERS, CHALLENGER_WORKERS = PerVariable(0.5, 1), PerVariable(0.4, 1)  # that a region keeps well employed
MOST_LEADER_WORKERS = PerVariable(2, -4)  # that still hasten its descent. With few variables, rivals gain more
WORKER_SHARE = 0.3  # of all workers, if that is more

# Surveys of rugged objectives.
RIPPLE_RADII = (0.025, 0.08)  # trust radii between which ruggedness is judged
RUGGED_EXPONENTS = ((10, 30), (0.92, 1.05))  # at these D, the growth exponents below which an objective is rugged
TRENDLESS_EXPONENT = 0.35  # below it, a survey would find no trend to follow
SURVEY_SIZE, SURVEY_SHARE = PerVariable(15, 0), 0.42  # at most; the share is of the evaluations that are left
SURVEY_SPREADS = (0.13, 0.06)  # at its start and its end
RADIUS_AFTER_SURVEY = 0.06
