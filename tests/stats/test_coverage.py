"""How often the intervals hold, on real flights and on made populations."""

import numpy as np
import pytest
from scipy import stats

import uavsim
from tests.stats.populations import MADE, REAL, coverage
from uavsim.stats.intervals import estimate_mean
from uavsim.stats.stop_rule import StopRule


@pytest.mark.parametrize("name", REAL | MADE)
@pytest.mark.parametrize("count", [8, 32, 128, 256])
def test_a_reliable_mean_seldom_misses_and_a_median_holds_at_any_count(name, count):
    found = coverage((REAL | MADE)[name], count)
    assert found.reliable_and_misses <= 0.07
    assert found.median_holds >= 0.93


@pytest.mark.parametrize("name", REAL)
def test_real_flights_are_covered_at_256(name):
    assert coverage(REAL[name], 256).holds >= 0.90


def test_most_samples_of_1024_real_flights_are_reliable():
    """Not so for `non_robust_2`'s power, of whose variance two flights in 1000 make most."""
    shares = {name: coverage(population, 1024).reliable for name, population in REAL.items()}
    assert np.mean(list(shares.values())) > 0.5
    assert all(share > 0.9 for name, share in shares.items() if "optimal" in name)


def test_normal_samples_of_64_are_reliable_and_hardly_wider_than_students():
    samples = np.random.default_rng(1).normal(size=(2000, 64))
    estimate = estimate_mean(samples)
    students = 2 * stats.t.ppf(0.975, 63) * stats.sem(samples, axis=1)
    assert (estimate.is_reliable & (estimate.high - estimate.low <= 1.2 * students)).mean() >= 0.8


def stopped_runs(metric, tolerance, runs=300, most=4096):
    """For each run that reached its tolerance, whether its mean was that close to the truth."""
    stop = {"metric": metric, "tolerance": tolerance, "max_realizations": most}
    rule = StopRule(uavsim.load_campaign({"schemes": ["optimal"], "stop": stop}))
    population, rng, are_close = REAL[f"{metric}, optimal"], np.random.default_rng(2), []
    for values in population.draw(rng, (runs, 1, most)):
        count, outcome = rule.need(values, np.ones(values.shape, bool))
        if outcome == "tolerance":
            are_close.append(abs(values[0, :count].mean() - population.mean) <= tolerance)
    return are_close


@pytest.mark.parametrize(
    ("metric", "tolerance"),
    [("total_power_w", t) for t in (0.25, 0.5, 1)]
    + [("served_fraction", t) for t in (0.0025, 0.005, 0.02)],
)
def test_a_tolerance_that_is_said_to_be_reached_is_reached(metric, tolerance):
    are_close = stopped_runs(metric, tolerance)
    assert len(are_close) >= 100
    assert np.mean(are_close) >= 0.9
