"""Our pipeline against plain Python, and beside Numba's own."""

import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from llvmlite.binding import parse_bitcode

from uavsim.compiled import steps
from uavsim.compiled.kernel import kernel, step
from uavsim.model.flight_power import aero_power_w


def move_entries(cube, row, column):
    cube[row, column, 1] = cube[0, 1, 2] + cube[column, row, 0]
    cube[1, 0, 0] += cube[row][column][-1]
    plane = cube[column]
    plane[row, 2] = 7
    cube[row, :, 3] = 5
    cube[0, 0][-1] = 3
    return cube[1, 1, 1]


@pytest.mark.parametrize("dtype", [float, int, complex, np.int8, np.float32])
@pytest.mark.parametrize("view", [np.copy, np.asfortranarray, lambda whole: whole[::-1, :, ::2]])
def test_indexing_gives_what_numpy_gives(view, dtype):
    ours, numpys = (view(np.arange(96).reshape(3, 4, 8).astype(dtype)) for _ in range(2))
    assert kernel(move_entries)(ours, 2, 1) == move_entries(numpys, 2, 1)
    np.testing.assert_array_equal(ours, numpys)


def test_a_negative_index_is_an_error_under_bounds_checks_and_only_in_our_kernels(monkeypatch):
    def entry(array, index):
        return array[index]

    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert kernel(entry)(np.arange(3.0), 2) == 2
    for index in (-1, 3):
        with pytest.raises(IndexError):
            kernel(entry)(np.arange(3.0), index)
    assert numba.njit(entry)(np.arange(3.0), -1) == 2


def test_a_step_is_translated_once_for_all_constants_of_a_type(monkeypatch):
    double, translated, translate = step(lambda number: 2 * number), [], steps.translate

    def counting(function, arguments, *rest, **options):
        translated.append(arguments)
        return translate(function, arguments, *rest, **options)

    monkeypatch.setattr(steps, "translate", counting)
    assert kernel(lambda: (double(1), double(2), double(0.25)))() == (2, 4, 0.5)
    assert translated == [(), (numba.int64,), (numba.float64,)]


def test_a_users_fast_math_does_not_get_into_later_kernels():
    def larger(first, second):
        return max(first, second)

    assert np.isnan(kernel(larger)(np.nan, 1.0))
    assert numba.njit(fastmath=True)(larger)(2.0, 1.0) == 2
    later = kernel(larger)
    assert np.isnan(later(np.nan, 1.0)) and later(1.0, np.nan) == 1
    (translation,) = later.step._translations.values()
    assert not any(" fast " in str(parse_bitcode(code)) for code in translation.bitcodes.values())


def test_nor_does_it_through_numbas_own_subroutines():
    script = """
import numba, numpy as np
from llvmlite.binding import parse_bitcode
from uavsim.compiled.kernel import kernel

def size(first, second):
    return np.hypot(abs(first * second), abs(first / second))

numba.njit(fastmath=True, error_model="numpy")(size)(1j, 2j)
(ours := kernel(size))(1j, 2j)
(translation,) = ours.step._translations.values()
print(*map(parse_bitcode, translation.bitcodes.values()))
"""
    code = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "fmul" in code and " fast " not in code


def test_a_pickled_kernel_is_the_same_kernel():
    assert pickle.loads(pickle.dumps(aero_power_w)) is aero_power_w
