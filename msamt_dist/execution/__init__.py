"""Running a study: the driver loop, the search beside it, and the pools of workers."""
