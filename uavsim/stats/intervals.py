"""95 % intervals for means and medians. docs/intervals.md has the methods and their coverage.

Samples lie along the last axis, and NaN means missing. Nothing here is random.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, stdtrit

from uavsim.config.campaign import LEAST_RELIABLE_COUNT
from uavsim.model.arrays import Flags, Floats, Indices

TAIL = 0.025
"""The chance of a miss on each side."""
LEAST_EFFECTIVE_COUNT = 6
_TAIL_WEIGHT = 10.0
_NORMAL_HALF_KURTOSIS = 1.5
_ROUNDING = 1e-12
MOST_CAUTION = 10.0
"""A decision that rests on an unreliable mean widens its interval by up to this factor."""
NO_BOUNDS = (-math.inf, math.inf)


@dataclass(frozen=True)
class MeanEstimate:
    """Each array has one value for each sample."""

    count: Indices
    mean: Floats
    low: Floats
    high: Floats
    effective_count: Floats
    """How many values share the variance: the count over the kurtosis. NaN if all are equal."""
    is_constant: Flags

    @property
    def has_spread(self) -> Flags:
        """Whether the interval has a width."""
        return self.high > self.low

    @property
    def is_reliable(self) -> Flags:
        """Whether the sample is large enough for its own tails."""
        has_seen_tail = np.where(
            self.is_constant, self.has_spread, self.effective_count >= LEAST_EFFECTIVE_COUNT
        )
        return has_seen_tail & (self.count >= LEAST_RELIABLE_COUNT)

    @property
    def needed_count(self) -> Floats:
        """The count that a reliable mean needs, if the tails stay as they are; NaN for none."""
        by_tails = np.ceil(LEAST_EFFECTIVE_COUNT * self.count / self.effective_count)
        return np.where(
            self.has_spread | (self.count == 1), np.fmax(by_tails, LEAST_RELIABLE_COUNT), np.nan
        )

    def is_clearly_above(self, threshold: float) -> Flags:
        """Whether the interval lies above the threshold, widened if it is not reliable."""
        caution = np.where(self.is_reliable, 1.0, MOST_CAUTION)
        with np.errstate(invalid="ignore"):
            return self.mean - caution * (self.mean - self.low) > threshold


class MedianEstimate(NamedTuple):
    """Each array has one value for each sample."""

    median: Floats
    low: Floats
    high: Floats


def _within(
    bounds: tuple[float, float], mean: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """By Markov's inequality, a mean is seldom 40 times as far from a bound as the true one."""
    least, most = bounds
    if math.isfinite(least):
        low = np.maximum(low, least + TAIL * (mean - least))
    if math.isfinite(most):
        high = np.minimum(high, most - TAIL * (most - mean))
    return np.minimum(low, mean), np.maximum(high, mean)


def unseen_share(count: Indices) -> Floats:
    """The share of a population that may differ from so many equal values (Clopper and Pearson)."""
    return 1 - TAIL ** (1 / count)


def estimate_mean(samples: Floats, bounds: tuple[float, float] = NO_BOUNDS) -> MeanEstimate:
    """Student's interval, made longer on the side of the skew and on each side with a long tail."""
    count = (~np.isnan(samples)).sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = np.nansum(samples, axis=-1) / count
        deviations = np.where(np.isnan(samples), 0.0, samples - mean[..., None])
        largest = abs(deviations).max(axis=-1, initial=0.0)
        is_constant = (largest <= _ROUNDING * abs(mean)) & np.isfinite(mean) & (count > 1)
        deviations /= largest[..., None]  # So that fourth powers neither overflow nor vanish.
        squares = deviations**2
        total = squares.sum(axis=-1)
        standard_error = largest * np.sqrt(total / (count - 1) / count)
        student = stdtrit(count - 1, 1 - TAIL)
        # The first term of the Edgeworth expansion of Student's statistic.
        shift = (2 * student**2 + 1) / 6 * (squares * deviations).sum(axis=-1) / total**1.5
        weights = (squares / total[..., None]) ** 2
        below, above = (
            student
            + np.maximum(side * shift, 0.0)
            + _TAIL_WEIGHT
            * np.maximum(
                (weights * (side * deviations > 0)).sum(axis=-1) - _NORMAL_HALF_KURTOSIS / count,
                0.0,
            )
            for side in (-1, 1)
        )
        low, high = _within(
            bounds, mean, mean - below * standard_error, mean + above * standard_error
        )

        unseen = unseen_share(count)
        ends = [
            mean + unseen * (bound - mean) if np.isfinite(bounds).all() else mean
            for bound in bounds
        ]
        low, high = np.where(is_constant, ends[0], low), np.where(is_constant, ends[1], high)
        effective_count = np.where(is_constant, np.nan, 1 / weights.sum(axis=-1))
    return MeanEstimate(count, mean, low, high, effective_count, is_constant)


def _values_outside(count: int) -> int:
    """How many values a 95 % interval may leave out at each end; -1 if the count is too small."""
    return int((bdtr(np.arange(count), count, 0.5) <= TAIL).sum()) - 1


def estimate_median(samples: Floats, bounds: tuple[float, float] = NO_BOUNDS) -> MedianEstimate:
    """The interval between two order statistics, which holds for any distribution.

    With under six values no two are enough, so the interval is the metric's bounds.
    """
    ordered, count = np.sort(samples, axis=-1), (~np.isnan(samples)).sum(axis=-1)
    counts, where = np.unique(count, return_inverse=True)
    outside = np.array([_values_outside(n) for n in counts.tolist()])[where].reshape(count.shape)

    def at(index: Indices) -> Floats:
        places = np.clip(index, 0, ordered.shape[-1] - 1)[..., None]
        return np.take_along_axis(ordered, places, axis=-1)[..., 0]

    with np.errstate(invalid="ignore"):
        median = at((count - 1) // 2) / 2 + at(count // 2) / 2
    low, high = (
        np.where((outside < 0) & (count > 0), bound, at(index))
        for bound, index in zip(bounds, (outside, count - 1 - outside), strict=True)
    )
    return MedianEstimate(median, low, high)


def difference_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    """The bounds of the difference of two values that have these bounds."""
    return bounds[0] - bounds[1], bounds[1] - bounds[0]
