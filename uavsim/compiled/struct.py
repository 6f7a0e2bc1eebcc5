"""Named, mutable state that crosses from Python into a kernel as one pointer.

A named tuple is unpacked array by array on every call, and Numba's own struct counts references on
every access; either costs as much as a slot's arithmetic. Here Python owns all the memory.
"""

import ctypes
import functools
import hashlib
import operator
import typing
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, cast

import numba
import numpy as np
from numba import _helperlib
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, models, register_model, unbox

from uavsim.compiled.interpreted import IS_INTERPRETED, as_numpy


class _StructType(types.Type):
    """A pointer to a tuple of the fields. Its name tells it from any other such type."""

    def __init__(self, name: str, fields: dict[str, Any], size: int) -> None:
        self.fields, self.size = fields, size
        self.layout = types.Tuple(tuple(fields.values()))
        super().__init__(f"{name}_{hashlib.sha256(str(fields).encode()).hexdigest()[:12]}")


register_model(_StructType)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct_type: _StructType, name: str) -> Any:  # type: ignore[override]
        return struct_type.fields.get(name)


@functools.cache
def _llvm_layout(struct_type: _StructType) -> Any:
    layout = cpu_target.target_context.get_value_type(struct_type.layout)
    if cpu_target.target_context.get_abi_sizeof(layout) != struct_type.size:
        raise TypeError(f"this Numba lays {struct_type} out in a way that is not known")
    return layout


def _field(builder: Any, struct_type: _StructType, pointer: Any, name: str) -> Any:
    fields = builder.bitcast(pointer, _llvm_layout(struct_type).as_pointer())
    return cgutils.gep_inbounds(builder, fields, 0, list(struct_type.fields).index(name))


def _load_constant(builder: Any, pointer: Any) -> Any:
    """Tells LLVM that no store changes it."""
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _load_array(builder: Any, pointer: Any, dimensions: int) -> Any:
    """LLVM would lose the mark on the shape, and load that again after each store."""
    words = _load_constant(builder, pointer)
    for axis in range(dimensions):
        size = _load_constant(
            builder, cgutils.gep_inbounds(builder, pointer, 0, _ARRAY_WORDS, axis)
        )
        words = builder.insert_value(words, size, [_ARRAY_WORDS, axis])
    return words


@lower_getattr_generic(_StructType)
def _get_field(_context: Any, builder: Any, struct_type: Any, pointer: Any, name: str) -> Any:
    field = _field(builder, struct_type, pointer, name)
    if isinstance(kind := struct_type.fields[name], types.Array):
        return _load_array(builder, field, kind.ndim)
    return _load_constant(builder, field) if isinstance(kind, _StructType) else builder.load(field)


@lower_setattr_generic(_StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct_type, given_type = signature.args
    if isinstance(given_type, types.Array | _StructType):
        raise TypeError(f"a kernel must not replace {name}, only change its contents")
    value = context.cast(builder, arguments[1], given_type, struct_type.fields[name])
    builder.store(value, _field(builder, struct_type, arguments[0], name))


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


_NUMBER_TYPES: dict[Any, tuple[Callable[[Any], Any], Any]] = {
    float: (float, ctypes.c_double),
    int: (operator.index, ctypes.c_int64),
    bool: (bool, ctypes.c_bool),
}
"""By a field's annotation: what converts its value, and how it lies in memory."""
_ARRAY_WORDS = 5  # Numba keeps so many for an array, and then its shape and its strides.
_describe_array = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)(
    _helperlib.c_helpers["adapt_ndarray"]  # type: ignore[attr-defined]
)
"""Numba's own function that writes those words to an address."""


class _Layout:
    """Where the fields of one class lie. Its first instance gives each array's dimensions."""

    def __init__(self, cls: type["Struct"], first: dict[str, Any]) -> None:
        declared = typing.get_type_hints(cls)
        if unknown := first.keys() - declared.keys():
            raise TypeError(f"{cls.__name__} declares no field {min(unknown)}")
        self.numbers = {
            n: _NUMBER_TYPES[declared[n]] for n in first if declared[n] in _NUMBER_TYPES
        }
        self.members = [name for name in first if name not in self.numbers]
        for name in self.members:
            _check_member(f"{cls.__name__}.{name}", first[name], declared[name])
        fields = [(name, kind) for name, (_, kind) in self.numbers.items()]
        for name in self.members:
            is_array = isinstance(first[name], np.ndarray)
            words = _ARRAY_WORDS + 2 * first[name].ndim if is_array else 1
            fields.append((name, ctypes.c_int64 * words))
        self.c_type = type(cls.__name__, (ctypes.Structure,), {"_fields_": fields})
        self._offsets = [getattr(self.c_type, name).offset for name in self.members]
        self.number_size = min([*self._offsets, ctypes.sizeof(self.c_type)])
        kinds = {name: numba.typeof(convert(0)) for name, (convert, _) in self.numbers.items()}
        kinds |= {name: numba.typeof(first[name]) for name in self.members}
        self.numba_type = _StructType(cls.__name__, kinds, ctypes.sizeof(self.c_type))
        self._checked: set[Any] = set()

    def _check_types(self, members: list[Any]) -> None:
        """Kernels are compiled for the members of the first instance."""
        # All that Numba's types depend on. Finding those would take a millisecond.
        kinds = tuple(
            (member.dtype, member.ndim, member.flags.num)
            if isinstance(member, np.ndarray)
            else type(member)
            for member in members
        )
        if kinds in self._checked:
            return
        for name, member in zip(self.members, members, strict=True):
            if (found := numba.typeof(member)) != (wanted := self.numba_type.fields[name]):
                raise TypeError(f"{self.c_type.__name__}.{name} is {found}, but was {wanted}")
        self._checked.add(kinds)

    def filled(self, fields: dict[str, Any]) -> Any:
        """New memory with these fields."""
        if len(fields) != len(self.numbers) + len(self.members):
            raise TypeError(f"{[*fields]} are not the fields {[*self.numbers, *self.members]}")
        members = [fields[name] for name in self.members]
        self._check_types(members)
        memory = self.c_type(*[convert(fields[n]) for n, (convert, _) in self.numbers.items()])
        address = ctypes.addressof(memory)
        for member, offset in zip(members, self._offsets, strict=True):
            if isinstance(member, np.ndarray):
                _describe_array(member, address + offset)
            else:
                ctypes.c_int64.from_address(address + offset).value = member._address
        return memory


