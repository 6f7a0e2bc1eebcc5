"""Paired changes with their intervals, and the verdict that they give on a claim."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

import uavsim

Where = Mapping[str, Any]


class Finding(NamedTuple):
    """What was measured, and how many of the claim's parts it bears out."""

    text: str
    parts_held: list[bool]

    @property
    def verdict(self) -> str:
        """In the table's words."""
        if all(self.parts_held):
            return "reproduced"
        return "partly" if any(self.parts_held) else "not reproduced"


def joined(findings: Iterable[Finding]) -> Finding:
    """Several as one."""
    texts, parts = zip(*findings, strict=True)
    return Finding("; ".join(texts), [held for part in parts for held in part])


def flights(results: Path, campaign: str, **where: Any) -> xr.Dataset:
    """A campaign's stored flights at these coordinates."""
    return uavsim.open_results(results / campaign).sel(where)


def rise(
    data: xr.Dataset, label: str, before: Where, after: Where, name: str = "total_power_w"
) -> Finding:
    """The part holds if the paired change's 95 % interval lies above zero, or a sign test says so.

    One hard realization can widen the interval past zero although every pair has risen.
    """
    low, high = data.sel(before, drop=True), data.sel(after, drop=True)
    changes = (high[name] - low[name]).values
    mean = changes.mean()
    half_width = stats.t.ppf(0.975, len(changes) - 1) * changes.std(ddof=1) / np.sqrt(len(changes))
    risen = int((changes > 0).sum())
    is_mostly_up = stats.binomtest(risen, len(changes), alternative="greater").pvalue < 0.025
    holds = bool(mean > half_width or (is_mostly_up and mean > 0))
    served = [float(side["served_fraction"].mean()) for side in (low, high)]
    digits = 1 if abs(mean) >= 10 else 2 if abs(mean) >= 0.1 else 3
    text = (
        f"{label} {mean:+.{digits}f} ± {half_width:.{digits}f} W, up in {risen} of {len(changes)}"
    )
    return Finding(f"{text} (served {served[0]:.2f} → {served[1]:.2f})", [holds])


def rises(data: xr.Dataset, before: Where, after: Where, schemes: Iterable[str]) -> Finding:
    """`rise` in total power, for each scheme."""
    return joined(rise(data.sel(scheme=scheme), f"`{scheme}`", before, after) for scheme in schemes)


def ends(data: xr.Dataset, dimension: str) -> tuple[Where, Where]:
    """The first and the last value of a swept dimension."""
    return {dimension: data[dimension].values[0]}, {dimension: data[dimension].values[-1]}


def extra_over_optimal(data: xr.Dataset, scheme: str, label: str = "") -> Finding:
    """`rise` from `optimal` to another scheme."""
    return rise(data, label or f"`{scheme}`", {"scheme": "optimal"}, {"scheme": scheme})
