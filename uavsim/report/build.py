"""Writes a campaign's report folder."""

from pathlib import Path

import matplotlib

from uavsim.campaign.store import open_results, progress_line, stored_campaign
from uavsim.errors import InputError
from uavsim.report.curves import curve_figures
from uavsim.report.flight_map import map_figure
from uavsim.report.page import render_page
from uavsim.report.statistics import summarize
from uavsim.report.style import RC_PARAMS, save

PAGE_NAME = "index.html"


def build_report(directory: Path, folder: Path) -> list[Path]:
    """Figures, a CSV and a page of the flights that are stored. Returns the files but the PDFs."""
    results = open_results(directory)
    if not results["done"].any():
        raise InputError(f"{directory}: holds no finished flight yet; launch it first")
    campaign, table = stored_campaign(results, directory), summarize(results)
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "summary.csv", index=False)
    with matplotlib.rc_context(RC_PARAMS):
        curves = curve_figures(table, list(campaign.sweep))
        figures = [save(figure, folder, name) for name, figure in curves]
        flight_map = map_figure(campaign, results, open_results(directory, "traces"))
        figures.append(save(flight_map, folder, "trajectories"))
    page = render_page(campaign.name, progress_line(results), table, figures)
    (folder / PAGE_NAME).write_text(page, encoding="utf-8")
    return [folder / PAGE_NAME, *figures, folder / "summary.csv"]
