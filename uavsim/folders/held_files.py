"""Windows cannot replace or remove a file while a reader or a virus scanner holds it open."""

import sys
import time
from collections.abc import Callable

_TRIES = 200 if sys.platform == "win32" else 1
_PAUSE_S = 0.05


def once_free(change: Callable[..., object], *arguments: object, tries: int = _TRIES) -> None:
    """Make this change to a file. On Windows, wait up to ten seconds for others to close it."""
    for _ in range(tries - 1):
        try:
            change(*arguments)
            return
        except PermissionError:
            time.sleep(_PAUSE_S)
    change(*arguments)
