"""The rule of `[stop]`. It looks at realizations in their order, so scheduling cannot sway it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import stdtrit

from uavsim.config.campaign import Campaign, Stop
from uavsim.model.arrays import Flags, Floats


def needed_realizations(stop: Stop, values: Floats, done: Flags) -> tuple[int, bool]:
    """How many realizations a sweep point needs, and whether that is final or only a least count.

    The arrays have the shape (schemes, most realizations). A flight that is done and NaN was stored
    without the metric. The count is the first at which every scheme's 95 % interval is within the
    tolerance.
    """
    most, is_missing = values.shape[1], ~done.all(axis=0)
    known = int(is_missing.argmax()) if is_missing.any() else most
    if known >= stop.min_realizations:
        values = values[:, :known]
        with np.errstate(invalid="ignore", divide="ignore"):
            first = np.nan_to_num(np.fmax.reduce(values, axis=1, keepdims=True))
            counts, shifted = (~np.isnan(values)).cumsum(axis=1), values - first
            sums, squares = np.nancumsum(shifted, axis=1), np.nancumsum(shifted**2, axis=1)
            allowed = stop.tolerance or (stop.relative_tolerance or 0.0) * abs(
                first + sums / counts
            )
            variance = np.maximum(squares - sums**2 / counts, 0.0) / (counts - 1)
            is_precise = stdtrit(counts - 1, 0.975) * np.sqrt(variance / counts) <= allowed
        if (is_enough := (is_precise & (counts >= stop.min_realizations)).all(axis=0)).any():
            return int(is_enough.argmax()) + 1, True
    return min(max(known + 1, stop.min_realizations), most), known == most


def wanted_flights(campaign: Campaign, read: Callable[[str], Any]) -> Flags:
    """The flights that the campaign is sure to need. `read` gives a stored variable."""
    wanted = np.ones(campaign.shape, bool)
    if stop := campaign.stop:
        values, done = read(stop.metric), read("done")
        for point in campaign.scenarios:
            wanted[point][:, needed_realizations(stop, values[point], done[point])[0] :] = False
    return wanted
