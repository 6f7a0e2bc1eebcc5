"""A campaign's verdict in at most three sentences: who wins, by how much, and what to mind."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.model.arrays import Flags, Floats
from uavsim.part_sources.sources import short_part_name
from uavsim.report.goals import Focus, by_goal, focus_of
from uavsim.report.numbers import number
from uavsim.report.standings import Standings, standings_of
from uavsim.report.statistics import summarize
from uavsim.stats.ranking import LEAST_DECIDING_COUNT

_MOST_NAMES = 4
WHY_NOT_RANKED = {
    "missing": "having no result",
    "truth": "knowing the true channel",
    "rule": "breaking a zone or a limit",
    "failed": "failing missions",
    "margin": "missing the goal's margins more often",
}


def _span(values: Floats, decimals: int) -> str:
    """A number that is not zero is never shown as zero."""
    low, high = (
        number(end, f".{decimals}f" if round(end, decimals) or not end else ".2g")
        for end in (min(values), max(values))
    )
    return low if low == high else f"{low} to {high}"


def _amount(values: Floats, focus: Focus) -> str:
    _, unit, decimals, scale = focus.quantity
    return f"{_span(scale * values, decimals)} {unit}".strip()


def _percent(shares: Floats) -> str:
    """Only a whole is shown as 100 %."""
    return f"{_span(np.where(shares < 1, np.minimum(100 * shares, 99.9), 100), 1)} %"


def _where(points: Flags) -> str:
    if len(points) == 1:
        return ""
    if points.all():
        return " at every sweep point"
    return f" at {points.sum()} of {len(points)} sweep points"


def _listed(texts: Iterable[str]) -> str:
    listed = list(texts)
    if len(listed) > _MOST_NAMES:
        listed[_MOST_NAMES - 1 :] = [f"{len(listed) - _MOST_NAMES + 1} others"]
    return " and ".join(filter(None, [", ".join(listed[:-1]), listed[-1]]))


def _named(standings: Standings, flags: Flags) -> list[str]:
    """The schemes that have the flag at any point."""
    return [
        name for name, of_scheme in zip(standings.names, flags.T, strict=True) if of_scheme.any()
    ]


def _leaders(standings: Standings, points: Flags) -> Flags:
    """Flags the leader at each of these points."""
    schemes = np.arange(len(standings.names))
    return np.asarray((schemes == standings.ranking.leader[:, None]) & points[:, None])


def _who_wins(standings: Standings, focus: Focus) -> str:
    has_winner = standings.ranking.has_winner
    wins = _leaders(standings, has_winner).T
    first, *others = (at for at in np.argsort(-wins.sum(axis=1), kind="stable") if wins[at].any())
    verb = "needs the least power" if focus.is_power else "is best"
    clauses = [f"{standings.names[first]} {verb}{_where(wins[first])}"]
    clauses += [f"{standings.names[at]} at {wins[at].sum()}" for at in others]
    if has_winner.all():
        return f"{_listed(clauses)}."
    if len(ranked := _named(standings, standings.is_ranked[~has_winner])) == 1:
        if ranked[0] == standings.names[first]:
            return f"{_listed(clauses)}; elsewhere it has no ranked rival."
        return f"{_listed(clauses)}; elsewhere only {ranked[0]} is ranked."
    return f"{_listed(clauses)}; elsewhere no winner is shown."


def _by_how_much(standings: Standings, focus: Focus) -> str:
    """The winner's lead over the rival that comes closest, at the points that have a winner."""
    leader, lead, rivals = standings.ranking
    points = np.flatnonzero(standings.ranking.has_winner)
    winners, closest = leader[points], np.where(rivals, lead.mean, np.inf).argmin(axis=1)[points]
    wins, pairs = lead.wins[points, closest], lead.pairs[points, closest]
    whose = "Its" if len(points) == len(leader) else "Where it wins, its"
    whose = whose if len(set(winners)) == 1 else "The winner's"
    rival = standings.names[closest[0]] if len(set(closest)) == 1 else "the next scheme"
    how_often = f"{wins[0]} of the {pairs[0]}"
    if len(points) > 1:
        how_often = "all" if (wins == pairs).all() else f"{_percent(wins / pairs)} of the"
    return (
        f"{whose} mean {focus.quantity.label} is "
        f"{_amount(standings.means[points, winners], focus)}, and it beats {rival} by "
        f"{_amount(lead.mean[points, closest], focus)} on average and in "
        f"{how_often} realizations{' that both have' * standings.is_partial}."
    )


