"""The derivatives of NumPy's functions of whole arrays. Importing this teaches `Traced` them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from uavsim.model.arrays import Floats
from uavsim.solvers.autodiff.tape import NoGradientError
from uavsim.solvers.autodiff.traced import (
    FUNCTIONS,
    Traced,
    derived,
    plain,
    rearranged,
    unbroadcast,
)


def _stands_for(*functions: Any) -> Callable[[Any], Any]:
    def register(stand_in: Any) -> Any:
        FUNCTIONS.update(dict.fromkeys(functions, stand_in))
        return stand_in

    return register


def _kept_shape(shape: tuple[int, ...], axis: Any) -> list[int]:
    axes = range(len(shape)) if axis is None else normalize_axis_tuple(axis, len(shape))
    return [1 if number in axes else size for number, size in enumerate(shape)]


def _reduced(value: Any, array: Any, axis: Any, weights: Any) -> Any:
    """Each entry's slope is that of its result, times its weight."""
    shape = plain(array).shape

    def pullback(slope: Any) -> Any:
        return np.multiply(slope.reshape(_kept_shape(shape, axis)), weights, np.empty(shape))

    return derived(value, (array, pullback))


@_stands_for(np.sum)
def _sum(array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _reduced(array.value.sum(axis, keepdims=keepdims), array, axis, 1.0)


@_stands_for(np.mean)
def _mean(array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = array.value.sum(axis, keepdims=keepdims)
    weight = total.size / array.value.size
    return _reduced(total * weight, array, axis, weight)


@_stands_for(np.prod)
def _prod(array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    weights = array.value.prod(axis, keepdims=True) / array.value
    return _reduced(array.value.prod(axis, keepdims=keepdims), array, axis, weights)


def soft_least(values: Floats, width: float, axis: Any = None) -> tuple[Floats, Floats]:
    """A smooth bound under the least entry, with its axes kept; and each entry's weight in it."""
    least = values.min(axis, keepdims=True)
    is_soft = 0 < width < math.inf
    weights = np.exp((least - values) / width) if is_soft else 1.0 * (values == least)
    total = weights.sum(axis, keepdims=True)
    return least - width * np.log(total) if is_soft else least, weights / total


def _extreme(
    sign: float, array: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None
) -> Any:
    if initial is not None:
        lesser = np.minimum if sign > 0 else np.maximum
        return lesser(_extreme(sign, array, axis, keepdims=keepdims), initial)
    least, weights = soft_least(sign * array.value, array.tape.next_width(array.value), axis)
    return _reduced(sign * (least if keepdims else least.squeeze(axis)), array, axis, weights)


FUNCTIONS.update(dict.fromkeys((np.min, np.amin), partial(_extreme, 1.0)))
FUNCTIONS.update(dict.fromkeys((np.max, np.amax), partial(_extreme, -1.0)))


@_stands_for(np.var)
def _var(array: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    squares = ((array - array.mean(axis, keepdims=True)) ** 2).sum(axis, keepdims=keepdims)
    return squares / (array.size / squares.size - ddof)


@_stands_for(np.std)
def _std(array: Any, axis: Any = None, **options: Any) -> Any:
    return np.sqrt(_var(array, axis, **options))


@_stands_for(np.average)
def _average(array: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(array, axis)
    if np.ndim(weights) < np.ndim(array):
        array, axis = np.moveaxis(array, axis, -1), -1
    return np.sum(array * weights, axis) / np.sum(weights, axis)


@_stands_for(np.linalg.norm)
def _norm(array: Any, *, axis: Any = None, keepdims: bool = False) -> Any:
    return np.sqrt((array * array).sum(axis, keepdims=keepdims))


@_stands_for(np.cumsum)
def _cumsum(array: Any, axis: int | None = None) -> Any:
    array, axis = (array.flatten(), 0) if axis is None else (array, axis)
    return derived(
        array.value.cumsum(axis), (array, lambda s: np.flip(np.flip(s, axis).cumsum(axis), axis))
    )


@_stands_for(np.diff)
def _diff(array: Any, n: int = 1, axis: int = -1) -> Any:
    def pullback(slope: Any) -> Any:
        return -np.diff(slope, axis=axis, prepend=0.0, append=0.0)

    for _ in range(n):
        array = derived(np.diff(array.value, axis=axis), (array, pullback))
    return array


@_stands_for(np.sort)
def _sort(array: Any, axis: int | None = -1) -> Any:
    order = np.argsort(array.value, axis, kind="stable")
    return rearranged(lambda entries: np.take_along_axis(entries, order, axis), array)


@_stands_for(np.quantile)
def _quantile(array: Any, q: float, axis: int | None = None) -> Any:
    ordered, axis = _sort(array, axis), axis or 0
    last = ordered.shape[axis] - 1
    below, part = divmod(float(q) * last, 1)
    lower, upper = (ordered.take(min(int(below) + more, last), axis) for more in (0, 1))
    return lower + part * (upper - lower)


FUNCTIONS[np.percentile] = lambda array, q, axis=None: _quantile(array, q / 100, axis)
FUNCTIONS[np.median] = lambda array, axis=None: _quantile(array, 0.5, axis)


@_stands_for(np.where)
def _where(condition: Any, chosen: Any, other: Any) -> Any:
    condition = np.asarray(condition != 0)
    shapes = np.shape(chosen), np.shape(other)
    return derived(
        np.where(condition, plain(chosen), plain(other)),
        (chosen, lambda slope: unbroadcast(np.where(condition, slope, 0.0), shapes[0])),
        (other, lambda slope: unbroadcast(np.where(condition, 0.0, slope), shapes[1])),
    )


@_stands_for(np.clip)
def _clip(array: Any, a_min: Any = None, a_max: Any = None, **limits: Any) -> Any:
    return Traced.clip(array, limits.pop("min", a_min), limits.pop("max", a_max), **limits)


def _joined(join: Any, arrays: Sequence[Any], *inputs: Any, **options: Any) -> Any:
    """The entries are numbered through all arrays, and those numbers are joined likewise."""
    arrays = list(arrays)
    values = [np.asarray(plain(array)) for array in arrays]

    def pullback(which: int, slope: Any) -> Any:
        ends = np.cumsum([value.size for value in values])
        numbers = [
            np.arange(e - v.size, e).reshape(v.shape) for e, v in zip(ends, values, strict=True)
        ]
        sources = join(numbers, *inputs, **options).ravel()
        return np.bincount(sources, np.ravel(slope), ends[-1])[numbers[which]]

    pullbacks = ((array, partial(pullback, which)) for which, array in enumerate(arrays))
    return derived(join(values, *inputs, **options), *pullbacks)


@_stands_for(np.append)
def _append(array: Any, more: Any, axis: int | None = None) -> Any:
    return _joined(np.concatenate, (array, more), axis)


@_stands_for(np.insert)
def _insert(array: Any, place: Any, more: Any, axis: int | None = None) -> Any:
    def inserted(both: Sequence[Any]) -> Any:
        return np.insert(both[0], place, both[1], axis)

    return _joined(inserted, (array, more))


@_stands_for(np.nan_to_num)
def _nan_to_num(array: Any, **options: Any) -> Any:
    return np.where(np.isfinite(array), array, np.nan_to_num(array.value, **options))


@_stands_for(np.trapezoid)
def _trapezoid(array: Any, x: Any = None, dx: float = 1.0, axis: int = -1) -> Any:
    if np.ndim(x) > 1:
        raise NoGradientError("uses trapezoid with several axes of x")
    array = np.moveaxis(array, axis, -1)
    return ((array[..., 1:] + array[..., :-1]) * (dx if x is None else np.diff(x))).sum(-1) / 2


@_stands_for(np.dot)
def _dot(left: Any, right: Any) -> Any:
    if np.ndim(right) > 2:
        raise NoGradientError("uses dot on three dimensions")
    return np.matmul(left, right) if np.ndim(left) and np.ndim(right) else np.multiply(left, right)


@_stands_for(np.outer)
def _outer(left: Any, right: Any) -> Any:
    return np.ravel(left)[:, None] * np.ravel(right)


@_stands_for(np.trace)
def _trace(array: Any, *inputs: Any, **options: Any) -> Any:
    return np.diagonal(array, *inputs, **options).sum(-1)


@_stands_for(np.einsum)
def _einsum(subscripts: str, *arrays: Any) -> Any:
    given, arrow, result = subscripts.replace(" ", "").partition("->")
    labels, values = given.split(","), [plain(array) for array in arrays]
    if not arrow or "." in given or any(len(set(axes)) < len(axes) for axes in labels):
        raise NoGradientError(f'uses einsum with "{subscripts}"')

    def pullback(which: int, slope: Any) -> Any:
        ones = [np.ones(np.shape(v)) if at == which else v for at, v in enumerate(values)]
        summed = np.einsum(f"{result},{given}->{labels[which]}", slope, *ones)
        return unbroadcast(summed, np.shape(values[which]))

    pullbacks = ((array, partial(pullback, which)) for which, array in enumerate(arrays))
    return derived(np.einsum(subscripts, *values), *pullbacks)


@_stands_for(np.linalg.inv)
def _inv(matrix: Any) -> Any:
    inverse = np.linalg.inv(matrix.value)
    return derived(inverse, (matrix, lambda slope: -inverse.mT @ slope @ inverse.mT))


@_stands_for(np.linalg.solve)
def _solve(matrix: Any, side: Any) -> Any:
    return np.linalg.inv(matrix) @ side


@_stands_for(np.linalg.eigvalsh)
def _eigvalsh(matrix: Any) -> Any:
    """For a matrix that stays symmetric."""
    values, vectors = np.linalg.eigh(matrix.value)
    return derived(values, (matrix, lambda slope: vectors * slope[..., None, :] @ vectors.mT))


@_stands_for(np.linalg.slogdet)
def _slogdet(matrix: Any) -> Any:
    value = matrix.value
    found = np.linalg.slogdet(value)
    by_matrix = matrix, lambda slope: slope[..., None, None] * np.linalg.pinv(value).mT
    return found._replace(logabsdet=derived(found.logabsdet, by_matrix))


@_stands_for(np.linalg.det)
def _det(matrix: Any) -> Any:
    value = matrix.value
    determinant = np.linalg.det(value)
    return derived(
        determinant,
        (matrix, lambda slope: (slope * determinant)[..., None, None] * np.linalg.pinv(value).mT),
    )


def _moved(move: Any, array: Any, *inputs: Any, **options: Any) -> Any:
    return rearranged(lambda entries: move(entries, *inputs, **options), array)


def _like(function: Any, array: Any, *inputs: Any, **options: Any) -> Any:
    """It is traced, so that traced entries can be written into it."""
    made = function(array.value, *inputs, **options)
    return Traced(made, array.tape) if made.dtype.kind == "f" else made


def _untraced(function: Any, array: Any, *inputs: Any, has_steps: bool, **options: Any) -> Any:
    array.tape.has_steps |= has_steps
    return function(array.value, *inputs, **options)


_JOINS = np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack
_MOVES = np.reshape, np.ravel, np.squeeze, np.expand_dims, np.transpose, np.swapaxes, np.moveaxis
_PICKS = np.take, np.take_along_axis, np.diagonal, np.delete, np.copy, np.flip, np.roll
_REPEATS = np.repeat, np.tile, np.broadcast_to, np.atleast_1d, np.atleast_2d
_STEPS = np.argmin, np.argmax, np.argsort, np.any, np.all, np.nonzero, np.count_nonzero, np.round
_SHAPES = np.shape, np.size, np.ndim
_LIKES = np.zeros_like, np.ones_like, np.full_like, np.empty_like
FUNCTIONS.update({like: partial(_like, like) for like in _LIKES})
FUNCTIONS.update({join: partial(_joined, join) for join in _JOINS})
FUNCTIONS.update({move: partial(_moved, move) for move in (*_MOVES, *_PICKS, *_REPEATS)})
FUNCTIONS.update({f: partial(_untraced, f, has_steps=f in _STEPS) for f in (*_STEPS, *_SHAPES)})


def pointwise(function: Callable[..., Any], *points: Any, step: float) -> Any:
    """For code that cannot be traced, and gives one number for each point of a last axis.

    The slopes are central differences over `step`, all from one more call.
    """
    values = [np.asarray(plain(array), float) for array in points]
    result = np.asarray(function(*values))

    def pullback(which: int, slope: Any) -> Any:
        shape = values[which].shape
        moves = step / 2 * np.eye(shape[-1]).reshape(shape[-1], *[1] * result.ndim, shape[-1])
        moved = [*values[:which], values[which] + np.array([moves, -moves]), *values[which + 1 :]]
        ahead, behind = function(*moved)
        return unbroadcast(np.moveaxis((ahead - behind) / step * slope, 0, -1), shape)

    return derived(result, *((array, partial(pullback, at)) for at, array in enumerate(points)))
