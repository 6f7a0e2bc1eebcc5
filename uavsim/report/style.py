"""One look for all figures."""

from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from uavsim.campaign.variables import units_of
from uavsim.report.tables import value_label
from uavsim.schemes.names import DEFAULT_SCHEMES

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
_COLOURS = ("#0072B2", "#56B4E9", "#D55E00", "#E69F00", "#009E73", "#CC79A7", "#000000")
_MARKERS = ("o", "s", "^", "v", "D", "P", "X")
_LABELS = {
    "wind.speed_mps": "Wind speed estimate",
    "wind.error_ratio": "Wind error ratio",
    "users.count": "Users",
    "users.sinr_db": "SINR target",
    "users.location_error_m": "Location error",
    "array.shape": "Array",
    "channel.aod_error_deg": "Angle error",
    "channel.aod_error_ratio": "Angle error ratio",
    "zones.random": "Random zones",
}
_UNITS = {"1": "", "m s-1": "m/s", "m s-2": "m/s²", "degree": "deg"}


def scheme_style(scheme: str) -> dict[str, Any]:
    """The colour and marker that a scheme has in every figure."""
    index = DEFAULT_SCHEMES.index(scheme) if scheme in DEFAULT_SCHEMES else len(DEFAULT_SCHEMES)
    return {"color": _COLOURS[index], "marker": _MARKERS[index]}


def _unit(key: str) -> str:
    return _UNITS.get(units_of(key), units_of(key))


def axis_label(key: str) -> str:
    """A swept key with its unit."""
    return _LABELS.get(key, key) + (f" ({_unit(key)})" if _unit(key) else "")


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
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(folder / f"{name}.png")
    figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    return folder / f"{name}.png"