def _why_no_winner(standings: Standings) -> str:
    """Why no scheme wins at the points that have rivals."""
    lead, unbeaten = standings.ranking.lead, standings.ranking.unbeaten
    is_open = np.asarray(unbeaten.any(axis=1))
    leaders = _leaders(standings, is_open)
    close = _named(standings, leaders | unbeaten)
    if lead.pairs[unbeaten].max() < LEAST_DECIDING_COUNT:
        return (
            f"It is too early to tell {_listed(close)} apart: that takes at least "
            f"{LEAST_DECIDING_COUNT} realizations of each."
        )
    is_tied = leaders | (unbeaten & (lead.wins + lead.losses == 0) & (lead.pairs > 0))
    if (is_tied[is_open].sum(axis=1) == len(close)).all():
        return f"{_listed(close)} tie in every realization{_where(is_open)}."
    where = " at any sweep point" if len(is_open) > 1 else ""
    if len(close) == 2:
        return f"These flights do not tell {_listed(close)} apart{where}."
    return f"These flights show no winner among {_listed(close)}{where}."


def _finding(standings: Standings, focus: Focus) -> list[str]:
    if standings.ranking.has_winner.any():
        return [_who_wins(standings, focus), _by_how_much(standings, focus)]
    label, is_ranked = focus.quantity.label, standings.is_ranked
    is_shown = is_ranked if is_ranked.any() else ~np.isnan(standings.means)
    means = np.where(is_shown, standings.means, np.nan)[is_shown.any(axis=1)]
    amount = _amount((np.nanmax if focus.more_is_better else np.nanmin)(means, axis=1), focus)
    if len(shown := _named(standings, is_shown)) == 1:
        return [f"With {shown[0]}, the mean {label} is {amount}."]
    extreme = f"The {'highest' if focus.more_is_better else 'lowest'} mean {label}"
    if standings.ranking.rivals.any():
        is_of_all = (is_ranked | np.isnan(standings.means)).all()
        among = "" if is_of_all else " of a ranked scheme"
        return [_why_no_winner(standings), f"{extreme}{among} is {amount}."]
    return ["No winner is named, because fewer than two schemes can be ranked."]


def _caveats(standings: Standings) -> list[str]:
    """The clauses of the last sentence."""
    clauses, names = [], standings.names
    if serving := _named(standings, standings.serves_more):
        verb = "serve" if serving[1:] else "serves"
        points = np.asarray(standings.serves_more.any(axis=1))
        leaders = _named(standings, _leaders(standings, points))
        than = "the scheme of the least power" if leaders[1:] else leaders[0]
        clauses.append(f"{_listed(serving)} {verb} more users than {than}{_where(points)}")
    for shares, text in (
        (standings.goal_met, "not every flight kept the goal's margins (kept: "),
        (standings.completed, "not every mission was completed ("),
    ):
        if failing := [
            f"{name} {_percent(np.nanmin(of_scheme, keepdims=True))}"
            for name, of_scheme in zip(names, shares.T, strict=True)
            if (of_scheme < 1).any()
        ]:
            clauses.append(f"{text}{_listed(failing)}{' at worst' * (len(shares) > 1)})")
    if breaking := _named(standings, standings.broke_a_rule & ~standings.left_out["rule"]):
        clauses.append(f"{_listed(breaking)} broke a zone or a limit")
    for reason, flags in standings.left_out.items() if names[1:] else ():
        if left_out := _named(standings, flags):
            is_everywhere = (flags.all(axis=0) == flags.any(axis=0)).all()
            clauses.append(
                f"{_listed(left_out)} {'are' if left_out[1:] else 'is'} not ranked"
                f"{' at some sweep points' * (not is_everywhere)}, for {WHY_NOT_RANKED[reason]}"
            )
    return clauses


def _verdict(results: xr.Dataset, table: pd.DataFrame, focus: Focus) -> str:
    if table[focus.shown[0]].isna().all():
        return f"No stored flight has the {focus.quantity.label}, so none is ranked."
    standings = standings_of(results, table, focus)
    sentences = _finding(standings, focus)
    if caveats := _caveats(standings):
        sentences.append(f"Note that {'; '.join(caveats)}.")
    elif "goal_met" in focus.shown:
        sentences.append("Every flight kept the goal's margins.")
    return " ".join(sentences)


def _goal_name(results: xr.Dataset, focus: Focus) -> str:
    name = focus.shown[0]
    if "mission_goal" in results.coords:
        name = short_part_name(str(np.ravel(results["mission_goal"].values)[0]))
    direction = " (max)" if focus.more_is_better else " (min)"
    return name + direction * ("mission_best" in results.coords)


def headline(results: xr.Dataset, table: pd.DataFrame, focus: Focus) -> str:
    """`table` is `summarize` of the results. The means in the verdict are those of that table.

    Where the goal is swept, each goal gets a verdict of its own.
    """
    if len(parts := by_goal(results)) == 1:
        return _verdict(results, table, focus)
    return " ".join(
        f"For the goal {_goal_name(part, its_focus)}: {_verdict(part, summarize(part), its_focus)}"
        for part, its_focus in zip(parts, map(focus_of, parts), strict=True)
    )
