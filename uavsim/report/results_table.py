"""The table of results for a paper: chosen metrics, for each sweep point and scheme."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.errors import InputError
from uavsim.parts.names import short_name
from uavsim.report.goals import focus_of
from uavsim.report.headline import WHY_NOT_RANKED
from uavsim.report.numbers import UNRELIABLE
from uavsim.report.paper_table import NOT_RANKED, Cell, PaperTable
from uavsim.report.parameters import parameter_of
from uavsim.report.result_columns import Column, column_of
from uavsim.report.setting_texts import value_texts
from uavsim.report.statistics import summarize
from uavsim.report.timings import CPU_TIMES, with_cpu_times
from uavsim.sim.judge.metric_table import MetricDefinition
from uavsim.store.reader import stored_campaign, stored_metrics

_MOST_SIDE_BY_SIDE = 5  # The columns that fit into one of a paper's: swept keys and schemes.
_OF_SUCCESS = "served_fraction", "completed", "goal_met"


def _usual_metrics(results: xr.Dataset) -> list[str]:
    """The goal's metric. It misleads alone if users were not served, or missions failed."""
    focus = focus_of(results)
    telling = [*focus.shown, *["served_fraction"] * focus.is_power]
    failing = [name for name in _OF_SUCCESS if name in telling and (results[name] < 1).any()]
    return [*dict.fromkeys([*focus.of_goals, *failing])]


def _definitions(results: xr.Dataset, names: Sequence[str]) -> list[MetricDefinition]:
    stored = stored_metrics(results)
    for name, count in Counter(names).items():
        if name not in stored:
            near = keys.suggestion(name, [*stored, *CPU_TIMES])
            raise InputError(f"there is no metric {name}; {near}")
        if count > 1:
            raise InputError(f"--metric {name} is given twice; remove one")
        if results[name].isnull().all():
            raise InputError(f"no stored flight has the metric {name}")
        if stored[name].summary == "none":
            raise InputError(f"{name} is not summarized; `uavsim export` gives it for each flight")
    return [stored[name] for name in names]


def _by_stored_name(
    labels: Mapping[str, str], campaign: Campaign, metrics: Sequence[str]
) -> dict[str, str]:
    """A scheme may be named without its files."""
    known = {short_name(scheme): scheme for scheme in campaign.schemes}
    known |= {name: name for name in (*campaign.schemes, *metrics, *campaign.sweep)}
    found = {}
    for name, text in labels.items():
        if name not in known:
            raise InputError(
                f"--label {name}: the table has no such scheme, metric or swept key; it has "
                f"{', '.join(dict.fromkeys(known.values()))}"
            )
        if known[name] in found:
            raise InputError(f"--label {known[name]} is given twice; remove one")
        found[known[name]] = text
    return found


def sweep_columns(campaign: Campaign, labels: Mapping[str, str]) -> list[tuple[str, list[str]]]:
    """For each swept key, its heading and its text at each sweep point."""
    columns, points = [], [*map(campaign.swept_values, campaign.scenarios)]
    for key in campaign.sweep:
        values = [point[key] for point in points]
        texts, unit = value_texts(key, values)
        shown = [text for text, _ in texts]
        if len(set(shown)) < len(set(map(repr, values))):  # Such as two lists of five points.
            shown, unit = [keys.show(value) for value in values], ""
        columns.append((labels.get(key, parameter_of(key).name) + f" ({unit})" * bool(unit), shown))
    return columns


def _without_repeats(rows: list[list[Cell]], key_columns: int) -> list[list[Cell]]:
    """A swept value is printed only where it, or one to its left, changes."""
    return [
        [
            "" if at < key_columns and above and row[: at + 1] == above[: at + 1] else cell
            for at, cell in enumerate(row)
        ]
        for above, row in zip([[], *rows], rows, strict=False)
    ]


def _grouped(rows: list[list[Cell]], key_columns: int) -> list[list[list[Cell]]]:
    """Rows that agree in so many first cells stand between two rules."""
    groups = groupby(rows, lambda row: row[:key_columns])
    return [_without_repeats(list(group), key_columns) for _, group in groups]


