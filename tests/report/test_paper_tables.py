"""`uavsim table`. Its numbers are checked against NumPy, and its text is read back."""

import csv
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
from uavsim.report.paper_table import as_latex, as_markdown
from uavsim.report.results_table import results_table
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
ODD = r"=a_b 5% & #1 $x$ \b ^ ~ <i> | *c* [d] Zoë β"


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("tables"))
        Path("parts.py").write_text(PARTS)
        Path("users.csv").write_text("x,y\n100,0\n-50,200\n")
        fly_into("swept", campaign_from(STUDY))
        fly_into("beams", campaign_from(BEAMS))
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
        ("--to a.md --settings --label optimal=Ours", "no such key"),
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
