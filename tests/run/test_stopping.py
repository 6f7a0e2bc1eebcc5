from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.stores import campaign_from
from uavsim.run.plans import StoppingPlan
from uavsim.stats.stop_rule import needed_realizations


def first_precise(values, stop):
    for count in range(stop.min_realizations, values.shape[1] + 1):
        prefix = values[:, :count]
        half_width = stats.t.ppf(0.975, count - 1) * stats.sem(prefix, axis=1)
        if (half_width <= (stop.tolerance or stop.relative_tolerance * prefix.mean(axis=1))).all():
            break
    return count


@pytest.mark.parametrize("rule", ["tolerance = 0.6", "relative_tolerance = 0.003"])
@given(seed=st.integers(0, 10**6), workers=st.integers(1, 9))
def test_any_order_of_finishing_stores_the_same_prefixes(rule, seed, workers):
    campaign = campaign_from(
        'schemes = ["optimal", "baseline_2"]\nsweep."wind.speed_mps" = [1, 2, 3]\n'
        f"[stop]\n{rule}\nmin_realizations = 3\nmax_realizations = 30"
    )
    rng = np.random.default_rng(seed)
    values = 240 + rng.normal(size=campaign.shape) * np.array([0.1, 1, 9])[:, None, None]
    stored = np.zeros(campaign.shape, bool)
    for patience in (rng.integers(60), 10**6):  # The first launch is interrupted.
        plan, flying = StoppingPlan(campaign, stored, campaign.stop, values), []
        while plan.remaining and patience:
            while len(flying) < 2 * workers and (group := plan.next_group(workers)):
                flying += group
            key, patience = flying.pop(rng.integers(len(flying))), patience - 1
            for finished, _ in plan.finish(
                key, SimpleNamespace(metrics={"total_power_w": values[key.cell]})
            ):
                assert not stored[finished.cell]
                stored[finished.cell] = True
    for point in range(3):
        count = first_precise(values[point], campaign.stop)
        assert (stored[point] == (np.arange(30) < count)).all()
        assert needed_realizations(campaign.stop, values[point], stored[point]) == (count, True)
