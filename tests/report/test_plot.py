"""`uavsim.plot` and `uavsim plot`."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import uavsim
from tests.commands import invoke

OWN = "spread+own.py:Even"
CODE = """from uavsim import plugin
class Even(plugin.Scheduler):
    def shares(self, links): return 0 * links.gain + 1 / links.gain.size
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("plot")
    (root / "own.py").write_text(CODE)
    (root / "study.toml").write_text(
        f'preset = "mission"\nrealizations = 5\ntime.horizon_s = 4\nusers.count = 3\n'
        f'schemes = ["spread+equal", "{OWN}", "hold+strongest"]\n'
        '[sweep]\n"array.power_budget_dbm" = [0, 10, 15]\n"uav.altitude_m" = [50, 100]'
    )
    result = invoke(
        f"campaign launch {root / 'study.toml'} --out {root / 'out'} --workers 0 "
        "--no-report --no-mlflow"
    )
    assert result.exit_code == 0, result.output
    yield root / "out"
    pyplot.close("all")


def lines_of(axes):
    return {label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}


def test_points_stand_where_they_were_flown_and_legends_name_what_sel_takes(folder):
    results = uavsim.open_results(folder).sel(uav_altitude_m=100)
    axes = uavsim.plot.curves(results, "sum_rate_bps_hz")
    lines, table = lines_of(axes), uavsim.summarize(results)
    for name, line in lines.items():
        np.testing.assert_array_equal(line.get_xdata(), [0, 10, 15])
        expected = results["sum_rate_bps_hz"].sel(scheme=name).mean("realization")
        np.testing.assert_allclose(line.get_ydata(), expected)
    ends = np.array(axes.collections[1].get_segments())[..., 1]
    own = table[table["scheme"] == "spread+equal"]
    np.testing.assert_allclose(ends, own[["sum_rate_bps_hz_low", "sum_rate_bps_hz_high"]])
    assert lines["spread+equal"].get_markersize() > lines[OWN].get_markersize()  # They are equal.
    assert len({line.get_marker() for line in lines.values()}) == 3


def test_a_figure_fits_a_column_has_no_type_3_font_and_changes_no_setting(folder):
    before = {key: matplotlib.rcParams[key] for key in uavsim.plot.STYLE}
    axes = uavsim.plot.curves(folder, "energy_j", labels={"spread+Even": "Ours"})
    axes.figure.savefig("figure.pdf")
    pdf = Path("figure.pdf").read_bytes()
    assert (b"/Type3" in pdf, b"/MediaBox [ 0 0 252 " in pdf) == (False, True)
    assert ("Ours" in lines_of(axes), axes.get_title("left")) == (True, "Altitude 50 m")
    assert before == {key: matplotlib.rcParams[key] for key in before}


def test_paired_differences_on_the_callers_axes(folder):
    results, axes = uavsim.open_results(folder), pyplot.figure().subplots()
    drawn = uavsim.plot.curves(
        results, "fairness", axes, x="uav.altitude_m", reference="spread+Even"
    )
    assert drawn is axes
    fairness = results["fairness"].isel(array_power_budget_dbm=0).mean("realization")
    expected = fairness.sel(scheme="hold+strongest") - fairness.sel(scheme=OWN)
    np.testing.assert_allclose(lines_of(axes)["hold+strongest"].get_ydata(), expected)


def test_the_distribution_of_the_users_rates(folder):
    point = {"array_power_budget_dbm": 10, "uav_altitude_m": 100, "scheme": OWN}
    axes = uavsim.plot.distribution(uavsim.open_results(folder).sel(point), "user_rate_bps_hz")
    rates = uavsim.open_results(folder, "traces")["user_rate_bps_hz"].sel(point).values
    x, y = lines_of(axes)[OWN].get_data()
    np.testing.assert_allclose([x[1:], y[1:]], [np.sort(rates, None), np.arange(1, 16) / 15])


def test_a_path_shows_the_flight_among_its_buildings():
    keys = {
        "preset": "mission",
        "buildings.random": "urban",
        "stations.rings": 1,
        "zones.random": 1,
    }
    flight = uavsim.replay(keys, "tour+strongest", out="flight.zarr")
    axes = uavsim.plot.path(flight)
    assert any(
        np.array_equal(own.get_xydata()[1:], flight["position_m"][:, 0]) for own in axes.lines
    )
    assert len(axes.collections[0].get_paths()) == len(flight.attrs["buildings_m"]) > 500
    assert invoke("plot flight.zarr --to path.png").exit_code == 0


def test_one_command_for_each_figure(folder):
    words = (
        f"plot {folder} --metric sum_rate_bps_hz --label spread+equal=TDMA --at uav.altitude_m=100"
    )
    assert invoke(f"{words} --width 5 --ylabel Throughput --to a.svg").exit_code == 0
    assert {"TDMA", "Throughput"} <= set(
        re.findall(r"<!-- (\w+) -->", svg := Path("a.svg").read_text())
    )
    assert 'width="360pt"' in svg
    assert "--at chooses" in invoke(f"plot {folder} --metric user_rate_bps_hz --to b.pdf").output


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--metric sum_rate", "did you mean sum_rate_bps_hz"),
        ("--metric handovers", "no stored flight has"),
        ("--label tour=A", "there is no scheme tour"),
        ("--at uav.altitude_m=70", "its values are 50, 100"),
        ("--x users.count", "is not swept"),
        ("--metric sinr_db --kind curves", "draw its distribution"),
        ("--xlabel '$x^$'", "cannot be drawn"),
    ],
)
def test_what_cannot_be_drawn_names_its_cause(folder, words, cause):
    result = invoke(f"plot {folder} --to figure.png {words}")
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr


def test_letters_that_the_font_lacks_get_one_warning(launched):
    drawn = invoke(f"plot {launched.directory} --to a.png --xlabel 无人机")
    assert drawn.exit_code == 0 and drawn.stderr.count("The font lacks some letters") == 1
