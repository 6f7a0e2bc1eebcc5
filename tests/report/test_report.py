import itertools
import re
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from scipy import stats

import uavsim
from tests.commands import ROOT, invoke, run
from tests.stores import fly_into
from uavsim.report.curve_panel import Panel
from uavsim.report.curves import curve_figures
from uavsim.report.goals import focus_of
from uavsim.report.headline import headline
from uavsim.report.page import _table


def test_the_csv_holds_the_summary_and_no_interval_is_narrower_than_students(launched):
    results = uavsim.open_results(launched.directory)
    table = pd.read_csv(launched.directory / "report" / "summary.csv")
    pd.testing.assert_frame_equal(table, uavsim.summarize(results), check_dtype=False)
    for _, row in table.query("wind_speed_mps == 5").iterrows():
        flights = results.sel(row[["wind_speed_mps", "users_count", "scheme"]].to_dict())
        low, high = stats.ttest_1samp(flights["total_power_w"], 0).confidence_interval(0.95)
        assert row.total_power_w_low <= low + 1e-9 < high - 1e-9 <= row.total_power_w_high
        assert row.total_power_w_median == pytest.approx(np.median(flights["total_power_w"]))
        assert row.transmit_power_w_low > 0
        assert not row.total_power_w_reliable
        assert row.total_power_w_needed == 64


def test_the_curves_plot_the_tables_numbers(launched):
    table = uavsim.summarize(uavsim.open_results(launched.directory))
    figures = dict(curve_figures(table, ["wind.speed_mps", "users.count"]))
    power_axes, served_axes = figures["power_curves"].axes[1::2]
    for axes, metric in ((power_axes, "total_power_w"), (served_axes, "served_fraction")):
        assert len(axes.lines) == 6
        for line in axes.lines:
            rows = table[(table.scheme == line.get_label()) & (table.users_count == 6)]
            np.testing.assert_array_equal(line.get_ydata(), rows[metric])


def test_a_partial_store_averages_only_what_is_in(launched):
    shutil.copytree(launched.directory, "part", ignore=shutil.ignore_patterns("report"))
    done = zarr.open_array("part/results.zarr/done")
    done[..., 1:], done[1] = False, False
    result = invoke("report part")
    assert "12 of 72 flights" in result.stdout
    table = pd.read_csv("part/report/summary.csv")
    first = uavsim.open_results(launched.directory)["total_power_w"][0, ..., 0]
    np.testing.assert_allclose(table.total_power_w[:12], first.values.ravel())
    assert table.total_power_w[12:].isna().all()
    assert table.total_power_w_low.isna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "sweep",
    [
        "",
        '[sweep]\n"array.shape" = [[2, 2], [3, 3]]\n"time.horizon_s" = [0.1, 0.2]',
        '[sweep]\n"zones.polygons_m" = [[], [[[5, 5], [9, 5], [9, 9]]]]',
        '[sweep]\n"array.max_power_w" = [1e-12]',
    ],
)
@pytest.mark.filterwarnings("error")
def test_any_kind_of_sweep_is_stored_and_drawn(sweep):
    head = 'name = "<b>$x"\nrealizations = 2\nschemes = ["optimal"]\ntime.horizon_s = 0.1\n'
    Path("a.toml").write_text(head + sweep)
    fly_into("out", uavsim.load_campaign("a.toml"))
    page = (uavsim.write_report("out") / "index.html").read_text()
    assert 'alt="power curves"' in page
    assert ('alt="distributions"' in page) == ("1e-12" not in sweep)  # There nothing varies.
    assert "<b>" not in page


def test_differences_are_paired_over_the_realizations_that_both_have(launched):
    shutil.copytree(launched.directory, "part", ignore=shutil.ignore_patterns("report"))
    zarr.open_array("part/results.zarr/done")[1, 1, 0, 0] = False
    results = uavsim.open_results("part")
    table = uavsim.compare(results, "baseline_1").set_index(
        ["wind_speed_mps", "users_count", "scheme"]
    )
    power_w = results["total_power_w"].sel(wind_speed_mps=5, users_count=6, realization=[1, 2])
    paired = stats.ttest_rel(power_w.sel(scheme="optimal"), power_w.sel(scheme="baseline_1"))
    row = table.loc[5, 6, "optimal"]
    assert (row.pairs, table.loc[5, 6, "suboptimal"].pairs) == (2, 3)
    assert (row.total_power_w_low, row.total_power_w_high) == pytest.approx(
        paired.confidence_interval()
    )


@pytest.mark.slow
def test_the_analysis_script(launched):
    process = run(f"python {ROOT / 'analysis/power_curves.py'} {launched.directory} figures")
    assert process.returncode == 0, process.stderr
    assert "served_fraction" in process.stdout
    ours = Path("figures/summary.csv").read_text()
    assert ours == (launched.directory / "report/summary.csv").read_text()
    assert Path("figures/power_curves.pdf").read_bytes().startswith(b"%PDF")


