import math

import numpy as np
import pytest

from analysis.paper.evidence import Finding, of_the_mean, of_the_typical_flight

CALM = np.linspace(-1, 1, 64)


@pytest.mark.parametrize(
    ("changes_w", "most", "mean", "typical"),
    [
        (CALM + 1, math.inf, True, True),
        (CALM - 1, math.inf, False, False),
        (CALM + 0.01, math.inf, None, None),
        (CALM + 20, 12, False, False),
        (np.zeros(64), math.inf, False, False),
        # All rise, but one flight carries the mean.
        (np.append(CALM[1:] / 1000 + 0.01, 30), math.inf, None, True),
    ],
)
def test_a_rise_is_judged_for_the_mean_and_the_typical_flight(changes_w, most, mean, typical):
    assert of_the_mean(changes_w, 0, most).parts_held == [mean]
    assert of_the_typical_flight(changes_w, 0, most).parts_held == [typical]


@pytest.mark.parametrize(
    ("parts", "verdict"),
    [
        ([True, True], "reproduced"),
        ([True, None], "undecided"),
        ([True, False], "partly"),
        ([None, False], "not reproduced"),
    ],
)
def test_parts_make_a_verdict(parts, verdict):
    assert Finding("", parts).verdict == verdict
