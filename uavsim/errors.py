"""The errors that uavsim raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the cause and the fix, and nothing has been written."""


class SchemeError(RuntimeError):
    """A user's part raised, or returned something that cannot be used."""


class RunError(RuntimeError):
    """Work could not go on. Flights that were stored before are kept."""
