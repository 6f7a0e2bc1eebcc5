import numpy as np
import pytest

from uavsim.compiled import simd
from uavsim.compiled.kernel import kernel


@pytest.mark.parametrize(
    ("sincos", "most_rad", "tolerance"),
    [(simd.sincos, 40, 1e-14), (simd.sincos_of_small, simd.SMALL_ANGLE_RAD, 3e-16)],
)
def test_sincos_matches_numpy(sincos, most_rad, tolerance):
    @kernel
    def apply(angles, out):
        for at in range(0, len(angles), simd.WIDTH):
            sine, cosine = sincos(simd.load(angles, (at,)))
            simd.store(out, (0, at), sine)
            simd.store(out, (1, at), cosine)

    angles, out = np.linspace(-most_rad, most_rad, 8000), np.empty((2, 8000))
    apply(angles, out)
    np.testing.assert_allclose(out, [np.sin(angles), np.cos(angles)], rtol=0, atol=tolerance)


def test_aligned_arrays_start_on_a_cache_line():
    assert {simd.aligned_zeros(n, 8).ctypes.data % 64 for n in range(1, 30)} == {0}


def test_log_matches_numpy():
    @kernel
    def apply(values, out):
        for at in range(0, len(values), simd.WIDTH):
            simd.store(out, (at,), simd.log(simd.load(values, (at,))))

    values, out = np.r_[np.linspace(1e-3, 1, 4000), np.logspace(-16, 3, 4000)], np.empty(8000)
    apply(values, out)
    np.testing.assert_allclose(out, np.log(values), rtol=1e-15, atol=1e-15)
