"""Convergence, trade-offs, curves by a second key and CPU times."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from matplotlib import pyplot
from matplotlib.collections import PolyCollection
from scipy import stats

import uavsim
from tests.commands import invoke
from tests.report.test_plot import lines_of
from tests.stores import fly_into
from uavsim.report import style
from uavsim.report.planning_figures import convergence_figure, cpu_time_figures
from uavsim.report.selection import stored_beside
from uavsim.store.reader import stored_campaign

CODE = """import numpy as np
from uavsim import plugin
class Climb(plugin.JointPlanner):
    class Options(plugin.Options):
        trust_m: float = 1.0
    factor = 1
    def plan(self):
        known = self.briefing
        path_m = np.tile(known.start_m, (known.slots + 1, 1, 1))
        plan = plugin.Plan(path_m, np.full((known.slots, 1, 2), 0.5))
        value, count = known.predict(plan).goal_value, 2 + int(known.user_estimate_m[0, 0]) % 5
        known.log(objective=-np.inf)
        for at in range(1, count + 1):
            known.log(objective=self.factor * value * at / count, step_m=self.options.trust_m / at)
        return plan
class InNats(Climb):
    factor = np.log(2)
"""
CLIMB, SILENT = "own.py:Climb", "tour+equal"
POINT = {"options_Climb_trust_m": 5, "uav_altitude_m": 100}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("paper")
    (root / "own.py").write_text(CODE)
    (root / "study.toml").write_text(
        'preset = "mission"\nrealizations = 5\ntime.horizon_s = 4\nusers.count = 2\n'
        f'schemes = ["{CLIMB}", "own.py:InNats", "{SILENT}"]\n'
        '[sweep]\n"uav.altitude_m" = [100, 50, 200]\n"options.Climb.trust_m" = [5, 20]'
    )
    fly_into(root / "out", uavsim.load_campaign(root / "study.toml"))
    yield root / "out"
    pyplot.close("all")


@pytest.fixture(scope="module")
def results(folder):
    return uavsim.open_results(folder)


def drawn(axes):
    return {line.get_label(): line for line in axes.lines}


def test_a_finished_flight_keeps_its_last_value(folder, results):
    axes = uavsim.plot.convergence(results.sel(POINT | {"scheme": [CLIMB, SILENT]}))
    logs = uavsim.open_results(folder, "traces")["log_objective"].sel(POINT).sel(scheme=CLIMB)
    flights = [row[~np.isnan(row)] for row in logs.values]
    length = max(map(len, flights))
    assert min(map(len, flights)) < length
    held = np.array([np.pad(row, (0, length - len(row)), "edge") for row in flights])
    assert list(lines_of(axes)) == [CLIMB]
    x, y = lines_of(axes)[CLIMB].get_data()
    np.testing.assert_array_equal(x, np.arange(length))
    np.testing.assert_allclose(y, [np.nan, *held[:, 1:].mean(axis=0)], rtol=1e-6)
    band = axes.collections[-1].get_paths()[0].vertices
    at_the_end = band[band[:, 0] == length - 1, 1]
    low, high = stats.ttest_1samp(held[:, -1], 0).confidence_interval()
    assert at_the_end.min() <= low + 1e-6 < high - 1e-6 <= at_the_end.max()
    assert axes.get_ylabel() == "Worst user's rate (bit/s/Hz)"


def test_a_log_in_another_unit_does_not_get_the_goals(folder):
    assert uavsim.plot.convergence(folder).get_ylabel() == "Objective"
    said = invoke(f"plot {folder} --metric log_objective --to a.png").output
    assert "axis has no unit" in said and f"{SILENT} logs no objective" in said


def test_convergence_for_each_value_of_a_key(results):
    axes = uavsim.plot.convergence(
        results.sel(scheme=CLIMB), "step_m", labels={"Climb": "Ours"}, by="options.Climb.trust_m"
    )
    first_steps = {label: line.get_ydata()[1] for label, line in lines_of(axes).items()}
    assert first_steps == {"Ours, Trust 5 m": 5, "Ours, Trust 20 m": 20}
    assert (axes.get_ylabel(), axes.get_title("left")) == ("Step (m)", "Altitude 100 m")


def test_a_curve_for_each_value_of_a_second_key(results):
    axes = uavsim.plot.curves(results, "sum_rate_bps_hz", by="uav.altitude_m")
    altitudes = [f"Altitude {value} m" for value in (100, 50, 200)]
    assert list(lines_of(axes)) == [*results["scheme"].values, *altitudes]
    assert (axes.get_xlabel(), axes.get_title("left")) == ("Trust (m)", "")
    for scheme in results["scheme"].values:
        for altitude_m in (50, 100, 200):
            line = drawn(axes)[f"_{scheme}, Altitude {altitude_m} m"]
            rates = results["sum_rate_bps_hz"].sel(scheme=scheme, uav_altitude_m=altitude_m)
            np.testing.assert_allclose(line.get_data(), [[5, 20], rates.values.mean(axis=-1)])
            assert line.get_marker() == lines_of(axes)[scheme].get_marker()
            assert line.get_linestyle() == drawn(axes)[f"Altitude {altitude_m} m"].get_linestyle()


def test_a_tradeoff_has_each_sweep_point_with_both_intervals(results):
    axes = uavsim.plot.tradeoff(results.sel(scheme=[SILENT]), "energy_j", "min_rate_bps_hz")
    assert list(lines_of(axes)) == [SILENT]  # It is the same at each trust.
    flights = results.sel(scheme=SILENT, options_Climb_trust_m=5, uav_altitude_m=[50, 100, 200])
    samples = flights["energy_j"].values / 1000, flights["min_rate_bps_hz"].values
    np.testing.assert_allclose(axes.lines[0].get_data(), np.mean(samples, axis=-1))
    for axis, (values, bars) in enumerate(zip(samples, axes.collections[1:3], strict=True)):
        ends = np.array(bars.get_segments())[..., axis]
        spread = stats.t.ppf(0.975, 4) * stats.sem(values, axis=1)
        assert (spread - 1e-9 <= abs(ends - values.mean(axis=1)[:, None]).T).all()
    assert axes.get_xlabel() == "Energy (kJ)"
    places = {text.get_text(): text.xy for text in axes.texts}
    np.testing.assert_allclose(places["200 m"], np.mean(samples, axis=-1)[:, 2])


def test_cpu_times_are_drawn_like_a_metric(folder, results):
    axes = uavsim.plot.curves(results.sel(uav_altitude_m=50), "planning_cpu_s")
    times_s = uavsim.open_results(folder, "timings")["planning_cpu_s"].sel(uav_altitude_m=50)
    expected_s = times_s.sel(scheme=CLIMB).values.mean(axis=-1)
    np.testing.assert_allclose(lines_of(axes)[CLIMB].get_ydata(), expected_s)
    assert axes.get_ylabel() == "Planning CPU time (s)"


def test_the_report_has_convergence_and_cpu_time_where_they_are_stored(folder, results):
    traces, campaign = uavsim.open_results(folder, "traces"), stored_campaign(results)
    figure = convergence_figure(campaign, results, traces, (0, 1))
    assert [axes.get_ylabel() for axes in figure.axes] == ["Objective", "Step (m)"]
    assert drawn(figure.axes[1])[CLIMB].get_ydata()[1] == 20
    no_logs = traces.drop_dims("iteration")
    assert convergence_figure(campaign, results, no_logs, (0, 1)) is None
    swept = [axis.name for axis in campaign.axes]
    assert [name for name, _ in cpu_time_figures(results, swept)] == ["cpu_time"]
    shutil.copytree(folder, "untimed")
    zarr.open_array("untimed/results.zarr/timings/flight_cpu_s")[...] = np.nan
    assert list(cpu_time_figures(uavsim.open_results("untimed"), swept)) == []


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("options.Proposed.trust_m", "Trust (m)"),
        ("uav.max_airspeed_mps", "Maximum speed (m/s)"),
        ("buildings.floor_height_m", "Building floor height (m)"),
        ("options.Mine.least_rate_bps_hz", "Least rate (bit/s/Hz)"),
        ("options.Mine.noise_dbm_hz", "Noise (dBm/Hz)"),
        ("options.Mine.cycles_per_bit", "Cycles per bit"),
        ("options.Mine.top_n", "Top n"),
        ("options.Mine.m", "M"),
        ("together.uav.altitude_m", "Sweep point"),
    ],
)
def test_a_key_is_labelled_in_words(key, label):
    assert style.axis_label(key) == label


@pytest.mark.parametrize(
    ("words", "texts"),
    [
        ("--x energy_j --scheme Climb", {"Energy (kJ)", CLIMB}),
        (
            "--by uav.altitude_m --at uav.altitude_m=50 --at uav.altitude_m=200",
            {"Altitude 50 m", "Altitude 200 m"},
        ),
        ("--label uav.altitude_m=H --label min_rate_bps_hz=R", {"H (m)", "R (bit/s/Hz)"}),
        (
            "--metric log_step_m --label log_step_m=S --label uav.altitude_m=H",
            {"S (m)", "H = 100 m, Trust 5 m"},
        ),
        ("--metric flight_cpu_s --kind distribution", {"Share at or below (CDF)"}),
    ],
)
def test_the_options_lead_to_the_figure(folder, words, texts):
    assert invoke(f"plot {folder} {words} --to a.svg").exit_code == 0
    written = set(re.findall(r"<!-- (.+?) -->", Path("a.svg").read_text()))
    assert texts <= written and ("--by" not in words or "Altitude 100 m" not in written)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--metric log_objectiv", "did you mean objective"),
        (f"--kind convergence --scheme {SILENT}", f"no flight of {SILENT} has logged objective"),
        ("--metric log_objective --kind curves", "drawn as its convergence"),
        ("--metric planning_cpu", "did you mean planning_cpu_s"),
        ("--kind tradeoff", "needs a second metric"),
        ("--x energy_j --metric sinr_db --kind tradeoff", "draw its distribution"),
        ("--by uav.altitude_m --x uav.altitude_m", "need another key"),
        ("--kind convergence --reference Climb", "has no use for --reference"),
        ("--realization 0", "has no use for --realization"),
        ("--kind paths --realization 5", "the results have 0 to 4"),
    ],
)
def test_what_cannot_be_drawn_names_its_cause(folder, words, cause):
    result = invoke(f"plot {folder} --to figure.png {words}")
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr


def test_results_that_have_lost_their_sweep_point_are_refused(results):
    with pytest.raises(uavsim.InputError, match="lost their value of uav_altitude_m"):
        uavsim.plot.convergence(results.sel(uav_altitude_m=50, drop=True))


def test_a_key_that_is_true_or_false_chooses_its_own_flights():
    stored = xr.Dataset(
        {"time_s": (("flag", "scheme"), [[1.0], [2.0]])}, {"flag": [False, True], "scheme": ["a"]}
    )
    for places, expected_s in (([0, 1], [1, 2]), ([1, 0], [2, 1]), ([0], [1]), (0, [1])):
        found = stored_beside(stored.isel(flag=places), stored, "time_s")
        assert found.values.ravel().tolist() == expected_s


def test_a_flight_that_diverges_leaves_a_gap():
    Path("div.py").write_text(
        "from uavsim import plugin\nclass Div(plugin.Planner):\n"
        "    def __init__(self, *given):\n        super().__init__(*given)\n"
        "        for value in (1, 2, float('nan'), float('nan')):\n"
        "            self.briefing.log(objective=value, lost=float('nan'))\n"
        "            self.briefing.log(other=0)\n"
        "    def airspeed(self, state): return 3.0, 0.0\n"
    )
    keys = {"preset": "mission", "realizations": 2, "time.horizon_s": 2, "users.count": 2}
    fly_into("out", uavsim.load_campaign(keys | {"schemes": ["div.py:Div+equal"]}))
    axes = uavsim.plot.convergence("out")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [1, 1, 2, 2, *[np.nan] * 3])
    assert axes.get_xlim()[1] >= 6
    assert "has a gap" in invoke("plot out --kind convergence --to a.png").output
    with pytest.raises(uavsim.InputError, match="nothing to draw"):
        uavsim.plot.convergence("out", "lost")


def test_one_flights_convergence_and_the_bars_of_several_curves(folder, results):
    one = uavsim.plot.convergence(results.sel(POINT | {"scheme": CLIMB, "realization": 3}))
    logs = uavsim.open_results(folder, "traces")["log_objective"].sel(POINT).sel(scheme=CLIMB)
    np.testing.assert_allclose(one.lines[0].get_ydata()[1:], logs[3].dropna("iteration")[1:])
    assert invoke(f"plot {folder} --kind convergence --realization 3 --to a.png").exit_code == 0
    several = uavsim.plot.convergence(results)
    assert not any(isinstance(drawn, PolyCollection) for drawn in several.collections)


def test_a_figure_takes_the_first_point_with_flights_and_is_never_empty(results):
    grown = results.load().copy(deep=True)
    grown["done"][0], grown["energy_j"][0] = False, np.nan
    axes = uavsim.plot.curves(grown, "energy_j", x="options.Climb.trust_m")
    assert axes.get_title("left") == "Altitude 50 m"
    expected_j = results["energy_j"][1, :, 0].mean("realization")
    np.testing.assert_allclose(axes.lines[0].get_ydata(), expected_j / 1000)
    grown["energy_j"][1] = grown["fairness"][2] = np.nan
    for draw in (
        lambda: uavsim.plot.curves(grown, "energy_j", x="options.Climb.trust_m"),
        lambda: uavsim.plot.distribution(grown, "energy_j"),
        lambda: uavsim.plot.tradeoff(grown, "energy_j", "fairness"),
    ):
        with pytest.raises(uavsim.InputError, match="nothing to draw"):
            draw()


def test_a_scheme_that_is_the_same_at_each_value_is_drawn_once(results):
    changed = results.load().copy(deep=True)
    changed["sum_rate_bps_hz"][:, 1, 0] += 1
    key = "options.Climb.trust_m"
    lines = lines_of(uavsim.plot.curves(changed, "sum_rate_bps_hz", labels={key: "D"}, by=key))
    assert list(lines) == [f"{CLIMB}, D = 5 m", f"{CLIMB}, D = 20 m", "own.py:InNats", SILENT]
    rates = results["sum_rate_bps_hz"].sel(uav_altitude_m=[50, 100, 200]).mean("realization")
    np.testing.assert_allclose(lines[SILENT].get_ydata(), rates[:, 0, 2])
    np.testing.assert_allclose(lines[f"{CLIMB}, D = 20 m"].get_ydata(), rates[:, 1, 0] + 1)
    assert {line.get_markerfacecolor() for line in lines.values()} == {"white"}
    for by in (None, key):
        axes = uavsim.plot.tradeoff(
            changed.isel(uav_altitude_m=0), "energy_j", "sum_rate_bps_hz", by=by
        )
        assert [text.get_text() for text in axes.texts] == ["Trust 5 m", "20 m"]
        assert [len(line.get_xdata()) for line in axes.lines] == [2, 1, 1]


def test_equal_intervals_have_caps_of_different_widths(results):
    axes = uavsim.plot.curves(results.sel(scheme=[CLIMB, "own.py:InNats"]), "sum_rate_bps_hz")
    behind, in_front = axes.collections[-2:]
    assert behind.get_sizes() > in_front.get_sizes()
    ends = np.transpose(axes.collections[1].get_segments(), (1, 0, 2)).reshape(-1, 2)
    np.testing.assert_array_equal(behind.get_offsets(), ends)


def test_ticks_get_a_prefix_only_while_the_label_has_it(results):
    def printed(axes):
        axes.figure.savefig("a.svg")
        return set(re.findall(r"<!-- (.+?) -->", Path("a.svg").read_text()))

    name = "energy_efficiency_bit_per_j"
    flat = results.assign({name: results[name].copy(data=np.full(results[name].shape, 5e4))})
    axes = uavsim.plot.curves(flat[[name, "done"]], name)
    axes.set_ylim(4e4, 6e4)
    assert {"Energy efficiency (kbit/J)", "45", "50"} <= printed(axes)
    assert axes.lines[0].get_ydata().tolist() == [5e4] * 3
    axes.set_yscale("log")
    assert "Energy efficiency (bit/J)" in printed(axes)
    axes = uavsim.plot.curves(flat, name)
    axes.set_ylabel("EE")
    assert any("50000" in text for text in printed(axes))
    assert style.point_label({"users.data_bit": 3e7}).endswith(" 30 Mbit")


def test_a_scheme_that_misses_the_margins_more_often_has_a_dagger():
    Path("far.py").write_text(
        "from uavsim import plugin\nclass Far(plugin.Goal):\n"
        "    name, units, best = 'far', '1', 'max'\n"
        "    def value(self, flight): return flight.rate_bps_hz.sum()\n"
        "    def margins(self, flight): return {'all': flight.rate_bps_hz.mean(axis=0) - 1e-3}\n"
    )
    keys = {"preset": "mission", "realizations": 2, "time.horizon_s": 2, "users.count": 2}
    keys |= {"schemes": ["hold+equal", "hold+strongest"], "mission.goal": "far.py:Far"}
    fly_into("out", uavsim.load_campaign(keys | {"sweep.users.data_bit": [3e7, 6e7]}))
    for draw in (uavsim.plot.curves, uavsim.plot.distribution):
        axes = draw("out", "far", labels={"hold+strongest": "Greedy"})
        assert list(lines_of(axes)) == ["hold+equal", "Greedy†"]
    said = invoke("plot out --to a.svg").output
    assert "† marks hold+strongest: not ranked" in said and "goal's margins" in said
    assert "(Mbit) -->" in (svg := Path("a.svg").read_text()) and "<!-- 30 -->" in svg
