"""What a run shows: slopes, multipliers, standard errors and influence. The report and the commands only present it."""
