"""Every flight has one thread, since a library may round differently with more."""

import contextlib
import os
import sys
from collections.abc import Iterator

from uavsim.ray_settings import environment

_OF_LIBRARIES = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ONE_THREAD = _OF_LIBRARIES | {"NUMBA_NUM_THREADS": "1"}


def limit_new_process() -> None:
    """For a command. Numba refuses a change once it has started threads."""
    if "numba" not in sys.modules:
        os.environ.update(ONE_THREAD)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """For the libraries that are loaded, and those that a part loads in the block."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), environment(_OF_LIBRARIES):
        yield
