"""Copies a part's class from a script or a notebook, so that workers and results can hold it.

A pickle differs from one Python session to the next. So the class also gets a fingerprint, which
changes only with its code and with the values that the code uses.
"""

import contextlib
import dis
import functools
import hashlib
import io
import os
import pickle
import pkgutil
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from pydantic import BaseModel

from uavsim import plugin
from uavsim.config.imports import is_installed
from uavsim.part_sources.installed import is_installed_file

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


class _CopierWithFileNames(_Copier):
    """cloudpickle leaves out which file a function is from, but an error must name that."""

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, types.CodeType):
            return super().reducer_override(value)
        make, fields = self.dispatch_table[types.CodeType](value)
        return make, tuple(value.co_filename if f == "<dynamic-code>" else f for f in fields)


@contextlib.contextmanager
def _by_value(module_names: Iterable[str]) -> Iterator[None]:
    """The workers may not be able to import these modules."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        sys.modules[name]
        for name in set(module_names) & sys.modules.keys() - registered
        if name.partition(".")[0] not in {"uavsim", *sys.stdlib_module_names}
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _pickled(
    part_class: type, beside: Iterable[str] = (), copier: type[_Copier] = _CopierWithFileNames
) -> bytes:
    """The class, with the functions and values that it uses of its module and of those beside."""
    with _by_value([part_class.__module__, *beside]), io.BytesIO() as file:
        copier(file).dump(part_class)
        return file.getvalue()


def _modules_beside(part_class: type) -> set[str]:
    """The imported ones in the folder of the class's file. A notebook's is the working folder."""
    file = getattr(sys.modules.get(part_class.__module__), "__file__", None)
    if file and is_installed_file(file):
        return set()
    folder = f"{Path(file).absolute().parent if file else Path.cwd()}{os.sep}"
    files = {n: getattr(m, "__dict__", {}).get("__file__") for n, m in list(sys.modules.items())}
    return {
        name
        for name, path in files.items()
        if isinstance(path, str)
        and path.startswith(folder)
        and path.endswith(".py")
        and path != file
        if not is_installed_file(path)
    }


def _names_in(code: types.CodeType) -> set[str]:
    inner = (
        _names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)
    )
    return set(code.co_names).union(*inner)


class _Describer(pickle.Pickler):
    """Writes what a value does, without file names, line numbers or addresses."""

    def __init__(self, file: io.BytesIO, home: str, beside: set[str]) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # No memo, so it does not matter which equal strings are one object.
        self._home, self._seen = {home, "__main__", *beside}, set[int]()
        self._beside = beside
        self.imported: set[str] = set()
        """The modules that import statements within functions name."""

    def persistent_id(self, value: Any) -> Any:
        match value:
            case types.ModuleType() if value.__name__ in self._beside and self._is_new(value):
                return ["module", sorted(i for i in vars(value).items() if i[0][:2] != "__")]
            case types.ModuleType():
                return ["module", value.__name__]
            case types.CodeType():
                steps = dis.get_instructions(value)
                self.imported |= {step.argval for step in steps if step.opname == "IMPORT_NAME"}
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

    def _is_new(self, value: Any) -> bool:
        is_new = id(value) not in self._seen
        self._seen.add(id(value))
        return is_new

    def _definition(self, value: Any) -> list[Any]:
        is_own = value.__module__ in self._home or "<" in value.__qualname__
        if not (is_own and self._is_new(value)):
            return ["name", value.__qualname__]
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


def _fingerprint(part_class: type, beside: set[str]) -> tuple[str, set[str]]:
    """A digest that all sessions of one Python version agree on, and what the functions import."""
    with io.BytesIO() as file:
        describer = _Describer(file, part_class.__module__, beside)
        try:
            describer.dump(part_class)
        except (pickle.PicklingError, RecursionError, TypeError, ValueError, AttributeError):
            # This is too strict, so no edit can go unnoticed.
            file.write(_pickled(part_class, beside, _Copier))
        return hashlib.sha256(file.getvalue()).hexdigest(), describer.imported


class ClassCopy(NamedTuple):
    """Stores of earlier releases have `fingerprint` alone, so the modules' is kept apart."""

    content: bytes
    fingerprint: str
    modules_fingerprint: str  # empty if it uses no module beside its own
    unrecorded: list[str]


def copy_of(part_class: type) -> ClassCopy:
    """The class as a pickle, with its fingerprints. Raises whatever pickling it raises."""
    alone, beside = _fingerprint(part_class, set())[0], _modules_beside(part_class)
    try:
        content = _pickled(part_class, beside)
    except Exception:  # They hold something that cannot be copied, so workers must import them.
        return ClassCopy(_pickled(part_class), alone, "", sorted(beside))
    whole, imported = _fingerprint(part_class, beside)
    tops = {name.partition(".")[0] for name in imported} - {""}
    unrecorded = sorted(name for name in tops if not is_installed(name))
    return ClassCopy(content, alone, whole if whole != alone else "", unrecorded)