def _note(columns: list[Column], counts: pd.Series, *, has_means: bool) -> str:
    cells = [cell for column in columns for cell in column.cells]
    least, most = counts.min(), counts.max()
    count = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    if most == 1:
        sentences = ["One realization."]
    elif has_means:
        has_intervals = any(cell.estimate.above for cell in cells)
        sentences = [f"Means over {count} realizations{', with 95 % intervals' * has_intervals}."]
    else:
        sentences = [f"Over {count} realizations."]
    if any(cell.is_best for cell in cells):
        among = " of the ranked schemes" * any(cell.is_left_out for cell in cells)
        sentences.append(f"Bold: the best {'value' if most == 1 else 'mean'}{among}.")
    if any(cell.estimate.is_unreliable for cell in cells):
        sentences.append(f"{UNRELIABLE}Too few realizations for a reliable interval.")
    if reasons := dict.fromkeys(WHY_NOT_RANKED[r] for column in columns for r in column.reasons):
        sentences.append(f"{NOT_RANKED}Not ranked, for {' or for '.join(reasons)}.")
    return " ".join(sentences)


def _as_single_values(column: Column) -> Column:
    """The value of one realization is no mean, so it is neither reliable nor unreliable."""
    cells = [c._replace(estimate=c.estimate._replace(is_unreliable=False)) for c in column.cells]
    of_means = {f"{column.heading} {end}" for end in ("low", "high", "reliable")}
    return replace(
        column, cells=cells, data={k: v for k, v in column.data.items() if k not in of_means}
    )


def _spreadsheet(labels: list[tuple[str, Sequence[object]]], columns: list[Column]) -> pd.DataFrame:
    """Two columns may have the same heading, so they are not kept in a dict."""
    named = [*labels, *(pair for column in columns for pair in column.data.items())]
    return pd.concat([pd.Series(values, name=heading) for heading, values in named], axis=1)


def _as_numbers(texts: list[str]) -> Sequence[object]:
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce")
    is_exact = numbers.notna().all() and [f"{n:.12g}" for n in numbers] == texts  # Not "007".
    return numbers.tolist() if is_exact else texts


def results_table(
    results: xr.Dataset, metrics: Sequence[str], labels: Mapping[str, str]
) -> PaperTable:
    """The whole results of a directory give it. `labels` names schemes, metrics or swept keys.

    Without `metrics`, it has the goal's. One metric over a sweep has a column for each scheme.
    """
    campaign, metrics = stored_campaign(results), metrics or _usual_metrics(results)
    results = with_cpu_times(results) if CPU_TIMES.keys() & metrics else results
    definitions, labels = _definitions(results, metrics), _by_stored_name(labels, campaign, metrics)
    summary = summarize(results, metrics=metrics)
    columns = [column_of(results, summary, m, labels.get(m.name)) for m in definitions]
    is_filled = summary[list(metrics)].notna().any(axis=1) & (summary["realizations"] > 0)
    if (counts := summary["realizations"][is_filled]).max() == 1:
        columns = [*map(_as_single_values, columns)]
    note = _note(columns, counts, has_means=any(m.summary == "mean" for m in definitions))

    names = [labels.get(scheme, short_name(scheme)) for scheme in campaign.schemes]
    swept = sweep_columns(campaign, labels)
    headings = [heading for heading, _ in swept]
    points = [[texts[at] for _, texts in swept] for at in range(len(campaign.scenarios))]
    of_rows = [(h, [v for v in _as_numbers(texts) for _ in names]) for h, texts in swept]
    data = _spreadsheet(
        [
            *of_rows,
            ("Scheme", names * len(points)),
            ("Realizations", summary["realizations"].tolist()),
        ],
        columns,
    )[is_filled]

    filled = is_filled.to_numpy().reshape(len(points), len(names))
    schemes = np.flatnonzero(filled.any(axis=0)).tolist()
    rows: list[list[Cell]]
    if swept and len(columns) == 1 and len(swept) + len(schemes) <= _MOST_SIDE_BY_SIDE:
        rows = [
            [*points[point], *(columns[0].cells[point * len(names) + at] for at in schemes)]
            for point in np.flatnonzero(filled.any(axis=1))
        ]
        groups = _grouped(rows, len(swept) - 1)
        headings += [names[at] for at in schemes]
        return PaperTable(headings, groups, len(swept), data, note, title=columns[0].heading)
    rows = [
        [*points[point], names[at], *(c.cells[point * len(names) + at] for c in columns)]
        for point, at in np.argwhere(filled)
    ]
    groups = _grouped(rows, len(swept) if schemes[1:] else max(len(swept) - 1, 0))
    headings += ["Scheme", *(column.heading for column in columns)]
    return PaperTable(headings, groups, len(swept) + 1, data, note)
