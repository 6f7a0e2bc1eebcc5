"""`uavsim suite`, as a researcher uses it."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import uavsim
from tests.commands import ROOT, invoke
from tests.test_manual import DOCS, follow
from uavsim.suite.checker import InfeasibleError, check
from uavsim.suite.problems import PROBLEMS
from uavsim.suite.scheme_plans import campaign_of, plan_by_scheme

A_TO_B = PROBLEMS["a_to_b-v1"]
COLUMNS = ["instance", "value", "best_known", "gap", "bound", "is_feasible", "reason"]
PLANNERS = """
import numpy as np
from uavsim import plugin

class Line(plugin.JointPlanner):
    class Options(plugin.Options):
        jump_m: float = 0.0
        share: float = 1.0

    def plan(self):
        briefing, users = self.briefing, len(self.briefing.user_estimate_m)
        if users == 24:
            raise ValueError("too many users")
        path_m = np.linspace(briefing.start_m, briefing.end_m, briefing.slots + 1)
        path_m[9, 0, 1] += self.options.jump_m
        path_m = np.insert(path_m, 2, 100 + 1e-9, axis=2)
        return plugin.Plan(path_m, np.full((briefing.slots, 1, users), self.options.share / users))

class Jumping(plugin.PathPlanner):
    def path_m(self):
        path_m = np.linspace(self.briefing.start_m, self.briefing.end_m, self.briefing.slots + 1)
        path_m[9, 0, :] += 28
        return path_m

class Homing(plugin.PathPlanner):
    goes_home_when_done = True

    class Options(plugin.Options):
        speed_mps: float = 30.0

    def path_m(self):
        slot = np.arange(self.briefing.slots + 1)
        east_m = self.options.speed_mps * np.minimum(slot, slot[::-1]).clip(max=10)
        return self.briefing.start_m + east_m[:, None, None] * [1, 0]

class ToAll(plugin.Scheduler):
    def shares(self, links):
        return np.ones_like(links.gain)
