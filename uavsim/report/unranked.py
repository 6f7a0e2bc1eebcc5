"""The schemes that a figure marks with a dagger. They are those that a table would mark."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from uavsim.report.best_means import marks_of
from uavsim.report.goals import by_goal, focus_of
from uavsim.report.headline import WHY_NOT_RANKED
from uavsim.report.paper_table import NOT_RANKED
from uavsim.report.statistics import samples_of
from uavsim.report.style import literal
from uavsim.store.reader import stored_campaign, stored_metrics


class Daggers(NamedTuple):
    """The figure's labels with their daggers, and what to tell the user. That may be empty."""

    labels: dict[str, str]
    remark: str


def with_daggers(shown: xr.Dataset, labels: Mapping[str, str], *metrics: str) -> Daggers:
    """Marks a scheme that is not ranked at some shown point, by the goal or by these metrics."""
    schemes = shown["scheme"].values.tolist()
    if len(schemes) < 2:
        return Daggers(dict(labels), "")
    unknown = xr.full_like(shown["done"], np.nan, float)  # The caller may have dropped metrics.
    known = stored_campaign(shown).metrics
    shown = shown.assign(
        {n: unknown.assign_attrs(m.attributes) for n, m in known.items() if n not in shown}
    )
    definitions, goals = stored_metrics(shown), [focus_of(p).shown[0] for p in by_goal(shown)]
    is_marked, reasons = np.zeros(len(schemes), bool), []
    for name in (name for name in dict.fromkeys([*goals, *metrics]) if name in definitions):
        marks = marks_of(shown, definitions[name], np.zeros(samples_of(shown, name).shape[:2]))
        is_marked |= marks.is_left_out.any(axis=0)
        reasons += [WHY_NOT_RANKED[reason] for reason in marks.reasons]
    marked = [schemes[at] for at in np.flatnonzero(is_marked)]
    remark = (
        f"{NOT_RANKED} marks {' and '.join(marked)}: not ranked at one or more of these points, "
        f"for {' or for '.join(dict.fromkeys(reasons))}."
    )
    texts = {scheme: labels.get(scheme, literal(scheme)) + NOT_RANKED for scheme in marked}
    return Daggers({**labels, **texts}, remark * bool(marked))
