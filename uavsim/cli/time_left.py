"""The estimate of how long a launch will still take."""

import itertools
import math
import statistics

_PARTS, _LEAST_PART_S = 4, 2.0
_LARGEST_SPREAD = 0.25  # The pace's relative standard error at which it is shown.


class TimeLeft:
    """It starts at the first result, because starting Ray says nothing about the flights."""

    def __init__(self, done: int) -> None:
        self._done_before = done
        self._marks: list[tuple[float, int]] = []
        self._is_steady = False

    def seconds(self, now_s: float, done: int, total: int) -> float | None:
        """None until the pace has been about the same in several stretches of time."""
        marks = self._marks
        if done > (marks[-1][1] if marks else self._done_before) and not self._is_steady:
            if not marks or now_s - marks[-1][0] >= _LEAST_PART_S:
                marks.append((now_s, done))
            if len(marks) > _PARTS:
                paces = [(t1 - t0) / (n1 - n0) for (t0, n0), (t1, n1) in itertools.pairwise(marks)]
                error = statistics.stdev(paces) / math.sqrt(len(paces))
                self._is_steady = error <= _LARGEST_SPREAD * statistics.mean(paces)
        if not self._is_steady:
            return None
        first_s, first_done = marks[0]
        return (now_s - first_s) / (done - first_done) * (total - done)
