"""Named, mutable state that crosses from Python into a kernel as one pointer.

A named tuple is unpacked array by array on every call, which costs more than a slot's arithmetic.
"""

from typing import Any, ClassVar

import numba
from numba.core import types
from numba.experimental import structref
from numba.extending import intrinsic

from uavsim.compiled.kernel import kernel


@structref.register
class _StructType(types.StructRef):
    pass


class _Handle(structref.StructRefProxy):
    pass


structref.define_boxing(_StructType, _Handle)


@intrinsic
def _assign_fields(_typing: Any, target: Any, values: Any) -> Any:
    if tuple(values) != tuple(target.field_dict.values()):
        return None  # A typing error: a field got another type than in the first instance.

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        for index, (name, field) in enumerate(target.field_dict.items()):
            assign = context.get_setattr(name, types.none(target, field))
            assign(builder, (arguments[0], builder.extract_value(arguments[1], index)))
        return context.get_dummy_value()

    return types.none(target, values), generate


@kernel
def _allocate(struct_type: Any, values: Any) -> Any:
    instance = structref.new(struct_type)
    _assign_fields(instance, values)
    return instance


class Struct:
    """Base of kernel state. Subclasses annotate their fields and pass them all to `__init__`.

    Python shares the arrays and nested structs with kernels. Numbers are visible to kernels
    alone, because Python's copy would go stale.
    """

    _numba_type_: ClassVar[Any]

    def __init__(self, **fields: Any) -> None:
        cls = type(self)
        if "_numba_type_" not in vars(cls):
            cls._numba_type_ = _StructType([(n, numba.typeof(v)) for n, v in fields.items()])
        self.handle = _allocate(cls._numba_type_, tuple(fields.values()))
        """Stands for the struct in a kernel's arguments, without keeping this object alive."""
        self._meminfo = self.handle._meminfo
        vars(self).update({n: v for n, v in fields.items() if not isinstance(v, int | float)})
