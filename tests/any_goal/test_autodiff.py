"""Gradients of NumPy code, against central differences."""

import numpy as np
import pytest

from uavsim.solvers.autodiff.functions import pointwise
from uavsim.solvers.autodiff.tape import NoGradientError, Tape
from uavsim.solvers.autodiff.traced import Traced
from uavsim.solvers.autodiff.ufuncs import DERIVATIVES

WEIGHTS = np.array([0.5, 2.0, 1.5])


def accumulated(x):
    total = np.zeros(3)
    for row in x:
        total += row**2
    total *= x[0]
    return total


def assigned(x):
    y = 2 * x
    y[1], y[:, 0] = x[2] ** 2, 0.5
    y[2:, 1] *= x[0, 0]
    return y


def filled(x):
    y = np.zeros_like(x[0])
    for column in range(3):
        y[column] = x[:, column].prod()
    return y


SMOOTH = {
    "sums": lambda x: x.sum() * x.sum(0) + np.sum(x, axis=-1, keepdims=True),
    "means": lambda x: x.mean() * np.mean(x, axis=0) + x.mean(axis=(0, 1)) + x.mean(1)[:, None],
    "products": lambda x: x.prod(axis=0) + np.prod(x),
    "extremes": lambda x: x.min() * x.max(0) + np.amin(x, 1, keepdims=True) + np.amax(x),
    "spreads": lambda x: x.std() + np.var(x, axis=0, ddof=1) + np.std(x, 0),
    "averages": lambda x: np.average(x, 1, WEIGHTS) + np.average(x, weights=x) + np.average(x),
    "norms": lambda x: np.linalg.norm(x, axis=1) + np.linalg.norm(x),
    "running": lambda x: (
        x.cumsum(0)[2:] * np.diff(x, 2, axis=0) + np.cumsum(x)[5] + np.diff(x)[0, 1]
    ),
    "sorted": lambda x: np.sort(x, axis=0)[1] + np.sort(x, axis=None)[4],
    "quantiles": lambda x: np.median(x, axis=0) + np.percentile(x, 5) + np.quantile(x, 1, 1)[0],
    "where": lambda x: np.where(x > 0.5, x[0], x**2) + np.where(WEIGHTS > 1, 1.0, x),
    "clipped": lambda x: x.clip(min=0.4) * np.clip(x, 0.3, 0.7) + np.clip(0.5, x[0], None),
    "joined": lambda x: np.concatenate([x, np.ones((1, 3)), x[:1]]) * np.stack([x[0]] * 6),
    "stacked": lambda x: np.dstack([x, x]).sum(2) * np.vstack([x[1:], x[0]]) + np.hstack(x)[4],
    "appended": lambda x: np.append(x, 2.0)[:4] * np.column_stack([x, x[:, 0]])[1],
    "matrices": lambda x: x @ x.T @ x[:, 0] + WEIGHTS @ x.T + x[0] @ x[1] + x.dot(WEIGHTS),
    "batches": lambda x: (x.reshape(2, 2, 3) @ x.T)[..., :3] + WEIGHTS[:2] @ x.reshape(2, 2, 3),
    "outer": lambda x: np.trace(np.outer(x[0], x[1])) + np.dot(2.0, x),
    "einsum": lambda x: np.einsum("nk,k,nj->j", x, WEIGHTS, x) + np.einsum("nk->n", x)[0],
    "inverse": lambda x: np.linalg.inv(x[:3] + np.eye(3)) * np.linalg.det(x[1:]),
    "indices": lambda x: x[[0, 0, 3], 1:] * x[x > 0.5][0] + x[..., None, -1][1:],
    "moves": lambda x: np.moveaxis(x[None], 0, 2).squeeze().swapaxes(0, 1).ravel() * x.flatten(),
    "turns": lambda x: np.roll(np.flip(x, 0), 1) * x.transpose(1, 0).T * np.copy(x),
    "repeats": lambda x: np.tile(x[0], (4, 1)) * x[:2].repeat(2, 0) * np.broadcast_to(x[1], (4, 3)),
    "powers": lambda x: 10 ** (x / 10) + x**x + x**2 + 1 / x - [1, 2, 3],
    "inserted": lambda x: np.insert(x, 2, 7.0, axis=1) * np.insert(x, 0, x[0, 0], axis=1),
    "solved": lambda x: np.linalg.solve(x[:3] + np.eye(3), x[3]) * np.linalg.slogdet(x[1:])[1],
    "eigenvalues": lambda x: np.linalg.eigvalsh(x.T @ x),
    "areas": lambda x: np.trapezoid(x, WEIGHTS) + np.trapezoid(x, dx=2, axis=0)[0],
    "initial": lambda x: x.max(axis=0, initial=0.7) + np.nan_to_num(x).min(initial=0.3),
    "infinite": lambda x: (x.sum() * x.mean(axis=0) / [1, 1, 0]).min(),
    "filled": filled,
    "in place": accumulated,
    "assigned": assigned,
    "branches": lambda x: sum(max(row) if row[0] > 0.5 else min(row) for row in x),
    "shapes": lambda x: x * np.ones_like(x) * len(x) * x.shape[1] * np.size(x) * x.astype(float),
    "pointwise": lambda x: pointwise(
        lambda a, b: np.asarray(((a - b) ** 2).sum(axis=-1)), x[:, None], x[:2], step=1e-3
    ),
}
for ufunc in DERIVATIVES:
    if ufunc is not np.matmul:
        SMOOTH[ufunc.__name__] = lambda x, f=ufunc: f(*(x[1:], x[0])[: f.nin])


