"""`uavsim table`. Its numbers are checked against NumPy, and its text is read back."""

import csv
import json
import re
import shutil
import subprocess
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import uavsim
from tests.commands import invoke
from tests.stores import campaign_from, fly_into
from uavsim.report import tables
from uavsim.report.goals import focus_of
from uavsim.report.numbers import Estimate
from uavsim.report.paper_table import PaperTable, Result, as_latex, as_markdown
from uavsim.report.results_table import results_table
from uavsim.report.table_labels import key_names
from uavsim.report.timings import route_lines
from uavsim.sim.judge.metric_table import METRICS

A, B, C = "tour+round_robin", "tour+strongest", "hold+round_robin"
PARTS = """
from uavsim import plugin

class Efficiency(plugin.Goal):
    name, units, best = "efficiency", "bit J-1", "max"

    class Options(plugin.Options):
        trust_m: float = 20
        least_rate_bps_hz: float = 0

    def value(self, flight):
        return 1e6 * flight.rate_bps_hz.sum() / flight.total_power_w.sum()

    def margins(self, flight):
        return {"rate": flight.rate_bps_hz.mean(axis=0) - self.options.least_rate_bps_hz}

class Reach(plugin.Goal):
    name, long_name, units, best = "reach_m", "reach: eastward", "m", "max"

    def value(self, flight):
        return flight.position_m.ravel()[-2]

class Go(plugin.Planner):
    class Options(plugin.Options):
        speed_mps: float = 1

    def airspeed(self, state):
        return self.options.speed_mps, 0.0

class Windy(plugin.Layout):
    def draw(self, random):
        return plugin.Draw(keys={"wind.speed_mps": random.choice([0, random.uniform(7, 8)])})

class Drawn(plugin.Layout):
    def draw(self, random):
        start_m, data_bit = random.uniform(0, 9, 2), random.uniform(1e6, 2e6, 2)
        return plugin.Draw(keys={"uav.start_m": start_m, "users.data_bit": data_bit})
"""
STUDY = f"""
preset = "mission"
realizations = 3
schemes = ["{A}", "{B}", "{C}"]
mission.goal = "parts.py:Efficiency"
layout = "parts.py:Drawn"
time.horizon_s = 4.2
users = {{ positions_m = [[50, 0], [0, -80]], data_bit = 7e6 }}
array.power_budget_dbm = 0
[sweep]
"options.Efficiency.trust_m" = [10, 2.5]
"channel.bandwidth_hz" = [1e6, 2e6]
"""
BEAMS = """
realizations = 1
schemes = ["optimal", "baseline_2"]
time.horizon_s = 0.04
solver.audit_slots = 0
users.file = "users.csv"
channel = { bandwidth_hz = 2e6, carrier_hz = 2e9 }
"""
OPTIONS = """
preset = "mission"
realizations = 4
schemes = ["parts.py:Go+round_robin", "hold+round_robin", "circle+round_robin"]
mission.goal = "parts.py:Reach"
layout = "parts.py:Windy"
time.horizon_s = 2
users.count = 2
buildings.random = "urban"
options.circle.radius_m = 30
[sweep]
"options.Go.speed_mps" = [1, 9]
"channel.bandwidth_hz" = [1e6, 2e6]
"""
ODD = r"=a_b 5% & #1 $x$ \b ^ ~ <i> | *c* [d] Zoë β"


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("tables"))
        Path("parts.py").write_text(PARTS)
        Path("users.csv").write_text("x,y\n100,0\n-50,200\n")
        fly_into("swept", campaign_from(STUDY))
        fly_into("beams", campaign_from(BEAMS))
        fly_into("options", campaign_from(OPTIONS))
    return folder


def written(directory, name, options=""):
    result = invoke(f"table {directory} --to {name} {options}")
    assert result.exit_code == 0, result.stderr
    return Path(name).read_text()


def cells(markdown):
    html = MarkdownIt().enable("table").render(markdown)
    rows = re.findall(r"<tr>(.*?)</tr>", html, re.S)
    return [re.findall(r"<t[hd][^>]*>(.*)</t[hd]>", row) for row in rows]


