"""The tuned constants of the search for a front."""

from msamt_dist.search.adaptive.tuning import FIRST_RADIUS, LEAST_RADIUS, REGION_RADIUS, PerVariable  # noqa: F401

# Several objectives. Gains and volumes are those of objectives that run from 0 to 1 along the front.
BEFORE_ENDS = PerVariable(3, 0)  # samples, until which the middle of the front is searched alone
LEAST_TRADE_OFF = 0.002  # a design that gains less than this for each 1 that it loses is not built on
END_WEIGHT = 0.02  # of the other objectives at an end
FIRST_PACE, MOST_PACE = 0.05, 0.1
PACE_RATE = 0.63  # over sqrt(D): how fast a pace is learned
DESCENT_WORTH, END_WORTH = 0.5, 0.5  # the hypervolume that a descent's gain is worth, and an end's share of that
CROWDED_DESCENT = 0.3  # a running point's cut in that worth
FILLING_SHARE = 0.6  # of the budget: over this last part, that worth fades
OTHER_BASINS = 1e-3  # the most pace that the middle is granted when it gains nothing
END_WALK_RADIUS, END_PROBE, END_WALK_PACE = 0.05, (0.1, 0.3), 0.02  # when an end walks; its stride; its pace then
LEAST_SIDE = 0.1  # of a gap's longest side, added to each
AUGMENTATION = 0.05  # of the sum of the shortfalls, added to each, so that no objective is left idle
AIMS = (1, 4)  # that the models try for one gap: with two objectives, and with more
AIM_SHIFT = 0.7  # of the gap's width
GAP_RADIUS = 0.75  # of the distance between the gap's two designs
FILLING_RADIUS, FILLING_RADII = 0.1, (1e-3, 0.5)  # the filler's least radius: at first, and its range
FILLING_GROWTH = (0.8, 1.3)  # of that, after a point that adds less than its gap held, and more
FILLING_RATE, MOST_FILLING = 0.15, 3.0  # how fast the filler's success is learned, and the most that a point counts
MISSED_GAP, HOPE_AFTER_MISS = 0.3, 0.4  # adding less than this share of a gap's volume is a miss
SAME_GAP = 0.2  # of a gap's width: how near a miss counts against it
