import numba
import numpy as np
import pytest

from uavsim.compiled.pipeline import PlainIndexCompiler


def entry(array, index):
    return array[index]


def test_only_our_pipeline_takes_a_negative_index_as_an_error():
    ours = numba.njit(pipeline_class=PlainIndexCompiler, boundscheck=True)(entry)
    assert ours(np.arange(3.0), 2) == 2
    with pytest.raises(IndexError):
        ours(np.arange(3.0), -1)
    assert numba.njit(boundscheck=True)(entry)(np.arange(3.0), -1) == 2
