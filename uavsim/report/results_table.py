"""The table of results for a paper: chosen metrics, for each sweep point and scheme."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress, groupby

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.errors import InputError
from uavsim.part_sources.sources import OPTIONS_PREFIX
from uavsim.parts.names import short_name
from uavsim.report.goals import focus_of
from uavsim.report.headline import WHY_NOT_RANKED
from uavsim.report.numbers import UNRELIABLE
from uavsim.report.paper_table import NOT_RANKED, Cell, PaperTable, Result
from uavsim.report.repeated_rows import ALL, Place, merged_rows
from uavsim.report.result_columns import Column, column_of
from uavsim.report.statistics import grid_dimensions, summarize
from uavsim.report.swept_columns import ALL_TEXT, SweptKey, shown_keys
from uavsim.report.table_labels import by_stored_name, owners_of, unused_labels
from uavsim.report.timings import CPU_TIMES, with_cpu_times
from uavsim.sim.judge.metric_table import MetricDefinition
from uavsim.store.reader import stored_campaign, stored_metrics

_MOST_SIDE_BY_SIDE = 5  # The columns that fit into one of a paper's: swept keys and schemes.
_OF_SUCCESS = "served_fraction", "completed", "goal_met"
_Rows = dict[Place, list[Result]]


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


def _checked_labels(
    labels: Mapping[str, str], campaign: Campaign, metrics: Sequence[str]
) -> dict[str, str]:
    labels = by_stored_name(labels, campaign.schemes)
    known = [*campaign.schemes, *metrics, *campaign.sweep]
    if unknown := [name for name in labels if name not in known]:
        raise InputError(
            f"--label {unknown[0]}: the table has no such scheme, metric or swept key; it has "
            f"{', '.join(known)}"
        )
    return labels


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


def _side_by_side(rows: _Rows, swept: list[SweptKey], schemes: list[int]) -> list[list[Cell]]:
    """`rows` has every scheme of a point, also one without a value."""
    return [
        [*(key.text(point) for key in swept), *(rows[*point, at][0] for at in schemes)]
        for point in dict.fromkeys(place[:-1] for place in rows)
    ]


def _one_below_another(
    rows: _Rows, swept: list[SweptKey], names: list[str]
) -> tuple[list[SweptKey], list[list[list[Cell]]]]:
    """The keys in the order of their columns, and the groups of rows.

    An option that some rows hold for in all its values comes last, and varies within a group.
    """
    inner = [key for key in swept if any(place[key.axis] == ALL for place in rows)]
    outer = [key for key in swept if key not in inner]
    axes = [*sorted(key.axis for key in outer), *sorted(key.axis for key in inner), -1]
    cells: list[list[Cell]] = [
        [*(key.text(place) for key in outer + inner), names[place[-1]], *rows[place]]
        for place in sorted(rows, key=lambda place: [(place[a] == ALL, place[a]) for a in axes])
    ]
    has_rivals = len({place[-1] for place in rows}) > 1
    groups = _grouped(cells, len(outer) if has_rivals else max(len(outer) - 1, 0))
    return outer + inner, groups


def _places(results: xr.Dataset, shown: xr.Dataset) -> dict[str, list[int]]:
    return {
        name: results.get_index(name).get_indexer(shown.get_index(name)).tolist()
        for name in (*grid_dimensions(results), "scheme")
    }


def results_table(
    results: xr.Dataset,
    metrics: Sequence[str],
    labels: Mapping[str, str],
    shown: xr.Dataset | None = None,
) -> PaperTable:
    """The whole results of a directory give it. `labels` names schemes, metrics or swept keys.

    Without `metrics`, it has the goal's. One metric over a sweep has a column for each scheme.
    `shown` is a part of the results with all their dimensions. Only its schemes are compared.
    """
    campaign, places = (
        stored_campaign(results),
        _places(results, results if shown is None else shown),
    )
    results = (with_cpu_times(results) if CPU_TIMES.keys() & metrics else results).isel(places)
    if not results["done"].any():
        raise InputError("no finished flight is among those that --at and --scheme choose")
    metrics = metrics or _usual_metrics(results)
    definitions, labels = _definitions(results, metrics), _checked_labels(labels, campaign, metrics)
    summary = summarize(results, metrics=metrics)
    columns = [column_of(results, summary, m, labels.get(m.name)) for m in definitions]
    is_filled = summary[list(metrics)].notna().any(axis=1) & (summary["realizations"] > 0)
    if (counts := summary["realizations"][is_filled]).max() == 1:
        columns = [*map(_as_single_values, columns)]

    stored, swept = results["scheme"].values.tolist(), shown_keys(campaign, places, labels)
    names = [labels.get(scheme, short_name(scheme)) for scheme in stored]
    grid = np.ndindex(*map(len, places.values()))
    rows = {place: [column.cells[at] for column in columns] for at, place in enumerate(grid)}
    of_rows = [(key.heading, _as_numbers([*map(key.text, rows)])) for key in swept]
    of_rows += [("Scheme", [names[place[-1]] for place in rows])]
    of_rows += [("Realizations", summary["realizations"].tolist())]
    data = _spreadsheet(of_rows, columns)[is_filled]

    notes = [f"{key.heading}: {key.texts[0]}." for key in swept if key.is_fixed]
    notes.append(_note(columns, counts, has_means=any(m.summary == "mean" for m in definitions)))
    swept, filled = (
        [key for key in swept if not key.is_fixed],
        dict(compress(rows.items(), is_filled)),
    )
    schemes, title = sorted({place[-1] for place in filled}), ""
    if swept and len(columns) == 1 and len(swept) + len(schemes) <= _MOST_SIDE_BY_SIDE:
        points = {place[:-1] for place in filled}
        rows = {place: cells for place, cells in rows.items() if place[:-1] in points}
        groups = _grouped(_side_by_side(rows, swept, schemes), len(swept) - 1)
        headings, title = [names[at] for at in schemes], columns[0].heading
    else:
        options = [
            at
            for at, axis in enumerate(campaign.axes)
            if all(key.startswith(OPTIONS_PREFIX) for key in axis.values)
        ]
        rows = merged_rows(results, filled, options)
        notes += [f"“{ALL_TEXT}”: the same results at each value."] * (len(rows) < len(filled))
        swept, groups = _one_below_another(rows, swept, names)
        headings = ["Scheme", *(column.heading for column in columns)]
    hidden = [s for s in campaign.schemes if s not in (stored[at] for at in schemes)]
    unused = unused_labels(labels, hidden, [k for k in campaign.sweep if not owners_of(k, stored)])
    headings = [*(key.heading for key in swept), *headings]
    return PaperTable(
        headings, groups, len(swept) + (not title), data, " ".join(notes), title, unused
    )
