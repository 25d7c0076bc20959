"""The two errors that users see as a message rather than a traceback."""


class InputError(ValueError):
    """A mistake in what the user gave us. The message names the place, the value found and the mend."""


class RunError(RuntimeError):
    """A run could not go on. Its results so far are kept."""
