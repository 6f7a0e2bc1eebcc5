"""One look for all figures."""

import contextlib
import textwrap
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from uavsim.config.sweep import TOGETHER
from uavsim.parts.catalogue import NAMED_SCHEMES
from uavsim.report.axis_prefix import UnitAxis
from uavsim.report.parameters import Parameter, parameter_of
from uavsim.report.tables import value_label
from uavsim.report.units import paper_unit, prefixed_unit

COLUMN_IN, PAGE_IN, PANEL_HEIGHT_IN = 3.5, 7.16, 2.6
"""The widths of one column of an IEEE paper, and of both."""
RC_PARAMS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,  # A power of ten, and not "1e6".
    "axes.axisbelow": True,
    "figure.autolayout": False,  # These would lay a finished figure out again.
    "figure.constrained_layout.use": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "ps.fonttype": 42,
    "savefig.dpi": 200,
}
# Okabe and Ito's colours, with markers that tell the schemes apart in grey too.
_COLOURS = ("#0072B2", "#56B4E9", "#D55E00", "#E69F00", "#009E73", "#CC79A7", "#777777", "#000000")
_PLUGIN_COLOURS = ("#882255", "#999933", "#332288", "#44AA99", "#EE7733", "#117733")
_FIRST_FREE = 0, 2, 4, 7, 5, 3, 1, 6  # The most distinct first.
_MARKERS = ("o", "s", "^", "v", "D", "P", "h", "X", "<", ">", "p", "*")
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)))
_LEGEND_MARK_IN, _LETTER_IN = 0.4, 0.055
_PLAIN = 1e-3, 1e4  # Swept values of these sizes need no prefix.
_COUNTED = {"uav.count": "UAV", "users.count": "user"}


class PaperFigure(Figure):
    """It keeps our fonts when it is saved, and changes no setting of the user's."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.remarks: list[str] = []  # What `uavsim plot` says about it.
        self.unit_axes: dict[Axis, UnitAxis] = {}

    def draw(self, renderer: Any) -> None:
        """Draw it as Matplotlib does, with a prefix for each unit that needs one."""
        with contextlib.ExitStack() as stack:
            for axis in self.unit_axes.values():
                stack.enter_context(axis.prefixed())
            super().draw(renderer)

    def savefig(self, *arguments: Any, **settings: Any) -> None:
        """Save it as Matplotlib does, with our settings."""
        with matplotlib.rc_context(RC_PARAMS):
            super().savefig(*arguments, **settings)


def add_remarks(axes: Axes, *remarks: str) -> None:
    """Keep what the terminal should say about one of our figures."""
    if isinstance(axes.figure, PaperFigure):
        axes.figure.remarks += filter(None, remarks)


def allow_prefix(axis: Axis, unit: str) -> None:
    """Let a finished axis of one of our figures be printed in kbit/J instead of bit/J."""
    if isinstance(figure := axis.axes.figure, PaperFigure):
        label, formatter = axis.get_label_text(), axis.get_major_formatter()
        figure.unit_axes[axis] = UnitAxis(axis, unit, label, formatter)


def nth_style(index: int) -> dict[str, Any]:
    """A colour, a marker and dashes. The last two tell curves apart in grey."""
    colours = _COLOURS if index < len(_COLOURS) else _PLUGIN_COLOURS
    colour, marker = colours[index % len(colours)], _MARKERS[index % len(_MARKERS)]
    return {"color": colour, "marker": marker, "linestyle": DASHES[index % len(DASHES)]}


def scheme_style(scheme: str, schemes: Iterable[str], *, after: int = 0) -> dict[str, Any]:
    """A named scheme has one look in every figure. The others take theirs in `schemes`' order.

    `after` is the number of curves that the axes have already.
    """
    named, listed = list(NAMED_SCHEMES), list(dict.fromkeys(schemes))
    if scheme in named and not after:
        return nth_style(named.index(scheme))
    taken = {named.index(name) for name in listed if name in named}
    free = [at for at in (*_FIRST_FREE, *range(len(named), 99 + len(listed))) if at not in taken]
    others = listed if after else [name for name in listed if name not in named]
    return nth_style(free[(after + others.index(scheme)) % len(free)])


def legend_columns(labels: Iterable[str], width_in: float) -> int:
    """How many columns of these labels fit into that width."""
    return max(1, int(width_in / (_LEGEND_MARK_IN + _LETTER_IN * max(map(len, labels), default=0))))


def scheme_legend(figure: Figure, schemes: list[str], styled: Iterable[str]) -> None:
    """Draw the schemes' legend above the panels."""
    lines = [line for axes in figure.axes for line in axes.lines]
    filled = {line.get_label() for line in lines if line.get_markerfacecolor() != "white"}
    hollow = {line.get_label() for line in lines} - filled
    faces = ["white" if literal(scheme) in hollow else None for scheme in schemes]
    figure.legend(
        [
            Line2D([], [], ms=4, lw=1.1, mfc=face, **scheme_style(scheme, styled))
            for scheme, face in zip(schemes, faces, strict=True)
        ],
        [*map(literal, schemes)],
        loc="outside upper center",
        ncols=legend_columns(schemes, figure.get_figwidth()),
    )


def add_note(figure: Figure, text: str) -> None:
    """Write under the panels. Matplotlib's wrapping takes longer than the rest of a figure."""
    lines = textwrap.fill(literal(text), int(figure.get_figwidth() / _LETTER_IN))
    figure.supxlabel(lines, size=7, color="0.3")


def literal(text: str) -> str:
    """Text that matplotlib draws as it is, and not as a formula."""
    return text.replace("$", r"\$")


def _parameter(key: str) -> Parameter:
    if key.startswith(f"{TOGETHER}."):  # Its values are lists of those of several keys.
        return Parameter("Sweep point")
    return parameter_of(key, names_part=False)


def with_unit(label: str, units: str) -> str:
    """A quantity's label, with a unit as the store writes it."""
    return f"{label} ({unit})" if (unit := paper_unit(units)) else label


def key_unit(key: str) -> str:
    """A swept key's unit, as a paper prints it."""
    return paper_unit(_parameter(key).units)


def axis_label(key: str, labels: Mapping[str, str] | None = None) -> str:
    """A swept key in words, with its unit. `labels` may have other words for it."""
    name, _, units = _parameter(key)
    return with_unit((labels or {}).get(key, name), units)


def point_label(values: dict[str, Any], labels: Mapping[str, str] | None = None) -> str:
    """Swept keys and their values, as a title. With `labels`, it is text for Matplotlib."""
    if labels is None:
        return ", ".join(_value_in_words(key, value) for key, value in values.items())
    return ", ".join(
        f"{labels[key]} = {literal(value_with_unit(key, value))}"
        if key in labels
        else literal(_value_in_words(key, value))
        for key, value in values.items()
    )


def value_with_unit(key: str, value: Any) -> str:
    """Such as "40 m", or "30 Mbit" for 3e7 bit."""
    unit = key_unit(key)
    if isinstance(value, Real) and value and not _PLAIN[0] <= abs(float(value)) < _PLAIN[1]:
        unit, scale = prefixed_unit(unit, float(value))
        value = value if scale == 1 else scale * float(value)
    return f"{value_label(value)} {unit}".strip()


def _value_in_words(key: str, value: Any) -> str:
    if key in _COUNTED:
        return f"{value} {_COUNTED[key]}{'s' * (value != 1)}"
    return f"{_parameter(key).name} {value_with_unit(key, value)}".strip()
