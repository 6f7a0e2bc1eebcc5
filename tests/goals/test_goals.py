import ast
import pickle
import subprocess
import sys

import pytest

from tests.commands import ROOT
from uavsim.goals.catalogue import GOALS
from uavsim.report.goals import QUANTITIES
from uavsim.sim.judge.metric_table import METRICS

PACKAGE = ROOT / "uavsim"
FIND_THE_GOAL = "model/tables/mission.py", "model/scenario.py", "config/goals.py"
FIND_THE_GOAL += "goals/catalogue.py", "suite/checker.py"  # The checker may import nothing of ours.


def ways_to_tell_goals_apart(source):
    """Setting the key, and quoting its value in a message, are none."""
    nodes, harmless = list(ast.walk(ast.parse(source))), []
    for node in nodes:
        if isinstance(node, ast.Dict):
            pairs = zip(node.keys, node.values, strict=True)
            harmless += [value for key, value in pairs if key and "goal" in ast.unparse(key)]
        elif isinstance(node, ast.FormattedValue):
            harmless.append(node.value)
    return [ast.unparse(node) for node in nodes if tells_goals_apart(node) and node not in harmless]


def tells_goals_apart(node):
    match node:
        case ast.Constant(str(text)):
            return text in GOALS
        case ast.Attribute(ast.Attribute(attr="mission") | ast.Name("mission"), "goal"):
            return True
        case ast.ImportFrom(module, names):
            imported = {module, *(f"{module}.{alias.name}" for alias in names)}
            return any(f"uavsim.goals.{name}" in imported for name in GOALS)
        case ast.Compare(ast.Attribute(owner, "metric")):
            return "goal" in ast.unparse(owner)
    return False


def test_no_code_outside_a_goals_file_asks_which_goal_it_is():
    paths = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.rglob("*.py")}
    sources = {name: path.read_text(encoding="utf-8") for name, path in paths.items()}
    found = {
        name: ways
        for name, source in sources.items()
        if name not in FIND_THE_GOAL
        and any(word in source for word in ("goal", *GOALS))
        and (ways := ways_to_tell_goals_apart(source))
    }
    assert not found


@pytest.mark.parametrize(
    "source",
    [
        'name == "least_time"',
        '{"most_data": 1}[name]',
        "scenario.mission.goal in ENERGY_GOALS",
        "names.index(mission.goal)",
        'goal_of(scenario).metric == "energy_j"',
        "from uavsim.goals.least_time import GOAL",
        "from uavsim.goals import least_time",
    ],
)
def test_that_search_finds_each_form(source):
    assert ways_to_tell_goals_apart(source)


@pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)
def test_a_goal_names_metrics_that_are_stored_and_can_be_shown(goal):
    assert {goal.metric, goal.cost_metric, *goal.shown_beside} <= METRICS.keys() & QUANTITIES.keys()
    assert pickle.loads(pickle.dumps(goal)) == goal


def test_the_goals_need_no_compiled_code_until_one_is_flown():
    script = "import sys, uavsim.goals.catalogue; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
