"""The suite's problems, and what the package holds of each in its folder `data`."""

import csv
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uavsim.errors import InputError
from uavsim.suite.checker import Array, Keys

PlanArrays = dict[str, Array]
"""`path_m`, `share` and maybe `power_w`."""
_DATA = Path(__file__).with_name("data")


class BestKnown(NamedTuple):
    """The value of an instance's best known plan, and the method that found it."""

    value: float
    found_by: str


def _rows(table: Path) -> dict[str, dict[str, str]]:
    rows = csv.DictReader(table.read_text(encoding="utf-8").splitlines())
    return {row["instance"]: row for row in rows}


class Problem(NamedTuple):
    """A problem of one version. Its instances never change."""

    name: str
    headline: str
    is_maximized: bool = True

    @property
    def values_file(self) -> Path:
        """A table with a row of `BestKnown` for each instance."""
        return _DATA / f"{self.name}-best.csv"

    @property
    def plans_file(self) -> Path:
        """The arrays of the best known plans, each named `<instance>/<array>`."""
        return _DATA / f"{self.name}-best.npz"

    @property
    def bounds_file(self) -> Path:
        """A table with each instance's bound."""
        return _DATA / f"{self.name}-bounds.csv"

    def instances(self) -> dict[str, Keys]:
        """The campaign keys of each, by its name."""
        stored = json.loads((_DATA / f"{self.name}.json").read_bytes())
        return {name: stored["common"] | keys for name, keys in stored["instances"].items()}

    def best_known(self) -> dict[str, BestKnown]:
        """For each instance."""
        rows = _rows(self.values_file).items()
        return {name: BestKnown(float(row["value"]), row["found_by"]) for name, row in rows}

    def bounds(self) -> dict[str, float]:
        """For each instance, a value that no plan can beat."""
        return {name: float(row["bound"]) for name, row in _rows(self.bounds_file).items()}

    def best_plans(self) -> dict[str, PlanArrays]:
        """For each instance."""
        plans: dict[str, PlanArrays] = {}
        with np.load(self.plans_file) as stored:
            for place in stored:
                instance, name = place.split("/")
                plans.setdefault(instance, {})[name] = stored[place]
        return plans

    def gap(self, value: float, reference: float) -> float:
        """How much worse a value is than the reference, as a share of the reference."""
        return (reference - value if self.is_maximized else value - reference) / reference


PROBLEMS = {
    problem.name: problem
    for problem in (
        Problem("a_to_b-v1", "the worst user's rate from A to B, in bit/s/Hz"),
        Problem("interference-v1", "the worst user's rate on a shared band, in bit/s/Hz"),
        Problem("collection-v1", "the time to collect all data, in s", is_maximized=False),
        Problem("energy-v1", "the energy to collect all data, in J", is_maximized=False),
        Problem("city-v1", "the worst user's rate among buildings, in bit/s/Hz"),
        Problem("efficiency-v1", "the worst user's energy efficiency, in bit/J"),
        Problem("secrecy-v1", "the worst user's secrecy rate, in bit/s/Hz"),
        Problem("deadlines-v1", "the number of deadlines that are met"),
    )
}


def problem_named(name: str) -> Problem:
    """Raises `InputError` if there is none."""
    if name not in PROBLEMS:
        raise InputError(f"the suite has no problem {name!r}; choose from {', '.join(PROBLEMS)}")
    return PROBLEMS[name]
