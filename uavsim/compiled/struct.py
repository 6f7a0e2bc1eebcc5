"""Named, mutable state that crosses from Python into a kernel as one pointer.

A named tuple is unpacked array by array on every call, and Numba's own struct counts references on
every access; either costs as much as a slot's arithmetic. Here Python owns all the memory.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, intrinsic, models, register_model, unbox
from numpy.typing import NDArray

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


def _numbers_dtype(fields: dict[str, Any]) -> np.dtype[Any]:
    """Where the numbers lie among a struct's fields, each of which has its natural alignment."""

    def member(kind: Any) -> Any:
        if isinstance(kind, types.Array):
            return np.int64, (5 + 2 * kind.ndim,)
        return (np.int64, (1,)) if isinstance(kind, _StructType) else (str(kind), ())

    whole = np.dtype([(name, *member(kind)) for name, kind in fields.items()], align=True)
    return whole[[name for name in fields if not whole[name].shape]] if fields else whole


class _Memory:
    """What kernels see of a struct. It owns all that it points to."""

    def __init__(self, cls: type["Struct"], fields: dict[str, Any]) -> None:
        if "_numba_type_" not in vars(cls):
            field_types = {name: numba.typeof(value) for name, value in fields.items()}
            cls._numba_type_ = _StructType(cls.__name__, field_types)
            cls._numbers = _numbers_dtype(field_types)
        self._cls, self._fields, values = cls, fields, tuple(fields.values())
        self.numbers: NDArray[Any] = np.zeros((), cls._numbers)
        self._address = self.numbers.ctypes.data
        if (kinds := (cls, *map(_kind, values))) not in _FILLS:
            _FILLS[kinds] = cast(Any, _fill).compile((cls._numba_type_, numba.typeof(values)))
        _FILLS[kinds](self._address, values)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has today's numbers, and points to the copies of the arrays and structs."""
        numbers: dict[str, Any] = dict(
            zip(self.numbers.dtype.names or (), self.numbers.item(), strict=True)
        )
        return _Memory, (self._cls, self._fields | numbers)


class Struct:
    """Base of kernel state. Subclasses annotate their fields and pass them all to `__init__`.

    Python shares the arrays and nested structs with kernels. It reads a number as an attribute,
    and changes one with `set`. `copy.copy` shares the memory; deep copies and pickles have their
    own. They keep two fields one array, but not a view and its base, so never share by a view.
    """

    keeps_no_state: ClassVar[bool] = False
    """Then kernels change nothing in it that they read again before they have written it."""
    _numba_type_: ClassVar[_StructType]
    _numbers: ClassVar[np.dtype[Any]]

    def __init__(self, **fields: Any) -> None:
        if IS_INTERPRETED:
            vars(self).update({name: as_numpy(value) for name, value in fields.items()})
            return
        self._memory = memory = _Memory(type(self), fields)
        self._address = memory._address
        numbers: Any = self._numbers.fields or {}
        vars(self).update({name: value for name, value in fields.items() if name not in numbers})

    def set(self, name: str, value: float) -> None:
        """Change a number."""
        if IS_INTERPRETED:
            setattr(self, name, as_numpy(value))
        else:
            self._memory.numbers[name] = value

    if not (TYPE_CHECKING or IS_INTERPRETED):

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in (self._numbers.fields or ()):
                raise AttributeError(f"{type(self).__name__} has no field {name}")
            return self._memory.numbers[name].item()

    def memory(self) -> tuple[NDArray[Any], dict[str, Any]]:
        """All its numbers as one array, and its fields."""
        return self._memory.numbers, self._memory._fields

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not IS_INTERPRETED:
            self._address = self._memory._address
