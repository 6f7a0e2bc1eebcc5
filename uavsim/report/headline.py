"""A campaign's main finding, in a few sentences."""

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.model.arrays import Flags, Floats
from uavsim.parts.names import knows_the_truth, short_name
from uavsim.report.statistics import shared_samples
from uavsim.sim.metric_table import METRICS
from uavsim.stats.intervals import estimate_mean

_NOTABLY_MORE_SERVED = 0.001


def _span(values: Floats, form: str) -> str:
    low, high = f"{min(values):{form}}", f"{max(values):{form}}"
    return low if low == high else f"{low} to {high}"


def _where(points: Flags) -> str:
    if len(points) == 1:
        return ""
    return (
        " at every sweep point"
        if points.all()
        else f" at {points.sum()} of {len(points)} sweep points"
    )


def _needs(power_w: Floats, served: Floats) -> str:
    serving = f", and serves {_span(100 * served, '.1f')} % of user-slots"
    return f"{_span(power_w, '.1f')} W{serving * (not np.isnan(served).any())}"


def _ranking(names: list[str], power_w: Floats, served: Floats, is_ranked: Flags) -> list[str]:
    """The samples have the shape (points, schemes, realizations)."""
    mean_w, mean_served = estimate_mean(power_w).mean, estimate_mean(served).mean
    points, lowest = np.arange(len(mean_w)), np.where(is_ranked, mean_w, np.inf).argmin(axis=1)
    needs_more, serves_more = (
        estimate_mean(values - values[points, lowest][:, None]).is_clearly_above(least) & is_ranked
        for values, least in ((power_w, 0.0), (served, _NOTABLY_MORE_SERVED))
    )
    has_winner, sentences = needs_more.sum(axis=1) == is_ranked.sum(axis=1) - 1, []
    for winner in np.unique(lowest[has_winner]):
        won = has_winner & (lowest == winner)
        claim = (
            f"needs the least power{_where(won)}. It needs"
            if is_ranked[won].sum() > won.sum()
            else "needs"
        )
        sentences.append(
            f"{names[winner]} {claim} {_needs(mean_w[won, winner], mean_served[won, winner])}."
        )
    if not has_winner.all():
        sentences.append(
            f"The paired differences show no single cheapest scheme{_where(~has_winner)}."
        )
        for scheme in np.flatnonzero(needs_more.any(axis=0)):
            sentences.append(
                f"{names[scheme]} needs more power than another{_where(needs_more[:, scheme])}."
            )
    for scheme in np.flatnonzero(serves_more.any(axis=0)):
        sentences.append(
            f"{names[scheme]} serves more users than the cheapest{_where(serves_more[:, scheme])}."
        )
    return sentences


def headline(results: xr.Dataset, table: pd.DataFrame) -> str:
    """Which scheme is cheapest where, if the paired differences show one, and who broke a rule."""
    schemes = results["scheme"].values.tolist()
    names = [short_name(scheme) for scheme in schemes]
    power_w, served = (shared_samples(results, n) for n in ("total_power_w", "served_fraction"))
    has_power = np.asarray(~np.isnan(power_w).all(axis=-1))
    if not (known := has_power.any(axis=1)).any():
        return "No realization is stored for all schemes yet, so it is too early to compare them."
    violations = [name for name, metric in METRICS.items() if metric.breaks_a_rule]
    broke = np.array((table[violations] > 0).any(axis=1), bool).reshape(has_power.shape)
    is_fair = has_power & ~broke & ~np.array([*map(knows_the_truth, schemes)])
    is_ranked = np.where(np.any(is_fair, axis=1, keepdims=True), is_fair, has_power)
    sentences = _ranking(names, power_w[known], served[known], is_ranked[known])
    if breakers := [name for name, own in zip(names, broke.T, strict=True) if own.any()]:
        unranked = ", and are not ranked where they did" * (len(schemes) > 1)
        sentences.append(f"These schemes broke a zone or a limit{unranked}: {', '.join(breakers)}.")
    if unfair := [name for name in names if knows_the_truth(name) and len(names) > 1]:
        sentences.append(f"{', '.join(unfair)} knows the true channel, so it is not ranked.")
    return " ".join(sentences)