def test_the_page_marks_unreliable_means_and_its_command_replays_an_extreme_flight(launched):
    page = (launched.directory / "report" / "index.html").read_text()
    assert "This mean is not yet reliable" in page
    assert "This mean is not yet reliable" in launched.process.stdout
    assert not re.search(r"± 0\.00\b", page)
    shutil.copytree(launched.directory, "copy")
    extremes = pd.read_csv(uavsim.write_report("copy") / "extreme_flights.csv")
    flight = extremes.query("metric == 'total_power_w'").iloc[0]
    assert invoke(flight.replay.removeprefix("uavsim ")).exit_code == 0
    replayed = xr.open_zarr("flight.zarr")
    assert float(replayed["total_power_w"].mean()) == pytest.approx(flight.value, rel=1e-12)


def test_schemes_with_equal_curves_do_not_hide_each_other(launched):
    table = uavsim.summarize(uavsim.open_results(launched.directory))
    table = table.assign(total_power_w=240.0 + table.wind_speed_mps)
    figures = dict(curve_figures(table, ["wind.speed_mps", "users.count"]))
    lines = figures["power_curves"].axes[0].lines
    assert all(list(line.get_xdata()) == [0, 5] for line in lines)
    sizes = [line.get_markersize() for line in sorted(lines, key=lambda own: own.get_zorder())]
    assert len(sizes) == 6 and all(below > above for below, above in itertools.pairwise(sizes))


@pytest.mark.parametrize(
    ("extra_w", "sentence"),
    [(0.5, "optimal needs the least power."), (0.0, "do not tell optimal and suboptimal")],
)
def test_the_headline_names_a_winner_only_if_the_pairs_show_one(extra_w, sentence):
    keys = {"time.horizon_s": 0.02, "schemes": ["optimal", "suboptimal"], "solver.audit_slots": 0}
    fly_into("out", uavsim.load_campaign(keys | {"realizations": 64}))
    results, rng = uavsim.open_results("out").load(), np.random.default_rng(3)
    shared_w, own_w = 9 * rng.normal(size=64), 0.2 * rng.normal(size=(2, 64))
    results["total_power_w"][:] = 240 + shared_w + own_w + [[0], [extra_w]]
    assert sentence in headline(results, uavsim.summarize(results), focus_of(results))


def test_long_names_fit_the_legend_and_crowded_ticks_get_a_log_axis():
    schemes = [
        f"{p}+{b}" for p in ("hold", "greedy") for b in ("zero_forcing", "min_power", "mmse")
    ]
    keys = {"time.horizon_s": 0.02, "realizations": 1, "sweep.wind.speed_mps": [0.1, 0.2, 1, 9]}
    fly_into("out", uavsim.load_campaign(keys | {"schemes": schemes}))
    table = uavsim.summarize(uavsim.open_results("out"))
    with matplotlib.rc_context(uavsim.plot.STYLE):
        figures = list(curve_figures(table, ["wind.speed_mps"]))
    for _, figure in figures:
        with matplotlib.rc_context(uavsim.plot.STYLE):
            figure.draw_without_rendering()
        assert figure.bbox.containsx(figure.legends[0].get_window_extent().x1)
        ticks = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
        assert all(left.x1 < right.x0 for left, right in itertools.pairwise(ticks))


def test_a_table_that_is_wider_than_the_page_goes_on_below():
    headings = ["wind", "scheme", *(f"metric_{n}" for n in range(9))]
    row = ["3", "optimal", *(f"{n}40.00 (-0.50 +12)*" for n in range(9))]
    parts = [
        re.findall("<td>(.*?)</td>", part) for part in _table((headings, [row])).split("<table>")
    ]
    assert len(parts) > 2 and all(part[:2] == row[:2] for part in parts[1:])
    assert [cell for part in parts for cell in part[2:]] == row[2:]


def test_a_page_does_not_take_the_name_of_another_metrics_figure():
    table = pd.DataFrame(
        {"scheme": "a", "wind_speed_mps": speed, "users_count": users, "realizations": 1, "m": 1.0}
        for speed in (0, 1)
        for users in range(1, 6)
    )
    kinds = dict.fromkeys(["gap", "gap_2"], (Panel("m", "m"),))
    figures = curve_figures(table, ["wind.speed_mps", "users.count"], kinds)
    assert [name for name, _ in figures] == ["gap", "gap_2", "gap-2", "gap_2_2"]


@pytest.mark.parametrize(("low", "least_span"), [(1 - 1e-8, 0.01), (0.5, 0.5)])
def test_the_fairness_axis_shows_its_intervals_but_no_rounding(low, least_span):
    row = {"fairness": 1 - 1e-9, "fairness_low": low, "fairness_high": 1.0, "realizations": 2}
    kinds = {"rates": (Panel("fairness", "Fairness"),)}
    ((_, figure),) = curve_figures(pd.DataFrame([row | {"scheme": "a"}]), [], kinds)
    bottom, top = figure.axes[0].get_ylim()
    assert bottom < low and top - bottom > least_span
