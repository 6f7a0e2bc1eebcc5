"""Writes a campaign's report folder."""

import contextlib
import json
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from uavsim.errors import InputError
from uavsim.folders.folder import Folder
from uavsim.report.altitude_figure import altitude_figure
from uavsim.report.curves import (
    FIGURES,
    RATE_FIGURES,
    Panel,
    curve_figures,
    difference_figures,
    goal_figures,
    metric_figures,
)
from uavsim.report.data_files import write_csv, write_geojson
from uavsim.report.distributions import distribution_figure
from uavsim.report.extremes import extreme_flights
from uavsim.report.figure_files import saving_figures
from uavsim.report.fleet_gains import fleet_gains
from uavsim.report.flight_map import map_figure
from uavsim.report.goals import Focus, focus_of
from uavsim.report.headline import headline
from uavsim.report.map_data import map_data
from uavsim.report.page import Contents, render_page
from uavsim.report.painter import Painter
from uavsim.report.planning_figures import convergence_figure, cpu_time_figures
from uavsim.report.sinr_figure import sinr_figure
from uavsim.report.statistics import compare, summarize
from uavsim.report.style import RC_PARAMS
from uavsim.report.svg_map import render_map
from uavsim.report.timings import route_lines
from uavsim.store.programs import mixture_lines
from uavsim.store.reader import (
    NOTES_NAME,
    open_results,
    progress_line,
    stored_campaign,
)

PAGE_NAME = "index.html"


def _kinds_of_curves(focus: Focus) -> dict[str, tuple[Panel, ...]]:
    has_beams, has_rates = (
        name in focus.metrics for name in ("served_fraction", "sum_rate_bps_hz")
    )
    kinds = FIGURES if focus.is_power or has_beams else {}
    kinds = kinds | goal_figures(focus) if focus.is_power else goal_figures(focus) | kinds
    shows_rates = has_rates and (focus.is_power or has_beams or focus.more_is_better)
    return kinds | (RATE_FIGURES if shows_rates else {}) | metric_figures(focus.metrics)


def _build(
    directory: Folder, results: xr.Dataset, folder: Path, save: Callable[[Figure, str], Path]
) -> tuple[Contents, list[Path]]:
    """Saves the figures and the data files. Returns what the page shows, and the data files."""
    if not results["done"].any():
        raise InputError(f"{directory}: holds no finished flight yet; launch it first")
    focus, traces = focus_of(results), open_results(directory, "traces")
    campaign = replace(stored_campaign(results), metrics=focus.metrics)
    summary, differences = summarize(results), compare(results)
    shown, schemes = map_data(campaign, results, traces, directory), list(campaign.schemes)
    swept, data = (
        [axis.name for axis in campaign.axes],
        [write_csv(summary, folder / "summary.csv")],
    )
    with matplotlib.rc_context(RC_PARAMS):
        curves = curve_figures(summary, swept, _kinds_of_curves(focus))
        figures = [save(figure, name) for name, figure in curves]
        if differences["pairs"].any():
            data.append(write_csv(differences, folder / "paired_differences.csv"))
            paired = curve_figures(differences, swept, difference_figures(schemes[0], focus))
            figures += [save(figure, name) for name, figure in paired]
        if sinr := sinr_figure(campaign, results, traces):
            figures.append(save(sinr, "sinr_distribution"))
        if spread := distribution_figure(campaign, results, focus):
            figures.append(save(spread, "distributions"))
        figures.append(save(map_figure(shown, schemes), "trajectories"))
        if shown.altitudes_m:
            figures.append(save(altitude_figure(shown), "altitudes"))
        if progress := convergence_figure(campaign, results, traces, shown.point):
            figures.append(save(progress, "convergence"))
        figures += [save(figure, name) for name, figure in cpu_time_figures(results, swept)]
    if len(gains := fleet_gains(results)):
        data.append(write_csv(gains, folder / "fleet_gains.csv"))
    data += write_geojson(campaign, results, traces, shown, folder / "trajectories.geojson")
    extremes = extreme_flights(campaign, results, directory)
    data.append(write_csv(extremes, folder / "extreme_flights.csv"))
    contents = Contents(
        name=campaign.name,
        progress=" ".join([progress_line(results), *mixture_lines(results)]),
        headline=headline(results, summary, focus),
        focus=focus,
        fleet_gains=gains,
        routes=route_lines(results),
        summary=summary,
        differences=differences[differences["pairs"] > 0],
        extremes=extremes,
        figures=figures,
        map_html=render_map(shown, schemes),
        map_caption=shown.caption,
        notes=json.loads(directory.read(NOTES_NAME) or "[]"),
    )
    return contents, data


@contextlib.contextmanager
def published_report(
    directory: Folder, results: xr.Dataset, out: Folder, painter: Painter | None = None
) -> Iterator[list[Path]]:
    """Write the report of the directory's results to `out`; yields local copies of all but PDFs."""
    with tempfile.TemporaryDirectory() as drafts:
        with saving_figures(Path(drafts), painter) as save:
            contents, data = _build(directory, results, Path(drafts), save)
        (page := Path(drafts, PAGE_NAME)).write_text(render_page(contents), encoding="utf-8")
        out.write({path.name: path.read_bytes() for path in Path(drafts).iterdir()})
        yield [page, *contents.figures, *data]
