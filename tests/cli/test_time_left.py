import numpy as np
import pytest

from uavsim.cli.time_left import TimeLeft


@pytest.mark.parametrize("flight_s", [0.01, 0.3, 20])
def test_the_first_estimate_is_within_a_factor_of_two_after_a_slow_start(flight_s):
    ratios = []
    for seed in range(100):
        count = max(round(120 / flight_s), 60)
        ends_s = 30 + np.random.default_rng(seed).lognormal(np.log(flight_s), 0.6, count).cumsum()
        left = TimeLeft(done=7)
        assert left.seconds(20.0, 7, 7 + count) is None
        estimates = (
            (now_s, left.seconds(now_s, 8 + n, 7 + count)) for n, now_s in enumerate(ends_s)
        )
        now_s, left_s = next(pair for pair in estimates if pair[1])
        ratios.append(left_s / (ends_s[-1] - now_s))
    assert np.mean(abs(np.log2(ratios)) < 1) >= 0.95
