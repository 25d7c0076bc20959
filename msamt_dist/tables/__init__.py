"""Tables that people and other programs write, and the table of a run's evaluations."""
