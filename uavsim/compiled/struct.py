"""Named, mutable state that crosses from Python into a kernel as one pointer.

A named tuple is unpacked array by array on every call, and Numba's own struct counts references on
every access; either costs as much as a slot's arithmetic. Here Python owns all the memory.
"""

from collections.abc import Callable
from typing import Any, ClassVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, intrinsic, models, register_model, unbox

from uavsim.compiled.interpreted import IS_INTERPRETED, as_numpy
from uavsim.compiled.kernel import kernel


class _StructType(types.Type):
    """A pointer to a tuple of the fields."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.layout = types.Tuple(tuple(fields.values()))
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, tuple(self.fields.items())


register_model(_StructType)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct_type: _StructType, name: str) -> Any:  # type: ignore[override]
        return struct_type.fields.get(name)


def _field(context: Any, builder: Any, struct_type: _StructType, pointer: Any, name: str) -> Any:
    fields = builder.bitcast(pointer, context.get_value_type(struct_type.layout).as_pointer())
    return cgutils.gep_inbounds(builder, fields, 0, list(struct_type.fields).index(name))


def _load_constant(builder: Any, pointer: Any, kind: Any) -> Any:
    """Tells LLVM that no store changes it. It would else load an array's shape after each one."""
    if not isinstance(kind, ir.Aggregate):
        value = builder.load(pointer)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = kind(ir.Undefined)
    for index, element in enumerate(kind.elements):
        part = _load_constant(builder, cgutils.gep_inbounds(builder, pointer, 0, index), element)
        value = builder.insert_value(value, part, index)
    return value


@lower_getattr_generic(_StructType)
def _get_field(context: Any, builder: Any, struct_type: Any, pointer: Any, name: str) -> Any:
    field = _field(context, builder, struct_type, pointer, name)
    if isinstance(struct_type.fields[name], types.Array | _StructType):
        return _load_constant(builder, field, context.get_value_type(struct_type.fields[name]))
    return builder.load(field)


@lower_setattr_generic(_StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct_type, given_type = signature.args
    if isinstance(given_type, types.Array | _StructType):
        raise TypeError(f"a kernel must not replace {name}, only change its contents")
    value = context.cast(builder, arguments[1], given_type, struct_type.fields[name])
    builder.store(value, _field(context, builder, struct_type, arguments[0], name))


@unbox(_StructType)
def _unbox_struct(_struct_type: Any, instance: Any, unboxer: Any) -> Any:
    """From a struct, or from its address, which `bind` passes because that is quicker."""
    api, builder = unboxer.pyapi, unboxer.builder
    pointer = cgutils.alloca_once(builder, api.voidptr)
    is_address = builder.icmp_unsigned(
        "==", api.get_type(instance), api.get_c_object("PyLong_Type")
    )
    with builder.if_else(is_address) as (from_address, from_struct):
        with from_address:
            builder.store(api.long_as_voidptr(instance), pointer)
        with from_struct:
            address = api.object_getattr_string(instance, "_address")
            builder.store(api.long_as_voidptr(address), pointer)
            api.decref(address)
    return NativeValue(builder.load(pointer))


@intrinsic
def _store_fields(_typing: Any, target: Any, values: Any) -> Any:
    if tuple(values) != tuple(target.layout):
        return None  # A typing error: a field has another type than in the class's first instance.

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], builder.bitcast(arguments[0], arguments[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.none(target, values), generate


@kernel
def _fill(target: Any, values: Any) -> None:
    _store_fields(target, values)  # type: ignore[call-arg]


def _kind(value: Any) -> Any:
    """All that Numba's type of it depends on."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return type(value)


_FILLS: dict[Any, Callable[[Any, Any], None]] = {}
"""`_fill` for these kinds of fields. Numba's own choice would take a millisecond each time."""


class Struct:
    """Base of kernel state. Subclasses annotate their fields and pass them all to `__init__`.

    Python shares the arrays and nested structs with kernels. Numbers are visible to kernels
    alone, because Python's copy would go stale.
    """

    _numba_type_: ClassVar[_StructType]
    _words: ClassVar[int]

    def __init__(self, **fields: Any) -> None:
        if IS_INTERPRETED:
            vars(self).update({name: as_numpy(value) for name, value in fields.items()})
            return
        cls = type(self)
        if "_numba_type_" not in vars(cls):
            field_types = {name: numba.typeof(value) for name, value in fields.items()}
            cls._numba_type_ = _StructType(cls.__name__, field_types)
            # An array takes five words, and two more for each dimension; all else takes one.
            cls._words = sum(5 + 2 * getattr(kind, "ndim", -2) for kind in field_types.values())
        self._owned = np.zeros(cls._words, np.int64), tuple(fields.values())
        self._address = self._owned[0].ctypes.data
        values = self._owned[1]
        if (kinds := (cls, *map(_kind, values))) not in _FILLS:
            _FILLS[kinds] = cast(Any, _fill).compile((cls._numba_type_, numba.typeof(values)))
        _FILLS[kinds](self, values)
        vars(self).update({n: v for n, v in fields.items() if not isinstance(v, int | float)})
