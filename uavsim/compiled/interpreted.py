"""Runs kernels as plain Python under `NUMBA_DISABLE_JIT=1`, for debuggers and coverage.

Compiled code gives infinity or NaN where Python's floats raise. NumPy's floats do the same as
compiled code, so all numbers that enter or leave a kernel are converted to them.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

IS_INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def as_numpy(value: Any) -> Any:
    """Floats, also in a plain tuple, as NumPy's."""
    if type(value) is tuple:
        return tuple(map(as_numpy, value))
    return np.float64(value) if type(value) is float else value


def interpret(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function with the arithmetic of compiled code."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return as_numpy(function(*as_numpy(arguments)))

    return run
