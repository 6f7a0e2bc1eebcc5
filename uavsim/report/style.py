"""One look for all figures."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from uavsim.parts.catalogue import NAMED_SCHEMES
from uavsim.parts.names import short_name
from uavsim.report.tables import value_label
from uavsim.store.variables import units_of

RC_PARAMS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
}
# Okabe and Ito's colours, with markers that tell the schemes apart in grey too.
_COLOURS = ("#0072B2", "#56B4E9", "#D55E00", "#E69F00", "#009E73", "#CC79A7", "#777777", "#000000")
_PLUGIN_COLOURS = ("#882255", "#999933", "#332288", "#44AA99", "#EE7733", "#117733")
_MARKERS = ("o", "s", "^", "v", "D", "P", "h", "X", "<", ">", "p", "*")
_LEGEND_MARK_IN, _LETTER_IN = 0.45, 0.07
_LABELS = {
    "wind.speed_mps": "Wind speed estimate",
    "wind.error_ratio": "Wind error ratio",
    "users.count": "Users",
    "users.sinr_db": "SINR target",
    "users.location_error_m": "Location error",
    "array.shape": "Array",
    "channel.aod_error_deg": "Angle error",
    "channel.aod_error_ratio": "Angle error ratio",
    "channel.rician_k_db": "Rician factor",
    "channel.estimate_error_db": "Estimate error",
    "channel.outage": "Allowed outage",
    "channel.environment": "Environment",
    "array.power_budget_w": "Power budget",
    "zones.random": "Random zones",
    "uav.count": "UAVs",
    "users.data_bit": "Data of each user",
    "time.horizon_s": "Horizon",
    "uav.battery_wh": "Battery",
    "radio.band": "Band",
    "uav.altitude_m": "Altitude",
    "options.lookahead.unserved_price_w": "Price of an unserved user",
}
_UNITS = {"1": "", "m s-1": "m/s", "m s-2": "m/s²", "degree": "deg"}
_UNITS |= {"bit s-1 Hz-1": "bit/s/Hz", "bit J-1": "bit/J", "W h": "Wh"}


def scheme_style(scheme: str, schemes: Iterable[str]) -> dict[str, Any]:
    """A built-in scheme has one look in every figure; plug-ins take theirs in `schemes`' order."""
    index = list(dict.fromkeys((*NAMED_SCHEMES, *schemes))).index(scheme)
    colours = _COLOURS if index < len(_COLOURS) else _PLUGIN_COLOURS
    return {"color": colours[index % len(colours)], "marker": _MARKERS[index % len(_MARKERS)]}


def scheme_legend(figure: Figure, schemes: list[str], styled: Iterable[str]) -> None:
    """Above the panels, in as many columns as fit."""
    names = [short_name(scheme) for scheme in schemes]
    entry_in = _LEGEND_MARK_IN + _LETTER_IN * max(map(len, names))
    figure.legend(
        [Line2D([], [], ms=4.2, lw=1.2, **scheme_style(scheme, styled)) for scheme in schemes],
        names,
        loc="outside upper center",
        ncols=max(1, int(figure.get_figwidth() / entry_in)),
        columnspacing=1.2,
        handlelength=1.6,
    )


def literal(text: str) -> str:
    """Text that matplotlib draws as it is, and not as a formula."""
    return text.replace("$", r"\$")


def _unit(key: str) -> str:
    return _UNITS.get(units_of(key), units_of(key))


def with_unit(label: str, units: str) -> str:
    """A quantity's label, with a unit as the store writes it."""
    return f"{label} ({unit})" if (unit := _UNITS.get(units, units)) else label


def axis_label(key: str) -> str:
    """A swept key with its unit."""
    return with_unit(_LABELS.get(key, key), units_of(key))


def point_label(values: dict[str, Any]) -> str:
    """Swept keys and their values, as a title."""
    return ", ".join(
        f"{_LABELS.get(key, key)} {value_label(value)} {_unit(key)}".strip()
        for key, value in values.items()
    )


def save(figure: Figure, folder: Path, name: str) -> Path:
    """Write PNG and PDF; returns the PNG's path."""
    # Laying out is the slow part of drawing, so do it once for both files.
    FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name may be in any script.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(folder / f"{name}.png")
        figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    return folder / f"{name}.png"
