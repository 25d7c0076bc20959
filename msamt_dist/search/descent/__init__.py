"""A region: one descent, with its opening, models, steps and termination."""
