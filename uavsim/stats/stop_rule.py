"""The rule of `[stop]`. It looks at realizations in their order, so scheduling cannot sway it."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from uavsim.config.campaign import Campaign, Stop
from uavsim.model.arrays import Flags, Floats


def needed_realizations(stop: Stop, values: Floats) -> tuple[int, bool]:
    """How many realizations a sweep point needs, and whether that is final or only a least count.

    `values` has the shape (schemes, most realizations), with NaN for flights that are not in.
    The count is the first at which every scheme's 95 % interval is within the tolerance.
    """
    most, is_missing = values.shape[1], np.isnan(values).any(axis=0)
    known = int(is_missing.argmax()) if is_missing.any() else most
    if known >= stop.min_realizations:
        counts, shifted = np.arange(1, known + 1), values[:, :known] - values[:, :1]
        sums, squares = shifted.cumsum(axis=1), (shifted**2).cumsum(axis=1)
        allowed = stop.tolerance or stop.relative_tolerance or 0.0
        scale = 1.0 if stop.tolerance else abs(values[:, :1] + sums / counts)
        with np.errstate(invalid="ignore", divide="ignore"):
            variance = np.maximum(squares - sums**2 / counts, 0.0) / (counts - 1)
            is_precise = stdtrit(counts - 1, 0.975) * np.sqrt(variance / counts) <= allowed * scale
        if len(enough := counts[is_precise.all(axis=0) & (counts >= stop.min_realizations)]):
            return int(enough[0]), True
    return min(max(known + 1, stop.min_realizations), most), known == most


def wanted_flights(campaign: Campaign, read: Callable[[str], Floats]) -> Flags:
    """The flights that the campaign is sure to need, given each metric with NaN where not done."""
    wanted = np.ones(campaign.shape, bool)
    if campaign.stop:
        values = read(campaign.stop.metric)
        for point in campaign.scenarios:
            wanted[point][:, needed_realizations(campaign.stop, values[point])[0] :] = False
    return wanted
