import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from uavsim.stats.intervals import estimate_mean, estimate_median


@pytest.mark.parametrize("count", [2, 8, 500])
def test_an_all_served_sample_gets_clopper_and_pearsons_interval(count):
    estimate = estimate_mean(np.ones(count), (0, 1))
    exact = stats.binomtest(count, count).proportion_ci(0.95)
    assert (estimate.low, estimate.high) == pytest.approx(exact)
    assert estimate.high > estimate.low


def test_a_symmetric_sample_with_short_tails_gets_students_interval():
    values = np.linspace(3, 5, 70)
    estimate = estimate_mean(values)
    students = stats.ttest_1samp(values, 0).confidence_interval()
    assert (estimate.low, estimate.high) == pytest.approx(students)
    assert estimate.is_reliable


def test_one_flight_that_carries_the_mean_makes_it_unreliable_and_raises_the_need():
    values = np.append(np.linspace(240, 241, 99), 300)
    estimate = estimate_mean(values)
    assert not estimate.is_reliable
    assert estimate.needed_count == np.ceil(6 * stats.kurtosis(values, fisher=False))
    assert estimate.high - estimate.mean > 3 * (estimate.mean - estimate.low)


@pytest.mark.parametrize(("count", "ranks"), [(6, (1, 6)), (20, (6, 15)), (100, (40, 61))])
def test_the_medians_interval_lies_at_the_tabulated_ranks(count, ranks):
    values = np.random.default_rng(0).permutation(count) + 1.0
    assert estimate_median(values) == ((count + 1) / 2, *ranks)


def test_under_six_values_only_the_bounds_hold_the_median():
    assert estimate_median(np.array([0.2, 0.5, 0.6]), (0, 1)) == (0.5, 0, 1)


@given(seed=st.integers(0, 10**6), count=st.integers(2, 90), scale=st.sampled_from([1e-90, 1e90]))
def test_intervals_follow_scale_and_sign_and_ignore_order_and_gaps(seed, count, scale):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(size=count)
    plain = estimate_mean(values)
    changed = estimate_mean(rng.permutation(np.append(-scale * values, [np.nan] * 3)))
    assert plain.low < plain.mean < plain.high
    np.testing.assert_allclose(
        [-changed.high, -changed.low], np.multiply(scale, [plain.low, plain.high])
    )
    assert changed.is_reliable == plain.is_reliable
