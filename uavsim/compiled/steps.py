"""A function that kernels call. It is translated once for each kind of arguments, and cached."""

import functools
import hashlib
import uuid
from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import models, register_model

from uavsim.compiled.cache import cached, module_cache
from uavsim.compiled.lowering import CalleeType, Lower
from uavsim.compiled.machine_code import Loaded, load, machine_code
from uavsim.compiled.pipeline import Translation, translate
from uavsim.garbage import collector_paused

Types = tuple[Any, ...]


class _StepType(CalleeType):
    def __init__(self, step: "Step") -> None:
        self.step = step
        super().__init__(f"step({step.py_func.__qualname__} at {id(step)})")

    def get_call_type(self, _context: Any, arguments: Types, _keywords: Any) -> Any:
        # Numba would translate it again for each constant that it is given.
        arguments = tuple(map(types.unliteral, arguments))
        return self.step.translation(arguments).descriptor.restype(*arguments)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, _signature: Any) -> Any:
        return self

    def lower_call(self, lower: Lower, signature: Any, values: list[Any]) -> Any:
        translation = self.step.translation(signature.args)
        lower.callees |= translation.bitcodes
        return lower.context.call_internal(lower.builder, translation.descriptor, signature, values)


register_model(_StepType)(models.OpaqueModel)


class Step:
    """`py_func` is the function as it was written."""

    def __init__(self, function: Callable[..., Any], *, is_inlined: bool = False) -> None:
        self.py_func, self._is_inlined = function, is_inlined
        self._translations: dict[Types, Translation] = {}
        self._loaded: dict[Types, Loaded] = {}

    @functools.cached_property
    def _numba_type_(self) -> _StepType:
        return _StepType(self)

    def _cached(self, arguments: Types, suffix: str, make: Callable[[str], Any]) -> Any:
        """`make` gets a name that changes with all that the code depends on."""
        module, name = self.py_func.__module__, self.py_func.__qualname__
        if not module.startswith("uavsim.") or "<" in name:  # The cache would miss an edit to it.
            return make(uuid.uuid4().hex)
        folder = module_cache(module)
        digest = hashlib.sha256(f"{folder.name} {arguments}".encode()).hexdigest()[:16]
        return cached(folder / f"{name}-{digest}.{suffix}", lambda: make(digest))

    def translation(self, arguments: Types) -> Translation:
        """For these of Numba's types."""
        if arguments not in self._translations:
            make = functools.partial(
                translate, self.py_func, arguments, is_inlined=self._is_inlined
            )
            self._translations[arguments] = self._cached(arguments, "bitcode", make)
        return self._translations[arguments]

    def loaded(self, arguments: Types) -> Loaded:
        """Its machine code for these types, which holds that of all its callees."""
        with global_compiler_lock, collector_paused():
            if arguments not in self._loaded:
                code = self._cached(
                    arguments, "object", lambda _: machine_code(self.translation(arguments))
                )
                self._loaded[arguments] = load(code)
            return self._loaded[arguments]
