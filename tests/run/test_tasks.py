"""How flights are cut into tasks. Their durations are made up, so nothing here measures time."""

from collections import Counter, deque

import numpy as np
import pytest

import uavsim
from tests.stores import fly_into
from uavsim.run.cluster.tasks import MAX_FLIGHTS_PER_TASK, TASK_S, TaskCutter, TaskLimits
from uavsim.run.cluster.twins import Twins
from uavsim.run.cluster.worker import FlightResult
from uavsim.run.flight_queue import FlightQueue
from uavsim.stats.stop_rule import StopRule

MISSION = {"preset": "mission", "schemes": ["hold+equal", "tour+strongest"], "time.horizon_s": 3}


def chunk_of(key):
    return *(index // 16 for index in key.point), key.realization


def tasks_of(keys, seconds_of, workers=0):
    campaign = uavsim.load_campaign(MISSION | keys)
    queue = FlightQueue(campaign, np.zeros(campaign.shape, bool), chunk_of, 1)
    cutter, backlog, tasks = TaskCutter(queue, Twins(campaign)), deque(), []
    while task := cutter.next_task(backlog, TaskLimits(workers)):
        cutter.note_times([FlightResult(key, seconds_of(key)) for key in task])
        tasks.append(task)
    assert sorted(key.cell for task in tasks for key in task) == [*np.ndindex(campaign.shape)]
    return tasks


@pytest.mark.parametrize(("flight_s", "size"), [(1e-5, MAX_FLIGHTS_PER_TASK), (0.0015, 134)])
def test_quick_flights_fill_a_task_soon_after_a_slow_first_one(flight_s, size):
    tasks = tasks_of({"realizations": 4000}, lambda key: flight_s if any(key.cell) else 2.0)
    assert max(map(len, tasks)) == size
    assert min(map(len, tasks[25:-1])) > 0.9 * size


def test_no_flight_follows_a_slow_one_in_its_task():
    def seconds_of(key):
        return 30.0 if key.cell[:2] == (2, 0) else 0.001

    tasks = tasks_of({"realizations": 5, "sweep.users.count": [1, 2, 3, 4]}, seconds_of)
    assert all(sum(map(seconds_of, task[:-1])) < TASK_S for task in tasks)
    assert max(map(len, tasks)) == 8


def test_a_large_sweep_flies_many_realizations_of_a_point_together_and_still_covers_its_grid():
    keys = {"realizations": 256, "sweep.wind.speed_mps": np.linspace(0, 5, 64).tolist()}
    tasks = tasks_of(keys, lambda key: 0.0004, workers=2)
    together = [count for task in tasks for count in Counter(key[:2] for key in task).values()]
    # Realization by realization, each flight would be one of 4.
    assert np.average(together, weights=together) > 10
    flown = np.zeros(64, int)
    for task in tasks:
        np.add.at(flown, [key.point[0] for key in task], 1)
        assert flown.max() <= max(2, 2 * flown.min())


def test_slow_flights_come_realization_by_realization():
    keys = {"realizations": 6, "sweep.wind.speed_mps": np.linspace(0, 5, 40).tolist()}
    realizations = [key.realization for (key,) in tasks_of(keys, lambda key: 0.3)]
    assert realizations == sorted(realizations)


def test_a_launch_in_this_process_stores_just_what_the_stop_rule_needs():
    keys = MISSION | {"schemes": ["hold+equal"], "sweep.users.count": [1, 2]}
    stop = {"metric": "sum_rate_bps_hz", "tolerance": 0.3, "max_realizations": 100}
    campaign = uavsim.load_campaign(keys | {"stop": stop})
    results = uavsim.open_results(uavsim.launch(campaign, "out", 0, report=False, mlflow=False))
    fly_into("all", uavsim.load_campaign(keys | {"realizations": 100}))
    rates = uavsim.open_results("all")["sum_rate_bps_hz"].values
    counts = [StopRule(campaign).need(point, point > 0).realizations for point in rates]
    assert min(counts) < max(counts)
    expected = np.where(np.arange(100) < np.c_[counts], rates[:, 0], np.nan)
    np.testing.assert_array_equal(results["sum_rate_bps_hz"][:, 0], expected)