def test_one_metric_has_a_column_for_each_scheme_and_a_papers_unit(stores):
    text = written(stores / "swept", "a.md", f"--metric efficiency --label {B}=Proposed")
    headings, *rows = cells(text)
    assert text.startswith("Efficiency (kbit/J)")
    assert headings == ["Trust of Efficiency (m)", "Bandwidth (MHz)", A, "Proposed", C]
    assert [row[:2] for row in rows] == [["10", "1"], ["", "2"], ["2.5", "1"], ["", "2"]]
    printed = [[float(re.search(r"[\d.]+", cell)[0]) for cell in row[2:]] for row in rows]
    flights = uavsim.open_results(stores / "swept")["efficiency"].values
    np.testing.assert_allclose(printed, flights.mean(axis=-1).reshape(4, 3) / 1000, atol=0.005)
    assert all(cell.endswith("*") for row in rows for cell in row[2:])


def test_a_spreadsheet_has_numbers_also_of_the_timings(stores):
    written(stores / "swept", "a.csv", "--metric energy_j --metric flight_cpu_s")
    table, results = pd.read_csv("a.csv"), uavsim.open_results(stores / "swept")
    np.testing.assert_allclose(table["Energy (J)"], results["energy_j"].values.mean(-1).ravel())
    assert table["Bandwidth (MHz)"].tolist() == [1, 1, 1, 2, 2, 2] * 2
    (heading,) = table.filter(regex=r"^Total CPU time \(.?s\)$")
    scale = {"(s)": 1, "(ms)": 1e3, "(µs)": 1e6}[heading.split()[-1]]
    times_s = uavsim.open_results(stores / "swept", "timings")["flight_cpu_s"].values
    np.testing.assert_allclose(table[heading], scale * times_s.mean(-1).ravel(), rtol=1e-5)
    assert table.notna().any().all()


@pytest.mark.parametrize(
    ("metric", "values", "others", "marks"),
    [
        ("efficiency", [1, 3, 2], {}, ".b."),
        ("efficiency", [3.00001, 3.00002, 2], {}, "bb."),  # They print the same.
        ("efficiency", [3.00001, 3.00002, 3], {}, "..."),
        ("efficiency", [1, 3, 2], {"goal_met": [1, 0, 1]}, ".†b"),
        ("efficiency", [1, 3, 2], {"goal_met": [1, 0, 0]}, ".††"),
        ("efficiency", [1, 3, 2], {"zone_violation_s": [0, 1, 0]}, ".†b"),
        ("energy_j", [1, 3, 2], {}, "b.."),
        ("energy_j", [1, 3, 2], {"completed": [0, 1, 1]}, "†.b"),
        ("energy_j", [1, 3, 2], {"served_fraction": [0.5, 1, 1]}, "..."),
        ("energy_j", [1, 3, 2], {"served_fraction": [1, 0.5, 1]}, "b.."),
        ("line_of_sight_fraction", [0.1, 0.3, 0.2], {}, "..."),  # Neither end is the better one.
        # The first has the best mean only because it lacks the hard realization.
        ("efficiency", [[5, 5, np.nan], [6, 6, 0], [1, 1, 0]], {}, "..."),
    ],
)
def test_bold_is_the_best_of_the_ranked_schemes(stores, metric, values, others, marks):
    results = uavsim.open_results(stores / "swept").load()
    for name, rows in ({"completed": [1] * 3, metric: values} | others).items():
        results[name][:] = np.reshape(rows, (3, -1))
    text = as_markdown(results_table(results, [metric], {}))
    assert ("best mean of the ranked schemes." in text) == ("b" in marks and "†" in marks)
    for row in cells(text)[1:]:
        assert (
            "".join("b" if "<strong>" in c else "†" if "†" in c else "." for c in row[2:]) == marks
        )


def assert_two_true_digits(texts, values):
    for text, value in zip(texts, np.ravel(values), strict=True):
        text = re.sub(r"\\rule\S*?ex}|\\mathbf|<strong>|[{}$,]", "", text).replace(
            r"\times10^", "e"
        )
        printed = Decimal(re.match(r"[+-]?[\d.]+(e-?\d+)?", text)[0])
        _, digits, last = printed.as_tuple()
        assert len(digits) >= 2 and abs(float(printed) - value) <= 0.5001 * 10.0**last, text


