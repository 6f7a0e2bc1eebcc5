import copy

import numpy as np
import pytest

from uavsim.compiled import struct
from uavsim.compiled.kernel import kernel
from uavsim.compiled.snapshot import Snapshot
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Flags, Floats


class Sample(Struct):
    is_on: bool
    length_m: float
    rows: Floats
    count: int


def sample(**changes):
    return Sample(**{"is_on": 1, "length_m": 0, "rows": np.zeros((2, 3)), "count": 3} | changes)


def test_a_number_has_the_type_of_its_annotation_and_not_of_its_first_value():
    first, second = sample(), sample(length_m=0.7)
    first.set("length_m", 0.3)
    assert (first.length_m, second.length_m, first.is_on) == (0.3, 0.7, True)
    with pytest.raises(TypeError):
        sample(count=0.7)


def test_fields_go_by_their_names_in_any_order():
    sample()
    turned = Sample(count=1, rows=np.ones((1, 1)), length_m=2.0, is_on=False)
    assert (turned.count, turned.length_m, turned.is_on) == (1, 2.0, False)


def test_a_number_cannot_be_hidden_by_an_attribute_that_kernels_would_not_see():
    with pytest.raises(AttributeError):
        sample().length_m = 1.0


def test_an_array_of_another_type_than_its_annotation_is_refused():
    class Wrong(Struct):
        rows: Floats

    with pytest.raises(TypeError, match=r"Wrong\.rows"):
        Wrong(rows=np.zeros(2, int))


def test_another_layout_of_arrays_is_refused(monkeypatch):
    class Other(Struct):
        rows: Floats

    monkeypatch.setattr(struct, "_ARRAY_WORDS", 6)
    with pytest.raises(TypeError, match=r"lays Other\w* out"):
        kernel(lambda other: len(other.rows))(Other(rows=np.zeros(2)))


@pytest.mark.parametrize("rows", [np.zeros(3), np.zeros((2, 3)).T, np.zeros((2, 3), int)])
def test_an_array_that_kernels_would_read_wrongly_is_refused(rows):
    sample()
    with pytest.raises(TypeError, match=r"Sample\.rows"):
        sample(rows=rows)


def test_a_kernel_reads_each_field_as_python_has_set_it():
    class Outer(Struct):
        is_on: bool
        inner: Sample

    @kernel
    def read(outer):
        inner = outer.inner
        return outer.is_on, inner.is_on, inner.length_m, inner.count, inner.rows[1, 2]

    inner = sample(length_m=0.5, rows=np.arange(6.0).reshape(2, 3))
    assert read(Outer(is_on=False, inner=inner)) == (False, True, 0.5, 3, 5.0)


def test_a_snapshot_and_a_deep_copy_keep_numbers_and_arrays():
    original = sample()
    snapshot, copied = Snapshot(original), copy.deepcopy(original)
    original.set("count", 9)
    original.rows[:] = 1
    assert (copied.count, copied.rows.sum()) == (3, 0)
    snapshot.restore()
    assert (original.count, original.rows.sum()) == (3, 0)


class Declared(Struct):
    length_m: float
    count: int = 3
    rows: Floats = struct.array("uavs", 2, of=np.inf)
    is_on: Flags = struct.array("uavs")


def test_each_instance_gets_its_own_declared_arrays_and_numbers():
    first, second = Declared({"uavs": 3}, length_m=1), Declared({"uavs": 1}, length_m=2, count=5)
    first.is_on[0] = True
    assert (first.count, second.count, Declared({"uavs": 0}, length_m=0).count) == (3, 5, 3)
    assert (first.rows.tolist(), second.is_on.tolist()) == ([[np.inf] * 2] * 3, [False])
    assert second.is_on.dtype == bool