"""


def scored(arguments):
    done = invoke(f"suite score {arguments} --to scores.csv")
    assert done.exit_code == 0, done.output
    return pd.read_csv("scores.csv", converters={"reason": str}), done.output


def test_the_list_has_every_problem():
    lines = invoke("suite list").output.splitlines()[1:]
    assert [line.split()[:2] for line in lines] == [[name, "16"] for name in PROBLEMS]
    assert "5 to 100" in lines[2]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_exported_best_plans_have_no_gap(problem):
    assert invoke(f"suite export {problem} --to here --best").exit_code == 0
    scores, output = scored(f"{problem} --plans here")
    assert list(scores) == COLUMNS and scores["is_feasible"].all()
    assert abs(scores["gap"]).max() < 1e-12 and "beats" not in output and "not used" not in output


def test_an_export_has_the_same_numbers_in_both_formats_and_can_be_judged_alone():
    invoke("suite export city-v1 --to here --best")
    keys = json.loads(Path("here/city-v1-05.json").read_text())["keys"]
    assert uavsim.load_campaign(keys).draw(0).user_true_m.tolist() == keys["users.positions_m"]
    tables = io.loadmat("here/city-v1-05.mat")
    for key, value in keys.items():
        if not isinstance(value, str):
            table, name = key.split(".")
            assert (found := tables[table][name].item()).dtype == float
            assert found.tolist() == np.atleast_2d(value).tolist()
    script = (
        "import json, sys, numpy; from checker import check;"
        "keys = json.load(open('city-v1-05.json'))['keys'];"
        "print(check(keys, **numpy.load('city-v1-05.npz'))); assert 'uavsim' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd="here")
    assert float(printed) == pytest.approx(PROBLEMS["city-v1"].best_known()["city-v1-05"].value)


def test_an_export_never_replaces_a_plan():
    assert invoke("suite export a_to_b-v1 --to here").exit_code == 0
    assert invoke("suite export a_to_b-v1 --to here --best").exit_code == 0
    Path("here/a_to_b-v1-09.mat").write_text("mine")
    done = invoke("suite export a_to_b-v1 --to here")
    assert done.exit_code == 2 and "a_to_b-v1-09.mat: exists, with other content" in done.output
    assert Path("here/a_to_b-v1-09.mat").read_text() == "mine"


def test_plans_as_people_save_them_get_the_clean_value():
    plans = list(A_TO_B.best_plans().items())
    savers = [
        lambda name, p, s: io.savemat(
            f"{name}.mat", {"path_m": p, "share": s}, do_compression=True
        ),
        lambda name, p, s: io.savemat(f"{name}.MAT", {"path_m": p[:, 0], "share": s[:, 0]}),
        lambda name, p, s: io.savemat(f"{name}.mat", {"plan": {"path_m": p, "share": s}}),
        lambda name, p, s: io.savemat(f"{name}.mat", {"path_m": p, "share": s, "power_w": []}),
        lambda name, p, s: io.savemat(
            f"{name}.mat", {"path_m": p, "share": sparse.csc_array(s[:, 0])}
        ),
        lambda name, p, s: np.savez(name, path_m=p[..., :2], share=s, power=0.05, notes={"a": 1}),
        lambda name, p, s: np.savez(name, path_m=p.astype("f4"), share=s.astype("f4")),
        lambda name, p, s: np.savez(name, path_m=np.asfortranarray(p), share=s.astype(">f8")),
    ]
    for number, (name, plan) in enumerate(plans):
        savers[number % len(savers)](name, plan["path_m"], plan["share"])
    Path("a_to_b-v1-17.npz").touch()
    scores, output = scored("a_to_b-v1 --plans .")
    assert abs(scores["gap"]).max(skipna=False) < 1e-6
    assert "Files that were not used: a_to_b-v1-17.npz." in output
    assert "Variables that were not used: power, notes." in output


def test_each_bad_file_gets_its_reason_and_the_others_are_scored():
    invoke("suite export a_to_b-v1 --to . --best")
    plans = {int(name[-2:]): plan for name, plan in A_TO_B.best_plans().items()}

    def file(number, suffix=".npz"):
        return Path(f"a_to_b-v1-{number:02}{suffix}")

    file(1).unlink()
    np.savez(file(2), path_m=plans[2]["path_m"].T, share=plans[2]["share"])
    np.savez(file(3), path_m=plans[3]["path_m"], share=plans[3]["share"][:, 0].T)
    np.savez(file(4), *plans[4].values())
    np.savez(file(5), **plans[5], power_w=None)
    file(6).write_bytes(file(6).read_bytes()[:-30])
    io.savemat(file(7, ".mat"), plans[7])
    np.savez(file(8), path_m=plans[8]["path_m"][1:], share=plans[8]["share"])
    np.savez(file(9), path_m=plans[9]["path_m"] + 0j, share=plans[9]["share"])
    for number in (10, 11):
        file(number).unlink()
    file(10, ".mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400))
    file(11, ".mat").write_text("# Created by Octave 7.3.0\n# name: path_m\n")
    np.savez_compressed(file(12), **plans[12], big=np.zeros(2**23))
    scores, output = scored("a_to_b-v1 --plans .")
    expected = [
        "the plan is missing.*a_to_b-v1-01.mat is the instance itself",
        r"path_m is transposed: it has the shape \(3, 1, 101\), but must have .* \(101, 1, 3\)",
        "share is transposed",
        "has no variable path_m; it has: arr_0, arr_1",
        "Python objects, such as None",
        "a_to_b-v1-06.npz: is no file of arrays",
        "there are two plans",
        r"path_m has the shape \(100, 1, 3\)",
        "path_m holds complex numbers",
        "format 7.3; write it with save",
        "Octave's text format; write it with save",
        "more than 64 MiB",
    ]
    for pattern, reason in zip(expected, scores["reason"], strict=False):
        assert re.search(pattern, reason) and reason in output
    assert scores["is_feasible"].tolist() == scores["value"].notna().tolist() == [0] * 12 + [1] * 4
    assert "Feasible plans: 4 of 16." in output


@pytest.mark.parametrize(("problem", "factor"), [("a_to_b-v1", 0.8), ("energy-v1", 1.25)])
def test_a_plan_that_beats_the_best_known_is_told(problem, factor, monkeypatch, tmp_path):
    data = shutil.copytree(ROOT / "uavsim/suite/data", tmp_path / "data")
    monkeypatch.setattr("uavsim.suite.problems._DATA", data)
    table = pd.read_csv(PROBLEMS[problem].values_file)
    table.loc[2, "value"] *= factor
    table.to_csv(PROBLEMS[problem].values_file, index=False)
    invoke(f"suite export {problem} --to here --best")
    scores, output = scored(f"{problem} --plans here")
    gain = abs(1 / factor - 1)
    assert scores["gap"][2] == pytest.approx(-gain)
    assert re.findall(r"(\S+) beats .* by (.*) %", output) == [
        (f"{problem}-03", f"{100 * gain:.2f}")
    ]


def test_a_scheme_is_scored_as_the_simulator_scores_it_and_a_failure_costs_one_instance():
    Path("mine.py").write_text(PLANNERS)
    scores, output = scored("a_to_b-v1 --scheme mine.py:Line")
    assert scores["is_feasible"].tolist() == [True] * 15 + [False] and "CPU s" in output
    assert "too many users" in scores["reason"][15]
    Path("mine.py").write_text(PLANNERS.replace(" + 1e-9", ""))
    replay = uavsim.replay(A_TO_B.instances()["a_to_b-v1-05"], "mine.py:Line")
    value, best = replay["rate_bps_hz"].mean("slot").min().item(), scores["best_known"][4]
    assert (scores["value"][4], scores["gap"][4]) == pytest.approx((value, 1 - value / best))


@pytest.mark.parametrize(
    ("scheme", "reason"),
    [
        ("mine.py:Line --set options.Line.jump_m=40", "in slot 8, UAV 0 flies"),
        ("mine.py:Line --set options.Line.share=1.01", "the shares of UAV 0 add up to 1.01"),
        ("mine.py:Jumping+equal", "in slot 8, UAV 0 flies"),
        ("straight+mine.py:ToAll", "in slot 0, its shares or powers are over their limits"),
    ],
)
def test_what_the_simulator_would_repair_is_not_feasible(scheme, reason):
    Path("mine.py").write_text(PLANNERS)
    assert scored(f"a_to_b-v1 --scheme {scheme}")[0]["reason"][:15].str.contains(reason).all()


def test_a_repair_within_the_tolerance_keeps_the_early_flight_home():
    Path("mine.py").write_text(PLANNERS)
    keys = PROBLEMS["collection-v1"].instances()["collection-v1-01"] | {"users.data_bit": [1e6] * 5}

    def value(speed_mps):
        options = {"options.Homing.speed_mps": speed_mps}
        return check(
            keys, **plan_by_scheme(keys, campaign_of(keys, "mine.py:Homing+equal", options))
        )

    assert value(30) == value(30.00001) < 100
    with pytest.raises(InfeasibleError, match=r"in slot 0, UAV 0 flies 30\.001 m/s"):
        value(30.001)


def test_a_power_under_another_name_is_told_first():
    plan = PROBLEMS["interference-v1"].best_plans()["interference-v1-02"]
    workspace = dict.fromkeys("abcdefghijkl", 1.0) | {"pw": plan.pop("power_w")}
    io.savemat("interference-v1-02.mat", workspace | plan)
    output = scored("interference-v1 --plans .")[1]
    assert "not used: pw, a," in output and "the whole budget: interference-v1-02." in output


def test_a_built_in_scheme_that_lands_early_has_the_simulators_time():
    scores, keys = (
        scored("collection-v1 --scheme tour+strongest")[0],
        PROBLEMS["collection-v1"].instances(),
    )
    assert scores["is_feasible"].all() and (scores["gap"] > 0).all()
    assert (
        scores["value"][8]
        == uavsim.replay(keys["collection-v1-09"], "tour+strongest").sizes["slot"]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a_to_b --plans .", "choose from a_to_b-v1"),
        ("a_to_b-v1", "give either"),
        ("a_to_b-v1 --plans . --scheme joint", "give either"),
        ("a_to_b-v1 --plans . --set a=1", "give either"),
        ("a_to_b-v1 --plans nowhere", "is not a folder"),
        ("a_to_b-v1 --plans . --to notes.csv", "is no table of scores"),
        ("a_to_b-v1 --plans . --to scores.tex", "must end in .csv"),
        ("a_to_b-v1 --scheme optimal", "sends beams"),
        ("a_to_b-v1 --scheme joint --set uav.max_airspeed_mps=50", "an instance never changes"),
        ("secrecy-v1 --scheme joint --set options.suite_secrecy.eavesdroppers_m=[[9,9]]", "never"),
        (
            "secrecy-v1 --scheme joint --set options.suite_secrecy={eavesdroppers_m=[[9,9]]}",
            "never",
        ),
    ],
)
def test_bad_input_is_refused(arguments, message):
    Path("notes.csv").write_text("mine")
    done = invoke(f"suite score {arguments}")
    assert done.exit_code == 2 and message in done.output


@pytest.mark.slow
def test_octave_runs_the_example_as_the_manual_says():
    assert shutil.which("octave"), "this test needs Octave on the PATH"
    shutil.copytree(ROOT / "examples/suite", "examples/suite")
    follow(DOCS / "suite.md", skipped=("python -m", "make"))
    printed = subprocess.check_output(["octave", "examples/suite/plan_a_to_b.m"], text=True)
    scores = scored("a_to_b-v1 --plans plans")[0]
    values = [float(value) for value in re.findall(r": (\S+) bit", printed)]
    assert scores["value"].tolist() == pytest.approx(values, abs=1e-6)
    resave = (
        "load plans/a_to_b-v1-01.mat; mask = sparse(eye(3) > 0); save {} plans/a_to_b-v1-01.mat"
    )
    for flag in ("-v6", "-v7", "-binary", "-hdf5", "-text"):
        subprocess.run(["octave", "--eval", resave.format(flag)], check=True)
        first = scored("a_to_b-v1 --plans plans")[0].iloc[0]
        is_read = first["value"] == scores["value"][0]
        assert is_read if flag in ("-v6", "-v7") else "save(..., '-v7')" in first["reason"]
        subprocess.run(["octave", "examples/suite/plan_a_to_b.m"], check=True)