def traced(function, x, *tape):
    given = Traced(x, Tape(*tape))
    return given, function(given)


def gradient(function, x, weights, *tape):
    given, result = traced(function, x, *tape)
    given.tape.has_infinities = function is SMOOTH["infinite"]
    return given.tape.slopes([(result.number, weights)])[given.number]


def differences(function, x):
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    return np.reshape([(function(x + step) - function(x - step)) / 2e-6 for step in steps], x.shape)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("function", SMOOTH.values(), ids=SMOOTH)
def test_values_are_numpys_and_gradients_are_the_differences(function):
    random = np.random.default_rng(0)
    for _ in range(3):
        x = random.uniform(0.1, 0.9, (4, 3))
        weights = random.normal(size=np.shape(function(x)))
        np.testing.assert_allclose(traced(function, x)[1].value, function(x), rtol=1e-13)
        expected = differences(lambda x, weights=weights: (function(x) * weights).sum(), x)
        np.testing.assert_allclose(gradient(function, x, weights), expected, rtol=1e-6, atol=1e-6)


def test_a_soft_least_is_one_smooth_function_just_under_the_least():
    x, widths = np.array([[1.0, 1.01, 2.0]]), []

    def least(x):
        return traced(np.min, x, 0.01, widths)[1].value

    assert 1 - 0.0134 * np.log(3) < least(x) < 1
    slopes = gradient(np.min, x, np.array(1.0), 0.01, widths)
    np.testing.assert_allclose(slopes, differences(least, x), atol=1e-8)
    assert slopes[0, 1] > 0.3


def test_a_length_of_zero_has_a_finite_gradient():
    for length in (np.linalg.norm, lambda x: np.hypot(*x)):
        assert gradient(length, np.zeros(2), np.array(1.0)).tolist() == [0, 0]


@pytest.mark.parametrize(
    "function",
    [lambda x: x > 1, np.floor, np.argmax, np.round, np.count_nonzero, lambda x: x.any()],
)
def test_steps_are_noted(function):
    given, result = traced(function, x := np.array([0.5, 1.5]))
    np.testing.assert_array_equal(result, function(x))
    assert given.tape.has_steps and not traced(np.isfinite, x)[0].tape.has_steps


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (np.asarray, "makes a plain array"),
        (lambda x: np.array([x[0], x[1]]), "makes a plain array"),
        (np.fft.fft, "uses fft"),
        (np.minimum.accumulate, "uses minimum.accumulate"),
        (lambda x: np.exp(1j * x), "uses complex numbers"),
        (lambda x: np.log(x, where=x > 0), "uses log with where="),
        (lambda x: np.add(x, 1, out=np.zeros(2)), "uses add"),
        (lambda x: x.tolist(), "uses an array's tolist"),
        (lambda x: x.astype(int), "turns numbers into int64"),
    ],
)
def test_what_has_no_gradient_is_named(function, reason):
    with pytest.raises(NoGradientError, match=reason):
        traced(function, np.array([0.5, 1.5]))
