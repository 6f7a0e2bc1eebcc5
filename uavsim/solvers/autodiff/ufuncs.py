"""The derivatives of NumPy's functions that work entry by entry."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_LN2, _LN10, _TINY = math.log(2), math.log(10), 1e-150


def _by_left(slope: Any, _result: Any, left: Any, right: Any) -> Any:
    if np.ndim(right) == 1:
        return slope[..., None] * right
    return (
        (right @ slope[..., None])[..., 0]
        if np.ndim(left) == 1
        else slope @ np.matrix_transpose(right)
    )


def _by_right(slope: Any, _result: Any, left: Any, right: Any) -> Any:
    if np.ndim(right) == 1:
        return slope[..., None] * left
    return (
        np.asarray(left)[:, None] * slope[..., None, :]
        if np.ndim(left) == 1
        else np.matrix_transpose(left) @ slope
    )


_LARGER = (lambda s, _, a, b: s * (a >= b), lambda s, _, a, b: s * (a < b))
_SMALLER = (lambda s, _, a, b: s * (a <= b), lambda s, _, a, b: s * (a > b))
_POWER = lambda s, _, a, b: s * b * a ** (b - 1.0), lambda s, y, a, _: s * y * np.log(a)

DERIVATIVES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda s, *_: s, lambda s, *_: s),
    np.subtract: (lambda s, *_: s, lambda s, *_: -s),
    np.multiply: (lambda s, _, a, b: s * b, lambda s, _, a, b: s * a),
    np.divide: (lambda s, _, a, b: s / b, lambda s, y, a, b: -s * y / b),
    np.power: _POWER,
    np.float_power: _POWER,
    np.matmul: (_by_left, _by_right),
    np.maximum: _LARGER,
    np.fmax: _LARGER,
    np.minimum: _SMALLER,
    np.fmin: _SMALLER,
    np.hypot: (lambda s, y, a, b: s * a / (y + _TINY), lambda s, y, a, b: s * b / (y + _TINY)),
    np.arctan2: (
        lambda s, _, a, b: s * b / (a * a + b * b + _TINY),
        lambda s, _, a, b: -s * a / (a * a + b * b + _TINY),
    ),
    np.logaddexp: (lambda s, y, a, b: s * np.exp(a - y), lambda s, y, a, b: s * np.exp(b - y)),
    np.positive: (lambda s, *_: s,),
    np.negative: (lambda s, *_: -s,),
    np.absolute: (lambda s, _, x: s * np.sign(x),),
    np.square: (lambda s, _, x: 2 * s * x,),
    np.sqrt: (lambda s, y, _: s * (y > 0) / (2 * y + _TINY),),
    np.cbrt: (lambda s, y, _: s / (3 * y * y),),
    np.reciprocal: (lambda s, y, _: -s * y * y,),
    np.exp: (lambda s, y, _: s * y,),
    np.exp2: (lambda s, y, _: s * y * _LN2,),
    np.expm1: (lambda s, y, _: s * (y + 1),),
    np.log: (lambda s, _, x: s / x,),
    np.log2: (lambda s, _, x: s / (x * _LN2),),
    np.log10: (lambda s, _, x: s / (x * _LN10),),
    np.log1p: (lambda s, _, x: s / (1 + x),),
    np.sin: (lambda s, _, x: s * np.cos(x),),
    np.cos: (lambda s, _, x: -s * np.sin(x),),
    np.tan: (lambda s, y, _: s * (1 + y * y),),
    np.tanh: (lambda s, y, _: s * (1 - y * y),),
    np.arcsin: (lambda s, _, x: s / np.sqrt(1 - x * x),),
    np.arccos: (lambda s, _, x: -s / np.sqrt(1 - x * x),),
    np.arctan: (lambda s, _, x: s / (1 + x * x),),
    **dict.fromkeys((np.degrees, np.rad2deg), (lambda s, *_: np.degrees(s),)),
    **dict.fromkeys((np.radians, np.deg2rad), (lambda s, *_: np.radians(s),)),
}
"""For each input: its slope, from the slope by the result, the result and all inputs."""

STEPS: set[Any] = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
STEPS |= {np.floor, np.ceil, np.rint, np.trunc, np.sign, np.floor_divide, np.heaviside}
"""Their results are constant between steps."""
CHECKS = {np.isfinite, np.isinf, np.isnan}
