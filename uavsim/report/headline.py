"""A campaign's main finding, in a few sentences."""

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.model.arrays import Flags, Floats
from uavsim.parts.names import knows_the_truth
from uavsim.report.goals import QUANTITIES, Focus, focus_of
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


def _goal_ranking(focus: Focus, names: list[str], values: Floats, is_ranked: Flags) -> list[str]:
    """`_ranking` for the other goals."""
    label, unit, decimals, scale = QUANTITIES[focus.shown[0]]
    costs, means = values * (-1 if focus.more_is_better else 1), scale * estimate_mean(values).mean
    points = np.arange(len(values))
    best = np.where(is_ranked, estimate_mean(costs).mean, np.inf).argmin(axis=1)
    behind = estimate_mean(costs - costs[points, best][:, None])
    is_behind = behind.is_clearly_above(0.0) & is_ranked
    has_winner, sentences = is_behind.sum(axis=1) == is_ranked.sum(axis=1) - 1, []
    for winner in np.unique(best[has_winner]):
        won = has_winner & (best == winner)
        amount = f"{_span(means[won, winner], f'.{decimals}f')} {unit}"
        if is_ranked[won].sum() == won.sum():
            sentences.append(f"With {names[winner]}, the {label} is {amount}{_where(won)}.")
            continue
        leads = (
            scale
            * np.where(is_behind, behind.mean, np.inf).min(axis=1)[won & is_behind.any(axis=1)]
        )
        sentences.append(
            f"{names[winner]} is best{_where(won)}. Its {label} is {amount}, which beats the next "
            f"scheme by {_span(leads, f'.{decimals}f')} {unit}."
        )
    if not has_winner.all():
        close = (is_ranked & ~is_behind)[~has_winner].any(axis=0)
        amount = f"{_span(means[points, best][~has_winner], f'.{decimals}f')} {unit}"
        sentences.append(
            f"The paired differences do not tell {' and '.join(np.array(names)[close])} apart"
            f"{_where(~has_winner)}. The {label} is {amount} there."
        )
    return sentences


def _failure_sentences(names: list[str], completed: Floats, *, are_unranked: bool) -> list[str]:
    """`completed` has the shape (points, schemes)."""
    failing = [
        f"{name} {_span(100 * own[own < 1], '.1f')} %{_where(own < 1)}"
        for name, own in zip(names, completed.T, strict=True)
        if (own < 1).any()
    ]
    text = f"Not every mission was completed: {'; '.join(failing)}."
    return [
        text + " A scheme that fails is not ranked there, unless all do." * are_unranked
    ] * bool(failing)


def headline(results: xr.Dataset, table: pd.DataFrame) -> str:
    """Which scheme is best where, if the paired differences show one, and who broke a rule."""
    schemes = results["scheme"].values.tolist()
    names = list(schemes)
    focus = focus_of(results)
    values, served = (shared_samples(results, n) for n in (focus.shown[0], "served_fraction"))
    has_value = np.asarray(~np.isnan(values).all(axis=-1))
    if not (known := has_value.any(axis=1)).any():
        return "No realization is stored for all schemes yet, so it is too early to compare them."
    violations = [name for name, metric in METRICS.items() if metric.breaks_a_rule]
    broke = np.array((table[violations] > 0).any(axis=1), bool).reshape(has_value.shape)
    completed = table["completed"].to_numpy().reshape(has_value.shape)
    # Giving up saves energy.
    must_complete = focus.goal in ("least_energy", "least_power") and len(names) > 1
    must_complete = must_complete and "completed" in focus.shown
    is_ranked = has_value
    for is_fair in (
        ~broke & ~np.array([*map(knows_the_truth, schemes)]),
        ~((completed < 1) & must_complete),
    ):
        is_ranked = np.where(
            (is_ranked & is_fair).any(axis=1, keepdims=True), is_ranked & is_fair, is_ranked
        )
    if focus.is_power:
        sentences = _ranking(names, values[known], served[known], is_ranked[known])
    else:
        sentences = _goal_ranking(focus, names, values[known], is_ranked[known])
    if "completed" in focus.shown:
        sentences += _failure_sentences(names, completed[known], are_unranked=must_complete)
    if breakers := [name for name, own in zip(names, broke.T, strict=True) if own.any()]:
        unranked = ", and are not ranked where they did" * (len(schemes) > 1)
        sentences.append(f"These schemes broke a zone or a limit{unranked}: {', '.join(breakers)}.")
    if unfair := [name for name in names if knows_the_truth(name) and len(names) > 1]:
        sentences.append(f"{', '.join(unfair)} knows the true channel, so it is not ranked.")
    return " ".join(sentences)
