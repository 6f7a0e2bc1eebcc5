"""Pauses Python's garbage collector for work that makes many objects, and keeps most of them."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def collector_paused(*, keeps_all: bool = False) -> Iterator[None]:
    """With `keeps_all`, no later collection looks at today's objects. Only a command may ask that.

    Never fly many flights in it, since their arrays hang in cycles.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if keeps_all:
            gc.freeze()
        if was_on:
            gc.enable()