def _dtype_of(declared: Any) -> Any:
    return typing.get_args(typing.get_args(declared)[1])[0]


def _check_member(name: str, member: Any, declared: Any) -> None:
    if isinstance(declared, type) and issubclass(declared, Struct):
        is_right, found = isinstance(member, declared), type(member)
    else:
        found = getattr(member, "dtype", type(member))
        is_right = found == _dtype_of(declared)
    if not is_right:
        raise TypeError(f"{name} is declared as {declared}, but is {found}")


def _layout_of(cls: type["Struct"], fields: dict[str, Any]) -> _Layout:
    if "_layout" not in vars(cls):
        cls._layout = layout = _Layout(cls, fields)
        cls._numba_type_ = layout.numba_type
        for name in layout.numbers:
            setattr(cls, name, property(operator.attrgetter(f"_memory.content.{name}")))
    return cls._layout


class _Memory:
    """What kernels see of a struct. It owns all that it points to."""

    def __init__(self, cls: type["Struct"], fields: dict[str, Any]) -> None:
        self._cls, layout = cls, _layout_of(cls, fields)
        self.content = layout.filled(fields)
        self.members = {name: fields[name] for name in layout.members}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has today's numbers, and points to the copies of the arrays and structs."""
        numbers = {name: getattr(self.content, name) for name in self._cls._layout.numbers}
        return _Memory, (self._cls, numbers | self.members)


class _NewArray(NamedTuple):
    shape: tuple[int | str, ...]
    value: complex


def array(*shape: int | str, of: complex = 0) -> Any:
    """Declares a field that starts as a new array. Names in its shape stand for `sizes`."""
    return _NewArray(shape, of)


@functools.cache
def _dtypes(cls: Any) -> dict[str, Any]:
    declared = typing.get_type_hints(cls)
    return {name: _dtype_of(declared[name]) for name in cls._new_arrays}


class Struct:
    """Base of kernel state. Subclasses annotate their fields, and pass those that have no value.

    Python shares the arrays and nested structs with kernels. It reads a number as an attribute,
    and changes one with `set`. `copy.copy` shares the memory; deep copies and pickles have their
    own. They keep two fields one array, but not a view and its base, so never share by a view.
    """

    keeps_no_state: ClassVar[bool] = False
    """Then kernels change nothing in it that they read again before they have written it."""
    _numba_type_: ClassVar[_StructType]
    _layout: ClassVar[_Layout]
    _first_numbers: ClassVar[dict[str, float]] = {}
    _new_arrays: ClassVar[dict[str, _NewArray]] = {}

    def __init_subclass__(cls) -> None:
        cls._first_numbers, cls._new_arrays = dict(cls._first_numbers), dict(cls._new_arrays)
        for name in (name for name in cls.__annotations__ if name in vars(cls)):
            is_array = isinstance(default := vars(cls)[name], _NewArray)
            (cls._new_arrays if is_array else cls._first_numbers)[name] = default

    def __init__(self, sizes: Mapping[Any, int] = MappingProxyType({}), /, **fields: Any) -> None:
        fields, dtypes = self._first_numbers | fields, _dtypes(cast(Any, type(self)))
        for name, (axes, value) in self._new_arrays.items():
            shape, dtype = [sizes.get(axis, axis) for axis in axes], dtypes[name]
            fields[name] = np.full(shape, value, dtype) if value else np.zeros(shape, dtype)
        if IS_INTERPRETED:
            vars(self).update({name: as_numpy(value) for name, value in fields.items()})
            return
        self._memory = memory = _Memory(type(self), fields)
        self._address = ctypes.addressof(memory.content)
        vars(self).update(memory.members)

    def set(self, name: str, value: float) -> None:
        """Change a number."""
        if IS_INTERPRETED:
            setattr(self, name, as_numpy(value))
        else:
            setattr(self._memory.content, name, self._layout.numbers[name][0](value))

    def point_to(self, name: str, member: "Struct") -> None:
        """Replace a nested struct by another of its class, while no kernel runs."""
        assert type(member) is type(getattr(self, name)) and member.keeps_no_state
        vars(self)[name] = member
        if not IS_INTERPRETED:
            self._memory.members[name] = member
            getattr(self._memory.content, name)[0] = member._address

    def members(self) -> Iterable[Any]:
        """The arrays and structs that it holds."""
        return (vars(self) if IS_INTERPRETED else self._memory.members).values()

    def number_bytes(self) -> memoryview:
        """The memory of its numbers, which holds no address."""
        return memoryview(self._memory.content).cast("B")[: self._layout.number_size]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not IS_INTERPRETED:
            self._address = ctypes.addressof(self._memory.content)
