"""Decorators that compile a function with the project's settings.

There is no fast-math: the compiler may not reorder arithmetic, so fresh and cached code agree to
the bit. Kernels have no runtime, so they cannot allocate; their arrays come from Python. Avoid
`:=` in them: Numba sometimes fails to type it. Use `np.sqrt`, because `math.sqrt` raises on a
negative number when kernels are interpreted. An index must not be negative.
"""

import functools
import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from uavsim.compiled.interpreted import IS_INTERPRETED, interpret
from uavsim.compiled.steps import Step

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")


class Kernel(CPUDispatcher):
    """Numba's dispatcher, which is quick to choose code by the arguments' types, with our code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions={"nopython": True})
        self.step = Step(function)

    @property
    def _numba_type_(self) -> Any:
        return self.step._numba_type_

    def __reduce__(self) -> Any:
        return self.py_func.__qualname__  # By name, since a copy would be Numba's plain dispatcher.

    def compile(self, arguments: Any) -> Any:
        """The function that Python calls with arguments of these types."""
        with global_compiler_lock:
            loaded: Any = self.step.loaded(arguments)
            if arguments not in self.overloads:
                self.add_overload(loaded)
            return loaded.entry_point


def kernel(function: Function) -> Function:
    """Compile a function that Python or other kernels call."""
    return cast(Function, interpret(function) if IS_INTERPRETED else Kernel(function))


def step(function: Function) -> Function:
    """Compile a part of a kernel. Python cannot call it."""
    return cast(Function, interpret(function) if IS_INTERPRETED else Step(function))


def inline(function: Function) -> Function:
    """Compile a small step into its callers."""
    return cast(
        Function, interpret(function) if IS_INTERPRETED else Step(function, is_inlined=True)
    )


class Bound(functools.partial[Result]):
    """What `bind` returns. It keeps its structs alive, and a copy is bound to their copies."""

    function: Any
    state: tuple[Any, ...]
    numbers: int
    signature: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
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
