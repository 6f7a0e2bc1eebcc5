"""`uavsim plot`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from uavsim.cli.choices import chosen_results, named_texts
from uavsim.cli.shared import exit_statuses
from uavsim.config.wording import counted
from uavsim.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_FORMATS = ".pdf", ".png", ".svg", ".eps"
Kind = Literal["curves", "distribution", "convergence", "tradeoff", "paths", "paths3d"]
_OPTIONS = {
    "curves": {"metric", "x", "by", "reference"},
    "distribution": {"metric"},
    "convergence": {"metric", "by", "realization"},
    "tradeoff": {"metric", "x", "by"},
    "paths": {"realization"},
    "paths3d": {"realization"},
}


def _text(metavar: str, help_text: str) -> Any:
    return typer.Option(metavar=metavar, help=help_text)


@dataclass(frozen=True)
class _Request:
    """The options that say what is drawn, by their names. Those that are not given are None."""

    kind: Kind | None
    metric: str | None
    label: list[str] | None
    scheme: list[str] | None
    at: list[str] | None
    x: str | None
    by: str | None
    reference: str | None
    realization: int | None

    def refuse_all_but(self, allowed: set[str], figure: str) -> None:
        """Raises `InputError` for an option that this figure would ignore."""
        given = [name for name, value in vars(self).items() if value not in (None, [])]
        if unused := [f"--{name}" for name in given if name not in {"kind", "label", *allowed}]:
            raise InputError(f"{figure} has no use for {' and '.join(unused)}")


def _draw_replays(replays: dict[str, "xr.Dataset"], request: _Request) -> tuple["Axes", str]:
    """Returns the axes, and what to tell the user."""
    from uavsim import plot as figures
    from uavsim.parts.names import short_name
    from uavsim.report.style import literal

    first = next(iter(replays))
    if request.kind not in (None, "paths", "paths3d"):
        raise InputError(f"{first}: is a replay, so only its path can be drawn")
    request.refuse_all_but(set(), f"{first}: is a replay, so only its path can be drawn; a path")
    slots = counted(sum(replay.sizes["slot"] for replay in replays.values()), "slot") + "."
    if len(replays) == 1 and not (request.kind or request.label):
        return figures.path(replays[first]), slots
    schemes = {place: replay.attrs["scheme"] for place, replay in replays.items()}
    are_distinct = len(set(schemes.values())) == len(schemes)
    texts = {place: literal(schemes[place] if are_distinct else place) for place in replays}
    for name, text in named_texts("--label", request.label).items():
        found = [
            p for p, s in schemes.items() if name in (s, short_name(s)) or Path(name) == Path(p)
        ]
        if len(found) != 1:
            raise InputError(
                f"--label {name}: must name one of {', '.join(replays)}, or its scheme"
            )
        texts[found[0]] = text
    if len(set(texts.values())) < len(texts):
        raise InputError("two replays have the same label; give each its own")
    labelled = {texts[place]: replay for place, replay in replays.items()}
    return figures.paths(labelled, in_3d=request.kind == "paths3d"), slots


def _kind_of(results: "xr.Dataset", request: _Request) -> Kind:
    """The figure that the options lead to."""
    from uavsim.config.sweep import dimension_name
    from uavsim.report.selection import LOG_PREFIX, TIMED, TRACED, swept_keys

    metric, x = request.metric or "", request.x or ""
    if metric not in results and (metric.startswith(LOG_PREFIX) or metric == "objective"):
        return "convergence"
    if metric not in results and metric in TRACED:
        return "distribution"
    is_metric = x in (*results.data_vars, *TIMED) and dimension_name(x) not in swept_keys(results)
    return "tradeoff" if is_metric else "curves"


def _one_realization(results: "xr.Dataset", realization: int) -> "xr.Dataset":
    if realization >= (count := results.sizes["realization"]):
        raise InputError(f"--realization {realization}: the results have 0 to {count - 1}")
    return results.isel(realization=[realization])


def _draw_paths(results: "xr.Dataset", request: _Request) -> tuple["Axes", str]:
    from uavsim import plot as figures
    from uavsim.store.reader import stored_campaign

    realization = request.realization or 0
    axes = figures.paths(
        _one_realization(results, realization),
        labels=named_texts("--label", request.label),
        in_3d=request.kind == "paths3d",
    )
    remark = f"This is realization {realization}."
    if any(scenario.layout for scenario in stored_campaign(results).scenarios.values()):
        remark += " If the layout has points of its own, draw replays to see them."
    return axes, remark


def _draw_convergence(results: "xr.Dataset", request: _Request) -> tuple["Axes", str]:
    from uavsim import plot as figures

    remark = ""
    if request.realization is not None:
        results = _one_realization(results, request.realization)
        remark = f"This is realization {request.realization}."
    name, labels = request.metric or "objective", named_texts("--label", request.label)
    return figures.convergence(results, name, labels=labels, by=request.by), remark


def _draw_altitudes(results: "xr.Dataset", request: _Request) -> tuple["Axes", str]:
    from uavsim.report.altitude_panel import draw_altitudes
    from uavsim.report.figure_frame import framed
    from uavsim.report.selection import ALTITUDE
    from uavsim.report.shared_map import map_of_results

    realization, labels = request.realization or 0, named_texts("--label", request.label)
    shown, looks = map_of_results(_one_realization(results, realization), labels)
    with framed(None) as axes:
        draw_altitudes(axes, shown, looks)
        axes.set_ylabel(f"{labels.get(ALTITUDE, 'Altitude')} (m)")
        axes.set_title(shown.caption, loc="left")
    return axes, f"This is realization {realization}."


def _draw_results(stored: "xr.Dataset", request: _Request) -> tuple["Axes", str]:
    """Returns the axes, and what to tell the user."""
    from uavsim import plot as figures
    from uavsim.report.goals import focus_of
    from uavsim.report.selection import ALTITUDE

    if request.metric == ALTITUDE and ALTITUDE not in stored and not request.kind:
        request.refuse_all_but({"scheme", "at", "metric", "realization"}, f"--metric {ALTITUDE}")
        chosen = chosen_results(stored, request.at or [], request.scheme or [])
        return _draw_altitudes(chosen, request)
    kind = request.kind or _kind_of(stored, request)
    request.refuse_all_but({"scheme", "at", *_OPTIONS[kind]}, f"--kind {kind}")
    schemes = [*request.scheme, *filter(None, [request.reference])] if request.scheme else []
    results, labels = (
        chosen_results(stored, request.at or [], schemes),
        named_texts("--label", request.label),
    )
    metric, x, by = request.metric or focus_of(stored).shown[0], request.x, request.by
    match kind:
        case "curves":
            reference = request.reference
            return figures.curves(
                results, metric, labels=labels, x=x, by=by, reference=reference
            ), ""
        case "distribution":
            return figures.distribution(results, metric, labels=labels), ""
        case "tradeoff":
            if not x:
                raise InputError("a trade-off needs a second metric, such as --x energy_j")
            return figures.tradeoff(results, x, metric, labels=labels, by=by), ""
        case "convergence":
            return _draw_convergence(results, request)
        case _:
            return _draw_paths(results, request)


def _draw(directories: list[str], request: _Request) -> tuple["Axes", str]:
    from uavsim.store.reader import open_replay, open_results, progress_line

    replays = {place: replay for place in directories if (replay := open_replay(place)) is not None}
    if not (others := [place for place in directories if place not in replays]):
        return _draw_replays(replays, request)
    if len(directories) > 1:
        raise InputError(f"{others[0]}: is not a replay, and only replays can be drawn together")
    results = open_results(directories[0])
    axes, remark = _draw_results(results, request)
    return axes, f"{progress_line(results)} {remark}".strip()


def plot(
    directories: Annotated[
        list[str], typer.Argument(metavar="DIR...", help="A launch's directory, or replays.")
    ],
    to: Annotated[Path, _text("FILE", "Ends in .pdf, .png, .svg or .eps. It is replaced.")],
    metric: Annotated[
        str | None,
        _text(
            "NAME", "By default that of the goal. Also planning_cpu_s, log_objective or altitude_m."
        ),
    ] = None,
    kind: Annotated[
        Kind | None,
        typer.Option(help=f"One of {', '.join(_OPTIONS)}. By default the one that fits."),
    ] = None,
    label: Annotated[
        list[str] | None, _text("NAME=TEXT", "For a scheme, a swept key, a metric or a replay.")
    ] = None,
    scheme: Annotated[list[str] | None, _text("S", "Draw only these, in this order.")] = None,
    at: Annotated[
        list[str] | None, _text("KEY=VALUE", "Keep only this value of a swept key.")
    ] = None,
    x: Annotated[
        str | None, _text("KEY", "The swept key along the axis, or a metric for a trade-off.")
    ] = None,
    by: Annotated[str | None, _text("KEY", "A curve for each value of this swept key.")] = None,
    reference: Annotated[str | None, _text("S", "Draw the paired differences from it.")] = None,
    realization: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Draw this one flight. For paths, by default 0."),
    ] = None,
    xlabel: Annotated[str | None, _text("TEXT", "For the horizontal axis.")] = None,
    ylabel: Annotated[str | None, _text("TEXT", "For the vertical axis.")] = None,
    width: Annotated[
        float | None, typer.Option(min=1, max=50, help="In inches; by default 3.5.")
    ] = None,
    height: Annotated[float | None, typer.Option(min=1, max=50, help="In inches.")] = None,
) -> None:
    """Draw one figure for a paper: curves, a distribution, convergence, a trade-off or paths."""
    with exit_statuses():
        if to.suffix.lower() not in _FORMATS:
            raise InputError(f"{to}: must end in one of {', '.join(_FORMATS)}")
        import matplotlib

        matplotlib.use("agg")
        from matplotlib import pyplot

        from uavsim.cli.display import TerminalObserver
        from uavsim.report.figure_frame import checked_formulas, missing_letters_told, resize

        request = _Request(kind, metric, label, scheme, at, x, by, reference, realization)
        with missing_letters_told(TerminalObserver().warn):
            axes, held = _draw(directories, request)
            figure: Any = axes.figure
            axes.set_xlabel(axes.get_xlabel() if xlabel is None else xlabel)
            axes.set_ylabel(axes.get_ylabel() if ylabel is None else ylabel)
            try:
                with checked_formulas():
                    resize(axes, width, height)
                    figure.savefig(to)
            finally:
                pyplot.close(figure)
        title = axes.get_title("left")
        wrote = f"Wrote {to}" + f", at {title}; --at chooses another point." * bool(title)
        typer.echo(" ".join([held, *figure.remarks, wrote]))
