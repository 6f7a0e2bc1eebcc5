"""The built-in schemes on the suite."""

import statistics
import tempfile

from benchmarks import launches
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns
from uavsim.suite.problems import PROBLEMS
from uavsim.suite.scheme_plans import SchemePlans
from uavsim.suite.scores import mean_gaps, percent, scores_of

_SCHEMES = "joint", "tour+planned", "tour+proportional_fair"


def rows() -> Rows:
    """Means over a problem's feasible plans, at the schemes' default options."""
    gaps = "gap to the best known", "worst gap", "gap to the bound"
    yield "problem", "scheme", "feasible", *gaps, "CPU time"
    for problem in PROBLEMS.values():
        best, bounds = problem.best_known(), problem.bounds()
        to_bound = statistics.fmean(problem.gap(best[name].value, bounds[name]) for name in best)
        yield f"`{problem.name}`", "best known", str(len(best)), "", "", percent(to_bound), ""
        for scheme in _SCHEMES:
            flown = SchemePlans(problem, scheme, {}, print)
            flown.plan(*next(iter(problem.instances().items())))  # It does the imports.
            scores = list(scores_of(problem, flown.plan))
            feasible = [score.gap for score in scores if score.is_feasible]
            to_best, to_bound = mean_gaps(problem, scores)
            shown = map(percent, (to_best, max(feasible), to_bound))
            time = duration(statistics.fmean(flown.cpu_s.values()))
            yield "", f"`{scheme}`", str(len(feasible)), *shown, time


def waiting_rows() -> Rows:
    """Scoring a folder of 16 plans, against the status of a small campaign."""
    with tempfile.TemporaryDirectory() as folder:

        def seconds(command: str) -> float:
            return launches.run(*command.split(), cwd=folder).seconds

        seconds("campaign launch a_to_b --set realizations=2 --workers 0 --no-mlflow --no-report")
        commands = ["campaign status results/a_to_b"]
        for problem in PROBLEMS:
            seconds(f"suite export {problem} --to {problem} --best")
            commands.append(f"suite score {problem} --plans {problem} --to scores.csv")
        found = in_turns({c: lambda _, c=c: seconds(c) for c in commands}, range(3))
    status_s, *scores_s = (each.mean() for each in found.values())
    yield "command", "time", "over `status`"
    yield "`uavsim campaign status`", duration(status_s), "1"
    slowest_s = max(scores_s)
    yield (
        "`uavsim suite score --plans`, in the slowest problem",
        duration(slowest_s),
        f"{slowest_s / status_s:.2f}",
    )
