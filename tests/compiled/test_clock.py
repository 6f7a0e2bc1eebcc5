import time

import numba
from numba.core.compiler_lock import global_compiler_lock

from uavsim.compiled.clock import cpu_s, wall_s


def test_the_clock_leaves_out_compiling_and_nothing_else():
    def left_out_s():
        return time.thread_time() - cpu_s()

    before_s, started_s = left_out_s(), time.thread_time()
    assert numba.njit(lambda x: x + 1)(1) == 2
    compiling_s, after_s = time.thread_time() - started_s, left_out_s()
    assert 0.5 < (after_s - before_s) / compiling_s < 1.01
    assert sum(range(10**6)) and abs(left_out_s() - after_s) < (after_s - before_s) / 10


def test_the_wall_clock_stands_still_while_it_waits_for_the_compiler():
    before_s = time.perf_counter() - wall_s()
    with global_compiler_lock, global_compiler_lock:
        time.sleep(0.05)
    assert time.perf_counter() - wall_s() - before_s > 0.04
