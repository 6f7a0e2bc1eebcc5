"""The errors that uavsim raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the cause and the fix, and nothing has been written."""


class SchemeError(RuntimeError):
    """A plug-in scheme raised, or returned what cannot be flown."""


class RunError(RuntimeError):
    """Work could not go on. Flights that were stored before are kept."""