@pytest.mark.parametrize("metric", ["efficiency", "line_of_sight_fraction", "total_power_w"])
def test_every_printed_mean_keeps_two_digits(stores, metric):
    results, random = uavsim.open_results(stores / "swept").load(), np.random.default_rng(1)
    for least, most in ((-14, 0), (-5, 0), (-9, -4), (-3, 14))[: 3 if "fraction" in metric else 4]:
        sizes = 10 ** random.uniform(least, most, (2, 2, 3, 1))
        results[metric][:] = sizes * random.uniform(0.5, 1, (2, 2, 3, 3))
        means = results[metric].values.mean(axis=-1).ravel()
        table = results_table(results, [metric], {})
        scale = 10.0 ** np.round(np.log10(table.data[table.title].iloc[0] / means[0]))
        of_latex = [line.split(" & ") for line in as_latex(table).splitlines() if "& $" in line]
        for rows in (cells(as_markdown(table))[1:], of_latex):
            assert_two_true_digits([cell for row in rows for cell in row[2:]], scale * means)
        summary, shown = uavsim.summarize(results), {metric: focus_of(results).metrics[metric]}
        for cells_of in (tables.summary_cells, tables.rate_cells):
            if (terminal := cells_of(summary, shown))[0][-1] != "n":
                assert_two_true_digits([row[-1] for row in terminal[1]], means)


@pytest.mark.parametrize("is_compared", [False, True])
def test_the_terminals_fixed_decimals_give_way_to_a_small_mean(is_compared):
    metric = replace(METRICS["total_power_w"], is_compared=is_compared)
    for mean in 10 ** np.random.default_rng(2).uniform(-15, 15, 300):
        row = {metric.name + end: mean * k for end, k in (("", 1), ("_low", 0.9), ("_high", 2))}
        text = str(tables.summary_estimate(row | {"realizations": 9}, metric))
        assert_two_true_digits([text], mean)


def test_totals_in_millions_keep_their_digits(stores):
    results = uavsim.open_results(stores / "swept").load()
    results["corrected_slots"][:] = 0
    results["corrected_slots"][..., 0] = [1.49e6, 4.9e5, 25]
    text = as_markdown(results_table(results, ["corrected_slots"], {}))
    assert "(10⁶)" in text and cells(text)[1][2:] == ["1.490", "0.490", "2.5e-5"]


def test_a_scheme_without_a_value_has_no_column(stores):
    results = uavsim.open_results(stores / "swept").load()
    results["energy_j"].loc[{"scheme": B}] = np.nan
    assert cells(as_markdown(results_table(results, ["energy_j"], {})))[0][2:] == [A, C]


def test_a_chosen_part_has_its_own_numbers_and_marks(stores):
    options = f"--metric efficiency --metric flight_cpu_s --scheme {C} --scheme {A}"
    options += " --at options.Efficiency.trust_m=2.5"
    written(stores / "swept", "a.csv", options)
    table, results = pd.read_csv("a.csv"), uavsim.open_results(stores / "swept").load()
    assert table.iloc[:, :3].values.tolist() == [[2.5, b, s] for b in (1, 2) for s in (C, A)]
    timings = uavsim.open_results(stores / "swept", "timings")
    for heading, flights in (("Eff", results["efficiency"]), ("Total", timings["flight_cpu_s"])):
        ratios = (
            table.filter(regex=f"^{heading}").iloc[:, 0]
            / flights[1, :, [2, 0]].values.mean(-1).ravel()
        )
        np.testing.assert_allclose(ratios, 10 ** np.round(np.log10(ratios[0])), rtol=1e-5)
    assert "\nTrust of Efficiency (m): 2.5. Means" in written(stores / "swept", "a.md", options)

    results["efficiency"][:], results["goal_met"][:] = [[1], [3], [2]], [[0], [1], [0]]
    for schemes, marks in (([0, 1], "†."), ([2, 0], "b.")):
        text = as_markdown(results_table(results, ["efficiency"], {}, results.isel(scheme=schemes)))
        row = cells(text)[1][2:]
        assert "".join("b" if "<strong>" in c else "†" if "†" in c else "." for c in row) == marks


