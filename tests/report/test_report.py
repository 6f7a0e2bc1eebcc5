import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr
from scipy import stats

import uavsim
from tests.commands import ROOT, invoke, run
from tests.stores import fly_into
from uavsim.report.curves import curve_figures


def test_intervals_match_scipy_and_the_csv_holds_the_same_numbers(launched):
    results = uavsim.open_results(launched.directory)
    table = pd.read_csv(launched.directory / "report" / "summary.csv")
    pd.testing.assert_frame_equal(table, uavsim.summarize(results), check_dtype=False)
    for _, row in table.query("wind_speed_mps == 5").iterrows():
        flights = results.sel(row[["wind_speed_mps", "users_count", "scheme"]].to_dict())
        expected = stats.ttest_1samp(flights["total_power_w"], 0).confidence_interval(0.95)
        assert (row.total_power_w_low, row.total_power_w_high) == pytest.approx(expected)
        transmit_w = flights["transmit_power_w"].values
        spread = stats.t.ppf(0.975, 2) * stats.sem(transmit_w) / transmit_w.mean()
        assert row.transmit_power_w_low == pytest.approx(transmit_w.mean() / np.exp(spread))


def test_the_curves_plot_the_tables_numbers(launched):
    table = uavsim.summarize(uavsim.open_results(launched.directory))
    figures = dict(curve_figures(table, ["wind.speed_mps", "users.count"]))
    power_axes, served_axes = figures["power_curves"].axes[2:]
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
    assert page.count("data:image/png") == 2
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


def test_the_analysis_script(launched):
    process = run(f"python {ROOT / 'analysis/power_curves.py'} {launched.directory} figures")
    assert process.returncode == 0, process.stderr
    assert "served_fraction" in process.stdout
    ours = Path("figures/summary.csv").read_text()
    assert ours == (launched.directory / "report/summary.csv").read_text()
    assert Path("figures/power_curves.pdf").read_bytes().startswith(b"%PDF")
