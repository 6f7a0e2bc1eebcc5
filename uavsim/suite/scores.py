"""Scores a plan for each instance of a problem, and says what the scores come to."""

import math
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from uavsim.errors import InputError, SchemeError
from uavsim.suite.checker import InfeasibleError, Keys, check
from uavsim.suite.problems import PlanArrays, Problem

_LEAST_GAIN = 1e-4  # The checker's tolerances alone can give a plan less than this.


class Score(NamedTuple):
    """A row of the table of scores. A plan that is not feasible has no value and no gap."""

    instance: str
    value: float
    best_known: float
    gap: float
    bound: float
    is_feasible: bool
    reason: str


def scores_of(problem: Problem, plan_for: Callable[[str, Keys], PlanArrays]) -> Iterator[Score]:
    """A plan that cannot be had or is not feasible gets its reason, and the others still count."""
    best_known, bounds = problem.best_known(), problem.bounds()
    for name, keys in problem.instances().items():
        try:
            value, reason = check(keys, **plan_for(name, keys)), ""
        except (InfeasibleError, SchemeError) as fault:
            value, reason = math.nan, str(fault)
        best = best_known[name].value
        yield Score(name, value, best, problem.gap(value, best), bounds[name], not reason, reason)


def mean_gaps(problem: Problem, scores: list[Score]) -> tuple[float, float]:
    """To the best known and to the bound, over the feasible plans. There must be one."""
    feasible = [score for score in scores if score.is_feasible]
    return (
        statistics.fmean(score.gap for score in feasible),
        statistics.fmean(problem.gap(score.value, score.bound) for score in feasible),
    )


def percent(share: float) -> str:
    """To a hundredth of a per cent."""
    return f"{100 * share:z.2f} %"


def verdict(problem: Problem, scores: list[Score]) -> list[str]:
    """A few sentences."""
    feasible = sum(score.is_feasible for score in scores)
    sentences = [f"Feasible plans: {feasible} of {len(scores)}."]
    if feasible:
        to_best, to_bound = map(percent, mean_gaps(problem, scores))
        sentences[0] += (
            f" Their mean gap is {to_best} to the best known, and {to_bound} to the bound."
        )
    return sentences + [
        f"{score.instance} beats the best known plan by {percent(-score.gap)}."
        for score in scores
        if score.gap < -_LEAST_GAIN
    ]


def check_table_path(table: Path) -> None:
    """Only an earlier table of scores is replaced. Raises `InputError`."""
    if table.suffix.lower() != ".csv":
        raise InputError(f"--to {table}: must end in .csv")
    if not table.parent.is_dir():
        raise InputError(f"--to {table}: there is no folder {table.parent}")
    header = ",".join(Score._fields).encode()
    if table.is_dir() or (table.exists() and not table.read_bytes().startswith(header)):
        raise InputError(f"--to {table}: exists, and is no table of scores; choose another name")


def write_table(scores: list[Score], table: Path) -> None:
    """As CSV."""
    import pandas as pd

    from uavsim.report.data_files import write_csv

    write_csv(pd.DataFrame(scores), table)
