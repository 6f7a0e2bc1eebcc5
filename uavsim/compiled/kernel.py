"""Decorators that compile a function with the project's settings.

There is no fast-math: the compiler may not reorder arithmetic, so fresh and cached code agree to
the bit. Kernels have no runtime, so they cannot allocate; their arrays come from Python. Avoid
`:=` in them: Numba sometimes fails to type it. Use `np.sqrt`, because `math.sqrt` raises on a
negative number when kernels are interpreted. An index must not be negative.
"""

import functools
import pkgutil
import uuid
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching

from uavsim.compiled.cache import module_cache
from uavsim.compiled.interpreted import IS_INTERPRETED, interpret
from uavsim.compiled.pipeline import PlainIndexCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

variable = cast(Callable[[int], int], np.int64)
"""Wrap a constant argument in this, or Numba compiles the callee again for that very value."""


class _Locator(caching.UserProvidedCacheLocator):
    """Numba's own would name the folder after the source's path."""

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        locator: Any = cls(py_func, py_file)
        locator._cache_path = str(module_cache(py_func.__module__))
        return cast(_Locator, locator)


class _CachedCode(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012 - as its base has it

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # NUMBA_CACHE_LOCATOR_CLASSES replaces that list, but only ours keeps stale code out.
        self._locator = _Locator.from_function(function, function.__code__.co_filename)


class _Cache(caching.FunctionCache):
    _impl_class = _CachedCode

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba counts its files from 1, so two processes could store different code under one name.
        index: Any = self._cache_file
        numbered = index._data_name
        index._data_name = lambda _number: numbered(uuid.uuid4().int)


def _compile(function: Function, **options: bool) -> Function:
    if IS_INTERPRETED:
        return cast(Function, interpret(function))
    dispatcher = cast(Any, numba.njit)(
        pipeline_class=PlainIndexCompiler,
        error_model="numpy",
        no_cfunc_wrapper=True,
        _nrt=False,
        **options,
    )(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python or other kernels call."""
    return _compile(function)


def step(function: Function) -> Function:
    """Compile a part of a kernel. Python must not call it: it has no wrapper."""
    return _compile(function, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """Compile a small step into its callers."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


class Bound(functools.partial[Result]):
    """What `bind` returns. It keeps its structs alive, and a copy is bound to their copies."""

    function: Any
    state: tuple[Any, ...]
    numbers: int
    signature: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        # By name, because Numba would compile a pickled kernel again.
        name = f"{self.function.__module__}:{self.function.__name__}"
        return _bind_named, (name, self.state, self.numbers)


def _bind_named(name: str, state: tuple[Any, ...], numbers: int) -> Bound[Any]:
    return bind(pkgutil.resolve_name(name), *state, numbers=numbers)


@functools.cache
def _overload(dispatcher: Any, structs: tuple[Any, ...], numbers: int) -> tuple[Any, Any]:
    signature = (*(struct._numba_type_ for struct in structs), *[numba.float64] * numbers)
    return signature, dispatcher.compile(signature)


def bind(function: Callable[..., Result], *state: Any, numbers: int) -> Bound[Result]:
    """A kernel with its leading structs fixed; the remaining `numbers` arguments are floats.

    The overload is chosen once. Choosing it on each call would take longer than most kernels run.
    """
    if IS_INTERPRETED:
        bound = Bound(function, *state)
    else:
        signature, compiled = _overload(function, tuple(map(type, state)), numbers)
        bound = Bound(compiled, *(struct._address for struct in state))
        bound.signature = signature
    bound.function, bound.state, bound.numbers = function, state, numbers
    return bound