def test_a_scheme_that_an_option_does_not_change_has_one_row(stores):
    results = uavsim.open_results(stores / "options").load()
    labels = {"Go+round_robin": "Ours", "hold+round_robin": "Hold", "circle+round_robin": "Ring"}

    def names(reach_m):
        results["reach_m"][:] = np.reshape(reach_m, (2, 1, 3, 1))
        table = results_table(results, ["reach_m", "user_count"], labels)
        assert len(table.data) == 12
        return [" ".join(row[:3]).strip() for row in cells(as_markdown(table))]

    assert names([[5, 1, 2], [6, 1, 2]]) == [
        "Bandwidth (MHz) Speed of Ours (m/s) Scheme",
        *(row for b in (1, 2) for row in (f"{b} 1 Ours", "9 Ours", "all Hold", "all Ring")),
    ]
    apart = ["1 1 Ours", "1 Ring", "9 Ours", "9 Ring", "all Hold"]
    assert names([[1, 1, 2], [6, 1, 2]])[1:6] == apart  # Ring is the best at one speed only.
    assert names([[5, 1, 2], [6, 1, np.nextafter(2, 3)]])[1:6] == apart


def test_a_column_writes_all_its_intervals_in_one_form():
    even, uneven = Result(Estimate("2.0", "0.1", "0.1")), Result(Estimate("3.0", "0.1", "0.2"))
    table = PaperTable(["a", "b"], [[[even, even]], [[uneven, even]]], 0, pd.DataFrame())
    assert cells(as_markdown(table))[1] == ["2.0 (-0.1 +0.1)", "2.0 ± 0.1"]
    assert [as_latex(t).count(r"\pm") for t in (table, replace(table, title="One"))] == [2, 0]


def test_a_label_stays_text(stores):
    options = f"--label 'optimal={ODD}' --label 'total_power_w={ODD}'"
    shown = ODD.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    markdown = written(stores / "beams", "a.md", options)
    headings, first, _ = cells(markdown)
    assert (first[0], headings[1]) == (shown, f"{shown} (W)")
    assert "One realization." in markdown and "*" not in first[1]
    headings, first, _ = csv.reader(written(stores / "beams", "a.csv", options).splitlines())
    assert (first[0], headings[2]) == (f"'{ODD}", f"'{ODD} (W)")
    latex = written(stores / "beams", "a.tex", options)
    for part in (r"=a\_b 5\% \& \#1 \$x\$ \textbackslash{}b", r"\textless{}i", r"Zoë $\beta$"):
        assert part in latex
    assert "无" in invoke(f"table {stores}/beams --to a.tex --label optimal=无").stderr


def settings(directory, options=""):
    rows = csv.DictReader(written(directory, "a.csv", f"--settings {options}").splitlines())
    return {row["Key"]: (row["Value"].lstrip("'"), row["Symbol"], row["Parameter"]) for row in rows}


def test_the_settings_are_those_in_force(stores):
    rows = settings(stores / "swept", "--label 'options.Efficiency.trust_m=Trust region'")
    expected = {
        "time.horizon_s": ("4 s", "T"),  # In whole slots.
        "uav.altitude_m": ("100 m", "H"),
        "uav.max_airspeed_mps": ("30 m/s", r"V_{\max}"),
        "channel.gain_at_1m_db": ("-60 dB", r"\beta_0"),
        "channel.bandwidth_hz": ("1, 2 MHz",),
        "array.power_budget_dbm": ("0 dBm",),
        "users.positions_m": ("(50, 0), (0, -80) m",),
        "users.data_bit": ("drawn for each realization",),
        "uav.start_m": ("drawn for each realization",),
        "options.Efficiency.trust_m": ("10, 2.5 m", "", "Trust region"),
        "options.Efficiency.least_rate_bps_hz": ("0 bit/s/Hz",),
        "realizations": ("3",),
    }
    assert {key: rows[key][: len(row)] for key, row in expected.items()} == expected
    idle = "wind.", "stations.", "users.sinr", "users.power", "uav.mass", "uav.max_acc", "uav.sep"
    assert [key for key in rows if key.startswith((*idle, "array.power_budget_w"))] == []


def test_the_settings_hold_for_every_draw_of_a_layout(stores):
    draws = uavsim.open_results(stores / "options", "traces")["layout_keys"].values.ravel()
    has_wind = [json.loads(draw)["wind.speed_mps"] > 0 for draw in draws]
    assert any(has_wind) and not has_wind[0]
    assert settings(stores / "options").keys() >= {"wind.toward_deg", "wind.error_ratio"}


