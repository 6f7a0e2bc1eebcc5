"""A campaign's main finding, in a few sentences."""

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.model.arrays import Flags, Floats
from uavsim.parts.names import knows_the_truth
from uavsim.report.goals import QUANTITIES, Focus
from uavsim.report.statistics import shared_samples
from uavsim.sim.metric_table import METRICS
from uavsim.stats.intervals import estimate_mean

_NOTABLY_MORE_SERVED = 0.001


def _span(values: Floats, form: str) -> str:
    low, high = (
        f"{own:{form}}" if float(f"{own:{form}}") or not own else f"{own:.2g}"
        for own in (min(values), max(values))
    )
    return low if low == high else f"{low} to {high}"


def _where(points: Flags) -> str:
    if len(points) == 1:
        return ""
    return (
        " at every sweep point"
        if points.all()
        else f" at {points.sum()} of {len(points)} sweep points"
    )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _ranking(
    focus: Focus, names: list[str], values: Floats, served: Floats, is_ranked: Flags
) -> list[str]:
    """The samples have the shape (points, schemes, realizations)."""
    label, unit, decimals, scale = QUANTITIES[focus.shown[0]]
    costs, points = values * (-1 if focus.more_is_better else 1), np.arange(len(values))
    best = np.where(is_ranked, estimate_mean(costs).mean, np.inf).argmin(axis=1)
    behind = estimate_mean(costs - costs[points, best][:, None])
    is_behind = behind.is_clearly_above(0.0) & is_ranked
    means = scale * estimate_mean(values).mean[points, best]
    leads = scale * np.where(is_behind, behind.mean, np.inf).min(axis=1)
    groups, group_of, sizes = np.unique(
        is_ranked & ~is_behind, axis=0, return_inverse=True, return_counts=True
    )
    sentences = []
    for group in np.argsort(-sizes, kind="stable"):
        here, leaders = group_of == group, np.array(names)[groups[group]].tolist()
        who, where, is_one = _listed(leaders), _where(here), len(leaders) == 1
        amount = f"{_span(means[here], f'.{decimals}f')} {unit}".strip()
        if np.isfinite(leads[here]).all():
            verb = ("is best", "are best")[not is_one]
            if focus.is_power:
                verb = ("needs", "need")[not is_one] + " the least power"
            lead = f"{_span(leads[here], f'.{decimals}f')} {unit}".strip()
            sentences += [f"{who} {verb}{where}."]
            sentences += ["These flights do not tell them apart."] * (not is_one)
            sentences += [f"The {label} is {amount}, which beats the next scheme by {lead}."]
        elif is_one:
            sentences += [f"With {who}, the {label} is {amount}{where}."]
        else:
            sentences += [f"These flights do not tell {who} apart{where}."]
            sentences += [f"The best mean {label} is {amount}."]
    if focus.is_power and not np.isnan(share := estimate_mean(served).mean[points, best]).any():
        sentences.append(
            f"With the least power, a user is served {_span(100 * share, '.1f')} % of the time."
        )
        gains = estimate_mean(served - served[points, best][:, None])
        serves_more = (gains.is_clearly_above(_NOTABLY_MORE_SERVED) & is_ranked).T
        sentences += [
            f"{name} serves more users{_where(own)}."
            for name, own in zip(names, serves_more, strict=True)
            if own.any()
        ]
    return sentences


def _failure_sentences(names: list[str], completed: Floats, *, are_unranked: bool) -> list[str]:
    """`completed` has the shape (points, schemes)."""
    failing = [
        f"{name} {_span(100 * own[own < 1], '.1f')} %{_where(own < 1)}"
        for name, own in zip(names, completed.T, strict=True)
        if (own < 1).any()
    ]
    text = f"Not every mission was completed. The completed share: {'; '.join(failing)}."
    return [
        text + " A scheme that fails is not ranked there, unless all do." * are_unranked
    ] * bool(failing)


def headline(results: xr.Dataset, table: pd.DataFrame, focus: Focus) -> str:
    """Which scheme is best where, if the paired differences show one, and who broke a rule."""
    names = results["scheme"].values.tolist()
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
        ~broke & ~np.array([*map(knows_the_truth, names)]),
        ~((completed < 1) & must_complete),
    ):
        is_ranked = np.where(
            (is_ranked & is_fair).any(axis=1, keepdims=True), is_ranked & is_fair, is_ranked
        )
    sentences = _ranking(focus, names, values[known], served[known], is_ranked[known])
    if "completed" in focus.shown:
        sentences += _failure_sentences(names, completed[known], are_unranked=must_complete)
    if breakers := [name for name, own in zip(names, broke.T, strict=True) if own.any()]:
        unranked = ", and are not ranked where they did" * (len(names) > 1)
        sentences.append(f"These schemes broke a zone or a limit{unranked}: {', '.join(breakers)}.")
    if unfair := [name for name in names if knows_the_truth(name) and len(names) > 1]:
        sentences.append(f"{', '.join(unfair)} knows the true channel, so it is not ranked.")
    return " ".join(sentences)
