"""Looks for better plans of the suite, and stores them in the package. None ever gets worse.

python -m benchmarks.suite.search [PROBLEM ...] [--starts N] [--rounds N] [--seed N]
"""

import argparse
import csv
import math
import time
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

import uavsim
from benchmarks.suite.instance import Instance
from uavsim import plugin
from uavsim.sim.flight import Flight
from uavsim.suite import checker
from uavsim.suite.problems import PROBLEMS, BestKnown, PlanArrays, Problem
from uavsim.suite.scheme_plans import campaign_of, plan_by_scheme

_ROLLOUTS_PER_START, _LEAST_GAIN = 40, 1e-9


class Records:
    """The best known plans of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem, is_stored = problem, problem.plans_file.exists()
        self.plans = problem.best_plans() if is_stored else {}
        self.known = problem.best_known() if is_stored else {}

    def offer(self, instance: Instance, plan: PlanArrays, method: str) -> None:
        """Keep a plan that is better, if the simulator too would fly it without any repair."""
        try:
            value = checker.check(instance.keys, **plan)
        except checker.InfeasibleError:
            return
        known = self.known.get(instance.name)
        if known and self._problem.gap(value, known.value) > -_LEAST_GAIN:
            return
        campaign = uavsim.load_campaign({**instance.keys, "schemes": ["hold+equal"]})
        briefing = Flight(campaign.draw(0), campaign.recipes["hold+equal"]).briefing
        flown = briefing.predict(plugin.Plan(plan["path_m"], plan["share"], plan.get("power_w")))
        if not flown.broken_limits and math.isclose(flown.goal_value, value, rel_tol=1e-9):
            self.plans[instance.name] = plan
            self.known[instance.name] = BestKnown(value, method)

    def store(self) -> None:
        """Write both files."""
        arrays = {f"{i}/{name}": a for i, plan in self.plans.items() for name, a in plan.items()}
        np.savez_compressed(self._problem.plans_file, allow_pickle=False, **arrays)
        with self._problem.values_file.open("w", newline="") as file:
            rows = [(name, *known) for name, known in sorted(self.known.items())]
            csv.writer(file, lineterminator="\n").writerows(
                [("instance", *BestKnown._fields), *rows]
            )


def _plans_of_joint(instance: Instance, starts: int) -> Iterator[PlanArrays]:
    """With its usual starts, and with many. Each path gets its exact schedule."""
    longer = {"optimized_path.starts": starts, "planned.rollouts": starts * _ROLLOUTS_PER_START}
    for options in ({}, {f"options.{key}": value for key, value in longer.items()}):
        plan = plan_by_scheme(instance.keys, campaign_of(instance.keys, "joint", options))
        yield instance.plan_of(instance.draft_of(plan))
        yield plan


def _search(records: Records, instance: Instance, arguments: argparse.Namespace) -> None:
    from benchmarks.suite.iterated_search import IteratedSearch  # It needs CasADi.

    for plan in _plans_of_joint(instance, arguments.starts) if arguments.starts else ():
        records.offer(instance, plan, "joint")
    random = np.random.default_rng([arguments.seed, *instance.name.encode()])
    first = instance.draft_of(records.plans[instance.name])
    for draft in IteratedSearch(instance, random).drafts(first, arguments.rounds):
        records.offer(instance, instance.plan_of(draft), "IPOPT")


def main() -> None:
    """Search each instance, and print its value before and after."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--starts", type=int, default=128, help="of joint; 0 leaves it out")
    parser.add_argument("--rounds", type=int, default=40, help="of the iterated local search")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for problem in (PROBLEMS[name] for name in arguments.problems):
        records = Records(problem)
        for name, keys in problem.instances().items():
            before = records.known.get(name)
            _search(records, Instance(name, keys), arguments)
            records.store()
            print(
                name,
                before and before.value,
                records.known[name].value,
                round(time.process_time()),
                flush=True,
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
