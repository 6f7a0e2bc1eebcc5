"""The rows of a table that only repeat others, because a swept option is not their scheme's."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr

from uavsim.report.paper_table import Result
from uavsim.report.statistics import grid_dimensions
from uavsim.store.reader import stored_metrics

ALL = -1
"""In place of an option's step: the row holds for each of them."""
Place = tuple[int, ...]
"""The step of each swept dimension, and then the scheme."""


def _is_unchanged(results: xr.Dataset, dimension: str) -> list[bool]:
    """For each scheme, whether every stored number is the same at each step, bit for bit."""
    same = np.ones(results.sizes["scheme"], bool)
    for name in (name for name in ("done", *stored_metrics(results)) if name in results):
        values = results[name].transpose("scheme", dimension, ...).values
        same &= [all(step.tobytes() == steps[0].tobytes() for step in steps) for steps in values]
    return [*map(bool, same)]


def merged_rows(
    results: xr.Dataset, rows: dict[Place, list[Result]], options: Sequence[int]
) -> dict[Place, list[Result]]:
    """The rows, with one in place of those that differ only in the step of an option.

    `options` are the positions of the dimensions that sweep options. Rows whose marks differ stay
    apart. So do those of an option that changes no scheme, whose values would then not be shown.
    """
    dimensions, rows = grid_dimensions(results), dict(rows)
    shown = sorted({place[-1] for place in rows})
    for at in options:
        is_unchanged = _is_unchanged(results, dimensions[at])
        if all(is_unchanged[scheme] for scheme in shown):
            continue
        alike = defaultdict[Place, list[Place]](list)
        for place in (place for place in rows if is_unchanged[place[-1]]):
            alike[(*place[:at], ALL, *place[at + 1 :])].append(place)
        for merged, places in alike.items():
            cells, is_whole = rows[places[0]], len(places) == results.sizes[dimensions[at]]
            if is_whole and all(rows[place] == cells for place in places):
                rows[merged] = cells
                for place in places:
                    del rows[place]
    return rows
