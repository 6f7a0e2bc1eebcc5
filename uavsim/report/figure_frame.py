"""The figure around one pair of axes: its size, and the legend above."""

import contextlib
import textwrap
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from uavsim.errors import InputError
from uavsim.report.style import COLUMN_IN, PANEL_HEIGHT_IN, RC_PARAMS, PaperFigure

_BESIDE_PANEL_IN, _BESIDE_FIGURE_IN = 0.6, 0.15  # What a legend leaves free of the width.
_USUAL_LEGEND_IN = 0.35  # Two rows. A figure grows with any more.
_TALL_LEGEND_IN = 0.7
_LETTER_IN, _HANDLE_IN, _TITLE_PT, _LEAST_LETTERS = 0.052, 0.35, 12, 10
_SPACE_SHARE = 0.86  # The height of 3-D axes with their labels, over their width.
_TALLEST_MAP_IN, _EDGES_IN = 5.5, 0.15


def is_3d(axes: Axes) -> bool:
    """Whether the axes have three dimensions."""
    return axes.name == "3d"


def legend_above(axes: Axes) -> None:
    """Put the legend above the axes, in the fewest rows that fit their share of the figure."""
    figure, (handles, labels) = axes.get_figure(root=True), axes.get_legend_handles_labels()
    assert figure
    place = axes.get_subplotspec()
    share = len(place.colspan) / place.get_gridspec().ncols if place else 1.0
    is_alone = figure.axes == [axes] and share == 1  # Then the legend may be wider than the axes.
    room_in = share * figure.get_figwidth() - (_BESIDE_FIGURE_IN if is_alone else _BESIDE_PANEL_IN)
    lift_in = bool(axes.get_title("left")) * _TITLE_PT / 72
    lifted = axes.transAxes + ScaledTranslation(0, lift_in, figure.dpi_scale_trans)
    above = blended_transform_factory(figure.transFigure, lifted) if is_alone else lifted

    def fitted(columns: int) -> Legend:
        """The lowest legend that fits, with labels wrapped for this many columns."""
        letters = max(int((room_in / columns - _HANDLE_IN) / _LETTER_IN), _LEAST_LETTERS)
        texts = [text if {"$", "\n"} & {*text} else textwrap.fill(text, letters) for text in labels]
        where: dict[str, Any] = {"bbox_to_anchor": (0.5, 1.0), "bbox_transform": above}
        for count in dict.fromkeys(-(-len(texts) // rows) for rows in range(1, len(texts) + 1)):
            legend = axes.legend(handles, texts, loc="lower center", ncols=count, **where)
            if legend.get_window_extent().width <= room_in * figure.dpi:
                break
        return legend

    # One long label should not push a map's many short ones into a single column.
    whole = fitted(1).get_window_extent().height
    if whole > _TALL_LEGEND_IN * figure.dpi and fitted(2).get_window_extent().height >= whole:
        fitted(1)


def fit_height(axes: Axes) -> None:
    """Make the figure as high as its legend needs, and a map's as high as the map."""
    figure = axes.figure
    assert isinstance(figure, PaperFigure)
    legend = axes.get_legend()
    legend_in = legend.get_window_extent().height / figure.dpi if legend else 0.0
    if is_3d(axes):
        figure.set_figheight(_SPACE_SHARE * min(figure.get_figwidth(), _TALLEST_MAP_IN) + legend_in)
    elif axes.get_aspect() == "auto":
        figure.set_figheight(PANEL_HEIGHT_IN + max(legend_in - _USUAL_LEGEND_IN, 0))
    else:
        figure.set_figheight(_TALLEST_MAP_IN)
        figure.draw_without_rendering()
        figure.set_figheight(min(figure.get_tightbbox().height + _EDGES_IN, _TALLEST_MAP_IN))


def resize(axes: Axes, width_in: float | None, height_in: float | None) -> None:
    """Give one of our figures another size. The legend and the height follow a new width."""
    figure = axes.figure
    assert isinstance(figure, PaperFigure)
    if width_in:
        with matplotlib.rc_context(RC_PARAMS):
            figure.set_figwidth(width_in)
            legend_above(axes)
            fit_height(axes)
    figure.set_figheight(height_in or figure.get_figheight())


@contextlib.contextmanager
def checked_formulas() -> Iterator[None]:
    """Matplotlib reads a label's text between two $ as a formula, and may not understand it."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"a label cannot be drawn: {' '.join(str(error).split())}") from None


@contextlib.contextmanager
def missing_letters_told(warn: Callable[[str], None]) -> Iterator[None]:
    """In one sentence, where Matplotlib warns of each letter."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    others = [each for each in caught if not str(each.message).startswith("Glyph ")]
    for each in others:
        warnings.showwarning(each.message, each.category, each.filename, each.lineno)
    if len(others) < len(caught):
        warn(
            "The font lacks some letters, so they are drawn as boxes. In a file named "
            "matplotlibrc, set font.family to a font that has them."
        )


def _small_legend() -> dict[Any, Any]:
    """Our legend's settings that the user has not set. A map's many entries need little room."""
    ours = {key: value for key, value in RC_PARAMS.items() if key.startswith("legend.")}
    return {
        k: v for k, v in ours.items() if matplotlib.rcParams[k] == matplotlib.rcParamsDefault[k]
    }


@contextlib.contextmanager
def framed(ax: Axes | None, *, is_map: bool = False, in_3d: bool = False) -> Iterator[Axes]:
    """Yields the caller's axes, which keep the caller's settings, or those of a new figure.

    The legend goes above the axes that we made, and above any map.
    """
    is_ours = ax is None or isinstance(ax.figure, PaperFigure)
    with matplotlib.rc_context(RC_PARAMS if is_ours else _small_legend() if is_map else None):
        if ax is not None:
            yield ax
            if is_ours or is_map:
                with checked_formulas():
                    legend_above(ax)
            else:
                ax.legend()
            return
        from matplotlib import pyplot  # So that notebooks and `pyplot.show` show it.

        size_in = COLUMN_IN, PANEL_HEIGHT_IN
        figure = pyplot.figure(figsize=size_in, layout="constrained", FigureClass=PaperFigure)
        axes = figure.add_subplot(projection="3d" if in_3d else None)
        if is_map:  # The layout leaves room for the legend only if a map stays at the top.
            axes.set_anchor("N")
        if in_3d:  # It also overlooks the label of the third axis.
            figure.set_layout_engine("constrained", rect=(0, 0, 0.95, 1))
        try:
            yield axes
            with checked_formulas():
                legend_above(axes)
                fit_height(axes)
        except BaseException:
            pyplot.close(figure)
            raise