def test_the_settings_are_in_words_and_take_the_labels_of_schemes(stores):
    rows = settings(stores / "options", "--label Go+round_robin=Ours")
    assert rows["mission.goal"][0] == "reach: eastward"
    assert rows["options.Go.speed_mps"][2] == "Speed of Ours"
    assert rows["options.circle.radius_m"][2] == "Radius of the circle planner"
    assert [row[0] for key, row in rows.items() if "city." in key] == ["0.3", "500", "15 m"]
    result = invoke(f"table {stores}/options --to a.md --settings --label hold+round_robin=Hold")
    assert result.exit_code == 0 and "lacks: hold+round_robin" in result.stderr


def test_an_option_is_named_after_all_schemes_that_have_it():
    keys, schemes = ["options.P.n", "options.S.n"], ["a.py:P+a.py:S", "a.py:P+strongest"]
    names = key_names(keys, schemes, {schemes[0]: "Ours"})
    assert [*names.values()] == ["N of Ours and P+strongest", "N of Ours"]
    names = key_names(keys, schemes[:1], {schemes[0]: "Ours"})
    assert [*names.values()] == ["N of Ours, P", "N of Ours, S"]


def test_the_settings_have_what_follows_from_other_keys_and_from_files(stores):
    rows = {key: value for key, (value, *_) in settings(stores / "beams").items()}
    free_space_db = 20 * np.log10(299_792_458 / 2e9 / (4 * np.pi))
    assert rows["channel.gain_at_1m_db"] == f"{free_space_db:.2f} dB"
    assert (rows["channel.noise_dbm"], rows["users.count"]) == ("-100 dBm", "2")
    assert rows["users.sinr_db"] == "14 dB, unless the users' file gives it"
    assert not rows.keys() & {"radio.access", "rotary_wing.weight_n", "solver.audit_slots"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--to a.xls", ".tex, .md, .csv"),
        ("--to a.md --metric energy", "energy_j"),
        ("--to a.md --metric handovers", "no stored flight has the metric handovers"),
        ("--to a.md --metric energy_j --metric energy_j", "twice"),
        ("--to a.md --metric admitted_fraction", "not summarized"),
        ("--to a.md --label optimal", "NAME=TEXT"),
        ("--to a.md --label best=Ours", "it has optimal, baseline_2"),
        ("--to a.md --settings --metric energy_j", "not for --settings"),
        ("--to a.md --settings --label best=Ours", "no such key or scheme"),
        ("--to a.md --settings --scheme optimal", "--scheme is for the table of results"),
        ("--to a.md --settings --at seed=1", "--at is for the table of results"),
        ("--to a.md --scheme best", "there is no scheme best"),
        ("--to a.md --at seed=1", "seed is not swept"),
    ],
)
def test_bad_input_names_its_cause(stores, options, cause):
    result = invoke(f"table {stores}/beams {options}")
    assert (result.exit_code, cause in result.stderr, list(Path().glob("a.*"))) == (2, True, [])


def test_the_route_is_told_for_optimising_schemes_alone(stores):
    assert route_lines(uavsim.open_results(stores / "swept")) == []
    keys = {"preset": "mission", "schemes": ["hold+planned"], "realizations": 1}
    fly_into("out", uavsim.load_campaign(keys | {"time.horizon_s": 2, "users.count": 2}))
    assert (
        "hold+planned by the built-in method in 1 flight." in invoke("campaign status out").output
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_within_a_column(stores):
    metrics = " ".join(f"--metric {m}" for m in ("efficiency", "energy_j", "fairness", "completed"))
    written(stores / "swept", "wide.tex", f"{metrics} --label '{A}={ODD}'")
    written(stores / "swept", "settings.tex", "--settings")
    assert invoke(f"export {stores}/swept --to summary.tex").exit_code == 0
    Path("paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{graphicx}\begin{document}"
        r"\begin{table}\input{wide}\end{table}\begin{table}\input{settings}\end{table}"
        r"\sbox0{\input{summary}}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and not re.search("Overfull|too large", done.stdout), done.stdout
