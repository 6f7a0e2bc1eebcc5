import numba
import numpy as np

from uavsim.compiled import simd


def test_sincos_matches_numpy():
    @numba.njit
    def apply(angles, out):
        for at in range(0, len(angles), simd.WIDTH):
            sine, cosine = simd.sincos(simd.load(angles, (at,)))
            simd.store(out, (0, at), sine)
            simd.store(out, (1, at), cosine)

    angles, out = np.linspace(-40, 40, 8000), np.empty((2, 8000))
    apply(angles, out)
    np.testing.assert_allclose(out, [np.sin(angles), np.cos(angles)], rtol=0, atol=1e-14)


def test_aligned_arrays_start_on_a_cache_line():
    assert {simd.aligned_zeros(n, 8).ctypes.data % 64 for n in range(1, 30)} == {0}
