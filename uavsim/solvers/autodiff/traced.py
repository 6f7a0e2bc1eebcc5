"""An array that writes on a tape what is calculated with it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from uavsim.solvers.autodiff.tape import NoGradientError, Pullback, Tape
from uavsim.solvers.autodiff.ufuncs import CHECKS, DERIVATIVES, STEPS

FUNCTIONS: dict[Any, Callable[..., Any]] = {}
"""What stands in for NumPy's other functions. `functions.py` fills it."""
_METHODS = {"sum", "mean", "min", "max", "prod", "std", "var", "cumsum", "ravel", "squeeze"}
_METHODS |= {"swapaxes", "repeat", "take", "dot", "trace", "diagonal", "copy", "round"}
_METHODS |= {"argmin", "argmax", "argsort", "any", "all", "nonzero"}


def plain(array: Any) -> Any:
    """The numbers of an array that may be traced."""
    return array.value if type(array) is Traced else array


def derived(value: Any, *inputs: tuple[Any, Pullback]) -> Any:
    """A result, with a pullback for each input. It is plain if no input is traced."""
    traced = [(array.number, pullback) for array, pullback in inputs if type(array) is Traced]
    tapes = (array.tape for array, _ in inputs if type(array) is Traced)
    return Traced(value, next(tapes), traced) if traced else value


def unbroadcast(slope: Any, shape: tuple[int, ...]) -> Any:
    """The slope by an input of this shape, which NumPy has broadcast."""
    if slope.shape == shape:
        return slope
    extra = slope.ndim - len(shape)
    axes = *range(extra), *(extra + axis for axis, size in enumerate(shape) if size == 1)
    return slope.sum(axes).reshape(shape)


def rearranged(rearrange: Callable[[Any], Any], array: Any) -> Any:
    """For a function that only picks, repeats or moves entries."""
    value = np.asarray(plain(array))

    def pullback(slope: Any) -> Any:
        sources = np.ravel(rearrange(np.arange(value.size).reshape(value.shape)))
        return np.bincount(sources, np.ravel(slope), value.size).reshape(value.shape)

    return derived(rearrange(value), (array, pullback))


def _pulled(tape: Tape, derivative: Any, result: Any, values: Any, shape: Any, slope: Any) -> Any:
    pulled = derivative(slope, result, *values)
    if tape.has_infinities:
        pulled = np.where(slope == 0, 0.0, pulled)  # An infinite entry that does not count.
    return unbroadcast(pulled, shape)


def _applied(ufunc: Any, *inputs: Any) -> Any:
    values = [array.value if type(array) is Traced else np.asarray(array) for array in inputs]
    result, traced = ufunc(*values), []
    tape = (inputs[0] if type(inputs[0]) is Traced else inputs[-1]).tape
    if ufunc not in DERIVATIVES:
        if ufunc not in STEPS and ufunc not in CHECKS:
            raise NoGradientError(f"uses {ufunc.__name__}")
        tape.has_steps |= ufunc in STEPS
        return result
    if result.dtype.kind != "f":
        raise NoGradientError("uses complex numbers")
    for array, derivative in zip(inputs, DERIVATIVES[ufunc], strict=True):
        if type(array) is Traced:
            pullback = partial(_pulled, tape, derivative, result, values, array.value.shape)
            traced.append((array.number, pullback))
    return Traced(result, tape, traced)


def _called(function: Any, *inputs: Any, **options: Any) -> Any:
    if function not in FUNCTIONS:
        raise NoGradientError(f"uses {function.__name__}")
    try:
        return FUNCTIONS[function](*inputs, **options)
    except TypeError:
        raise NoGradientError(f"uses {function.__name__} with these arguments") from None


def _operators(ufunc: Any) -> tuple[Any, Any]:
    return lambda own, other: _applied(ufunc, own, other), lambda own, other: _applied(
        ufunc, other, own
    )


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """NumPy hands each call on it to the two methods `__array_ufunc__` and `__array_function__`."""

    __slots__ = "number", "tape", "value"

    def __init__(self, value: Any, tape: Tape, inputs: Any = ()) -> None:
        self.value, self.tape, self.number = value, tape, tape.add(inputs)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or not (out is None or out is inputs[0]):
            name = f"{ufunc.__name__}.{method}".removesuffix(".__call__")
            raise NoGradientError(f"uses {name}" + "".join(f" with {key}=" for key in options))
        result = _applied(ufunc, *inputs)
        return out._become(result) if type(out) is Traced else result

    def __array_function__(self, function: Any, _types: Any, inputs: Any, options: Any) -> Any:
        return _called(function, *inputs, **options)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return partial(_called, getattr(np, name), self)
        if name in ("shape", "size", "ndim", "dtype"):
            return getattr(self.value, name)
        if name.startswith("_"):
            raise AttributeError(name)
        raise NoGradientError(f"uses an array's {name}")

    def _become(self, other: "Traced") -> "Traced":
        self.value, self.number = other.value, other.number
        return self

    def __getitem__(self, index: Any) -> Any:
        return rearranged(lambda entries: entries[index], self)

    def __setitem__(self, index: Any, given: Any) -> None:
        value, shape = np.array(self.value), np.shape(plain(given))
        value[index] = plain(given)

        def by_rest(slope: Any) -> Any:
            slope = np.array(slope)
            slope[index] = 0.0
            return slope

        self._become(
            derived(value, (self, by_rest), (given, lambda s: unbroadcast(s[index], shape)))
        )

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self.value)))

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __float__(self) -> float:
        self.tape.floats.append(self)
        return float(self.value.item())

    def __array__(self, *_: Any, **_options: Any) -> Any:
        raise NoGradientError("makes a plain array, where np.stack or np.zeros_like would work")

    def __repr__(self) -> str:
        return repr(self.value)

    item = __float__
    # NumPy's own way to `__array_ufunc__` takes as long as these operations.
    __add__, __radd__ = _operators(np.add)
    __sub__, __rsub__ = _operators(np.subtract)
    __mul__, __rmul__ = _operators(np.multiply)
    __truediv__, __rtruediv__ = _operators(np.divide)

    def __pow__(self, exponent: Any) -> Any:
        is_square = type(exponent) is int and exponent == 2
        return _applied(np.square, self) if is_square else _applied(np.power, self, exponent)

    @property
    def T(self) -> Any:  # noqa: N802 - as NumPy names it
        """The transpose."""
        return rearranged(np.transpose, self)

    def transpose(self, *axes: Any) -> Any:
        """As an array's."""
        return rearranged(lambda entries: entries.transpose(*axes), self)

    def reshape(self, *shape: Any) -> Any:
        """As an array's."""
        before = self.value.shape
        return derived(self.value.reshape(*shape), (self, lambda slope: slope.reshape(before)))

    def flatten(self) -> Any:
        """As an array's."""
        return self.reshape(-1)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        """As an array's."""
        raised = self if min is None else np.maximum(self, min)
        return raised if max is None else np.minimum(raised, max)

    def astype(self, dtype: Any) -> Any:
        """Any type but float has steps."""
        if np.dtype(dtype).kind == "f":
            return self
        raise NoGradientError(f"turns numbers into {np.dtype(dtype).name}")
