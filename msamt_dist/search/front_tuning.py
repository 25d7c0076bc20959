"""The tuned constants of the search for a front. Gains and volumes are those of objectives that run from 0 to 1."""

from msamt_dist.search.tuning import PerVariable

# The descents: the middle and the ends. A pace is a descent's recent gain for one evaluation.
BEFORE_ENDS = PerVariable(3, 0)  # samples, until which the middle of the front is searched alone
END_WEIGHT = 0.02  # of the other objectives at an end
END_RADIUS, END_RESTING_RADIUS = 0.27, 0.05  # at first, and when an end looks farther
FARTHER_PACE = 0.02  # that it is granted for that
EXTENSIONS, EXTENSION_LENGTHS, RADIUS_AFTER_EXTENSION = 4, (0.1, 0.8), 0.08
END_PROBE, RADIUS_AFTER_WALK = (0.1, 0.3), 0.2  # the stride is doubled in every other walk
FIRST_PACE, MOST_PACE = 0.05, 0.1
PACE_RATE, FASTEST_PACE_RATE = 0.63, 0.5  # how fast a pace is learned: this over sqrt(D), and at most
EXHAUSTED = 0.05  # of the pace: if the models promise less, it is learned at the fastest rate
DESCENT_WORTH = 3.0  # the hypervolume that a descent's gain is worth
CROWDED_DESCENT = 0.3  # a running point's cut in that worth
FILLING_SHARE = 0.6  # of the budget: over this last part, that worth fades
OTHER_BASINS = 1e-3  # the most pace that the middle is granted when it gains nothing

# The filler's aims.
LEAST_TRADE_OFF = 0.002  # a design that gains less than this for each 1 that it loses is not built on
LEAST_SIDE = 0.1  # of a gap's longest side, added to each
AUGMENTATION = 0.05  # of the sum of the shortfalls, added to each, so that no objective is left idle
AIMS_BESIDE, AIM_SHIFT = 3, 0.7  # that the models try with more than two objectives; how far, in widths of the gap
FILLING_RATE, MOST_FILLING = 0.15, 3.0  # how fast the filler's success is learned, and the most that a point counts
MISSED_GAP, HOPE_AFTER_MISS = 0.3, 0.4  # adding less than this share of a gap's volume is a miss
DENT_WIDTH = 0.1  # designs this near to each other count as a gap's two sides, whatever lies between them
SAME_GAP = 0.2  # of a gap's width: how near a miss counts against it

# The filler's steps.
GAP_RADIUS = 0.75  # of the distance between the gap's two designs, for a step from one of them
MIDWAY_RADII = (0.15, 0.5)  # the same from midway: with two objectives, and with more
FILLING_RADIUS, FILLING_RADII = 0.1, (1e-3, 0.5)  # the least radius: at first, and its range
AS_FORESEEN, AMPLE_FILLING = 0.8, 1.4  # volumes added: over that foreseen, and over that of the gap
RADIUS_FACTORS = (0.8, 1.1, 1.5)  # after a point that adds less than foreseen, as much, and an ample volume
FILLING_MARGIN, FILLING_MARGINS = 1.5, (0.2, 3.0)  # standard deviations off the constraints: at first, and their range
MARGIN_FACTORS = (1.4, 0.9)  # after an infeasible point, and a feasible one
