"""Distribution functions (CDFs) on one pair of axes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from uavsim.model.arrays import Floats
from uavsim.report.style import literal, scheme_style

_MOST_STEPS, _MARKERS = 1000, 6


def draw_cdfs(
    axes: Axes,
    samples: Mapping[str, Floats],
    styled: list[str],
    labels: Mapping[str, str] | None = None,
) -> None:
    """One for each scheme. NaN is no sample, and minus infinity lifts a curve's start.

    Each curve has its markers at other heights, so that equal curves can be told apart.
    """
    earlier = len(axes.get_legend_handles_labels()[1])
    for at, (scheme, values) in enumerate(samples.items()):
        ordered = np.sort(values[~np.isnan(values)])
        ranks = np.flatnonzero(np.isfinite(ordered))
        ranks = ranks[
            np.linspace(0, len(ranks) - 1, min(len(ranks), _MOST_STEPS)).round().astype(int)
        ]
        heights = (np.arange(_MARKERS) + (at + 0.5) / len(samples)) / _MARKERS
        axes.plot(
            ordered[np.r_[ranks[:1], ranks]],
            np.r_[ranks[:1], ranks + 1] / max(len(ordered), 1),
            drawstyle="steps-post",
            label=(labels or {}).get(scheme, literal(scheme)),
            lw=1.1,
            ms=4,
            markevery=np.unique((heights * (len(ranks) + 1)).astype(int))[: len(ranks)].tolist(),
            **scheme_style(scheme, styled, after=earlier),
        )
    axes.set_ylim(-0.02, 1.02)
    axes.grid(True, axis="y")
