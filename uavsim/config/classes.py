"""Copies a part's class from a script or a notebook, so that workers and results can hold it.

A pickle differs from one Python session to the next. So the class also gets a fingerprint, which
changes only with its code and with the values that the code uses.
"""

import contextlib
import functools
import hashlib
import io
import pickle
import pkgutil
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np
from pydantic import BaseModel

from uavsim import plugin

_PUBLIC_NAMES = {getattr(plugin, name): name for name in plugin.__all__}
_NOT_CODE = {"__module__", "__dict__", "__weakref__", "__doc__", "__firstlineno__", "_abc_impl"}
_NOT_CODE |= {"__static_attributes__", "__slotnames__", "__annotations__", "__dataclass_fields__"}
_NOT_CODE |= {"__dataclass_params__", "__abstractmethods__"}
_NOT_CODE |= {"__annotate_func__", "__annotations_cache__", "__classdictcell__"}  # Python 3.14


class _Copier(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and value in _PUBLIC_NAMES:
            # By its public name, which later versions keep.
            return pkgutil.resolve_name, (f"uavsim.plugin:{_PUBLIC_NAMES[value]}",)
        reduced = super().reducer_override(value)
        if isinstance(reduced, tuple) and reduced[0].__name__ == "_make_skeleton_class":
            # Without its tracking id: loading the copy would otherwise rewrite the user's class.
            *leading, _, extra = reduced[1]
            return reduced[0], (*leading, None, extra), *reduced[2:]
        return reduced


@contextlib.contextmanager
def _by_value(module_name: str) -> Iterator[None]:
    """The workers may not be able to import the class's module."""
    module = sys.modules.get(module_name)
    is_everywhere = module_name.partition(".")[0] in {"uavsim", *sys.stdlib_module_names}
    if (
        module is None
        or is_everywhere
        or module_name in cloudpickle.list_registry_pickle_by_value()
    ):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def pickled(part_class: type) -> bytes:
    """The class, with the functions and values of its own module that it uses."""
    with _by_value(part_class.__module__), io.BytesIO() as file:
        _Copier(file).dump(part_class)
        return file.getvalue()


def _names_in(code: types.CodeType) -> set[str]:
    inner = (
        _names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)
    )
    return set(code.co_names).union(*inner)


class _Describer(pickle.Pickler):
    """Writes what a value does, without file names, line numbers or addresses."""

    def __init__(self, file: io.BytesIO, home: str) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # No memo, so it does not matter which equal strings are one object.
        self._home, self._seen = {home, "__main__"}, set[int]()

    def persistent_id(self, value: Any) -> Any:
        match value:
            case types.ModuleType():
                return ["module", value.__name__]
            case types.CodeType():
                return ["code", value.co_code, value.co_consts, value.co_names, value.co_varnames]
            case set() | frozenset():
                return ["set", sorted(value, key=repr)]
            case staticmethod() | classmethod():
                return [type(value).__name__, value.__func__]
            case property():
                return ["property", value.fget, value.fset]
            case functools.cached_property():
                return ["cached property", value.func]
            case np.ndarray() if value.dtype != object:
                return ["array", str(value.dtype), value.shape, value.tobytes()]
            case type() | types.FunctionType():
                return self._definition(value)
        return (
            ["wrapper", value.__wrapped__]
            if callable(value) and hasattr(value, "__wrapped__")
            else None
        )

    def _definition(self, value: Any) -> list[Any]:
        is_own = value.__module__ in self._home or "<" in value.__qualname__
        if not is_own or id(value) in self._seen:
            return ["name", value.__qualname__]
        self._seen.add(id(value))
        if isinstance(value, types.FunctionType):
            names = sorted(_names_in(value.__code__) & value.__globals__.keys())
            used = [(name, value.__globals__[name]) for name in names]
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return [
                "function",
                value.__code__,
                value.__defaults__,
                value.__kwdefaults__,
                cells,
                used,
            ]
        members = {name: member for name, member in vars(value).items() if name not in _NOT_CODE}
        if issubclass(value, BaseModel):
            members = {
                n: m for n, m in members.items() if isinstance(m, types.FunctionType | classmethod)
            }
            members["fields"] = repr(value.model_fields)
        return ["class", value.__name__, value.__bases__, sorted(members.items())]


def fingerprint(part_class: type) -> str:
    """Equal for the same definition in another session of the same Python version."""
    with io.BytesIO() as file:
        try:
            _Describer(file, part_class.__module__).dump(part_class)
        except (pickle.PicklingError, RecursionError, TypeError, ValueError, AttributeError):
            file.write(pickled(part_class))  # Too strict, so no edit can go unnoticed.
        return hashlib.sha256(file.getvalue()).hexdigest()
