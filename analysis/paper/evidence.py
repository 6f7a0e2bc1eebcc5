"""The rule that judges a claim. docs/paper.md states it in words."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.report.tables import median_with_interval, with_interval
from uavsim.stats.intervals import estimate_mean, estimate_median

SEED, REALIZATIONS = 2026, 64
MUCH_W = 12.0
"""5 % of the power of cruising: where "a little" ends and "much" begins."""
Verdict = Literal["reproduced", "partly", "not reproduced", "undecided"]


class Finding(NamedTuple):
    """What was measured, and for each part of a claim whether it holds. None is undecided."""

    text: str
    parts_held: list[bool | None]

    @property
    def verdict(self) -> Verdict:
        """One part that fails is enough to deny "reproduced"."""
        if False in self.parts_held:
            return "partly" if True in self.parts_held else "not reproduced"
        return "undecided" if None in self.parts_held else "reproduced"


def joined(findings: Iterable[Finding]) -> Finding:
    """Several as one."""
    texts, parts = zip(*findings, strict=True)
    return Finding("; ".join(texts), [held for part in parts for held in part])


def _form(value: float) -> str:
    """Three digits and at least two decimals, without an exponent down to a microwatt."""
    size = math.floor(math.log10(max(abs(value), 1e-6))) if value else 0
    return f"+.{min(max(2 - size, 2), 6)}f"


def of_the_mean(values: Floats, least: float, most: float) -> Finding:
    """Whether the mean lies in the claimed range. An unreliable one must show it more clearly."""
    mean, negated = estimate_mean(values), estimate_mean(-values)
    row = {"x": mean.mean, "x_low": mean.low, "x_high": mean.high, "x_reliable": mean.is_reliable}
    text = with_interval(row, "x", _form(float(mean.mean)))
    if mean.is_clearly_above(least) and negated.is_clearly_above(-most):
        return Finding(text, [True])
    is_outside = mean.is_clearly_above(most) or negated.is_clearly_above(-least)
    return Finding(text, [False if is_outside or np.all(values == least) else None])


def of_the_typical_flight(values: Floats, least: float, most: float) -> Finding:
    """Whether the median lies in the claimed range."""
    median, low, high = map(float, estimate_median(values))
    row = {"x_median": median, "x_median_low": low, "x_median_high": high, "x_count": len(values)}
    text = median_with_interval(row, "x", _form(median))
    if least < low and high < most:
        return Finding(text, [True])
    return Finding(text, [False if high <= least or low >= most else None])
