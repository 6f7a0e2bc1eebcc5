"""A campaign's main headline, in a few sentences."""

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.report.statistics import shared_means
from uavsim.schemes.names import knows_the_truth, short_name
from uavsim.sim.metric_table import METRICS

_TIE_W = 0.05


def _span(values: "pd.Series[float] | np.ndarray", form: str) -> str:
    low, high = f"{min(values):{form}}", f"{max(values):{form}}"
    return low if low == high else f"{low} to {high}"


def headline(results: xr.Dataset, table: pd.DataFrame) -> str:
    """Which scheme is cheapest where, what it serves, and who broke a rule."""
    schemes = np.array([short_name(scheme) for scheme in results["scheme"].values])
    power_w, served = (shared_means(results, n) for n in ("total_power_w", "served_fraction"))
    violations = [name for name, metric in METRICS.items() if metric.breaks_a_rule]
    broke = (table[violations] > 0).any(axis=1).to_numpy().reshape(power_w.shape)
    is_barred = broke | [knows_the_truth(s) for s in results["scheme"].values] | np.isnan(power_w)
    has_rival = ~is_barred.all(axis=1, keepdims=True)
    rival_w = np.where(is_barred & has_rival, np.nan, power_w)
    if not (known := np.flatnonzero(~np.isnan(rival_w).all(axis=1))).size:
        return "No realization is stored for all schemes yet, so it is too early to compare them."
    rival_w, served = rival_w[known], served[known]
    winners = (rival_w <= np.nanmin(rival_w, axis=1, keepdims=True) + _TIE_W).argmax(axis=1)
    sentences = []
    for winner in sorted(set(winners.tolist()), key=lambda index: -(winners == index).sum()):
        won = winners == winner
        where = f" at {won.sum()} of {len(won)} sweep points" * (len(won) > 1)
        claim = f"needs the least power{where}:" if len(schemes) > 1 else "needs"
        serving = f", serving {_span(100 * served[won, winner], '.1f')} % of user-slots"
        serving *= not np.isnan(served[won, winner]).any()
        sentences.append(
            f"{schemes[winner]} {claim} {_span(rival_w[won, winner], '.1f')} W{serving}."
        )
    chosen = np.arange(len(known)), winners
    gains = np.where(np.isnan(rival_w), np.nan, served - served[chosen][:, None])
    if np.nan_to_num(mean_gains := pd.DataFrame(gains).mean().to_numpy()).max() > 0.001:
        most = int(np.nanargmax(mean_gains))
        sentences.append(
            f"{schemes[most]} serves more, {np.nanmean(served[:, most]):.1%} on average, for "
            f"{np.nanmean(rival_w[:, most] - rival_w[chosen]):.1f} W more."
        )
    if len(breakers := schemes[broke.any(axis=0)]):
        barred = ", and is not ranked where another did not" * (len(schemes) > 1)
        sentences.append(f"Each of these broke a zone or a limit{barred}: {', '.join(breakers)}.")
    return " ".join(sentences)
