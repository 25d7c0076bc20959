"""The tuned constants for noisy results."""

from msamt_dist.search.tuning import PerVariable

# Noisy results.
CONFIRMING_SHARE, CONFIRMING_REPEATS = 0.06, (8, 40)  # of the budget; docs/noise.md states these
FEWEST_CONFIRMING = 4  # evaluations that must be left for a confirmation to turn to another design
TARGET_PAUSE = 3  # times its repeats, from one confirmation of a target to the next
CHECKS, EXACT_CHECKS, CHECK_REPEATS = 9, 3, 2  # checks in a run; the same while no repeat has differed
LEAST_BETWEEN_CHECKS, MOST_BETWEEN_CHECKS = 14, PerVariable(5, 30)
NOISY_MARGIN = 1.5  # standard errors by which a survey's choice keeps off the constraints
DESCENT_MARGIN = 2.0  # the same of a descent, in standard deviations of one result
CLEAR_GAIN = 5.0  # standard deviations that the descents must gain in a window, after the opening, to go on
NOISY_GAIN_WINDOW, NOISY_OPENING = PerVariable(1, 4), PerVariable(1, 1)
NOISE_THAT_MATTERS = (3e-4, 1e-2)  # over the objective's size: the survey may have none of the budget, and all
NOISY_FITS = 25  # in a run
NOISY_FIRST_SPREAD, NOISY_SPREADS, NOISY_RESIZING = 0.13, (1e-4, 0.25), (0.7, 1.2)
NOISY_RISE, NOISY_POWER = 4.0, 0.25  # the rise across the cloud over the noise; the power of its miss in one resizing
NOISY_CAP = 1.3  # times the repeats' scatter: the most that counts as noise
NOISY_REACH, NOISY_WINDOW = 1.0, 3.0  # in radii of the cloud: of the middle's move, and of the models' samples
NOISY_FEWEST, NOISY_MOST_SAMPLES = PerVariable(4, 20), 400
NOISY_METRIC_PACE = 4  # exact results that one fit is worth to the metric, which shapes the cloud
NOISY_NEIGHBOURS = (0.4, 0.7)  # of the cloud's points change a discrete variable: beside real ones, and without
