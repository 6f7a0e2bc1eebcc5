"""Prints the benchmark's tables as Markdown: python -m benchmarks.run [SECTION ...]."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import (
    any_goal,
    bounds,
    cities,
    commands,
    core,
    driver,
    environment,
    fading,
    first_run,
    fleet_environments,
    fleets,
    joint,
    large_arrays,
    missions,
    own_problem,
    sdr,
    site_files,
    slots,
    starts,
    tours,
)
from benchmarks.all_kernels import compile_all
from benchmarks.flights import scenario, time_flights
from benchmarks.suite import table as suite
from benchmarks.table import print_table
from uavsim.parts.names import DEFAULT_SCHEMES

SECTIONS = {
    "slots": [slots.default_rows],
    "large": [slots.large_rows],
    "fading": [fading.rows],
    "schemes": [slots.scheme_rows],
    "lookahead": [slots.lookahead_rows],
    "growth": [slots.growth_rows],
    "fleets": [fleets.slot_rows, fleets.setup_rows],
    "missions": [missions.slot_rows, missions.growth_rows, missions.launch_rows],
    "cities": [cities.sight_rows, cities.slot_rows, cities.file_rows],
    "joint": [joint.reference_rows, joint.growth_rows],
    "starts": [starts.gain_rows, starts.rival_rows, starts.growth_rows],
    "any_goal": [any_goal.gradient_rows, any_goal.counting_rows],
    "tours": [tours.rows],
    "bounds": [bounds.rows],
    "suite": [suite.rows, suite.waiting_rows],
    "searches": [large_arrays.rows],
    "gym": [environment.slot_rows, environment.step_rows, fleet_environments.rows],
    "campaign": [commands.launch_rows, commands.audit_rows],
    "driver": [driver.feeding_rows, driver.many_flights_rows],
    "core": [core.speed_rows, core.memory_rows, core.driver_rows],
    "own_problem": [own_problem.flight_rows, own_problem.step_rows, own_problem.largest_rows],
    "first_run": [first_run.study_rows, commands.waiting_rows],
    "busy": [first_run.busy_rows],
    "files": [site_files.rows],
    "sdr": [sdr.rows],
}


def main(names: list[str]) -> None:
    """Run the named sections, or all."""
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    compile_all()
    for scheme in (*DEFAULT_SCHEMES, "lookahead"):
        time_flights(scenario(time={"horizon_s": 0.1}), scheme, range(1))  # Loads the kernels.
    with threadpool_limits(1):
        for name in names or SECTIONS:
            for rows in SECTIONS[name]:
                print(f"\n{name}: {rows.__doc__}\n")
                print_table(rows())


if __name__ == "__main__":
    main(sys.argv[1:])
