"""Calls from one kernel to another by its address.

Any other call copies its callee into the caller's machine code. A call by address takes no time to
compile, and can choose its callee at run time.
"""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numpy.typing import NDArray

from uavsim.compiled.interpreted import IS_INTERPRETED
from uavsim.compiled.kernel import Bound, inline
from uavsim.compiled.simd_llvm import intrinsic
from uavsim.compiled.struct import Struct

_ADDRESSES: dict[Any, int] = {}
"""By the compiled function, which hashes far quicker than its signature."""


def _checked_address(callee: Bound[Any], arguments: tuple[Any, ...], like: Any) -> int:
    if (key := (callee.func, arguments, type(like))) not in _ADDRESSES:
        compiled = callee.function.overloads[callee.signature]
        given = tuple(numba.float64 if kind is float else kind._numba_type_ for kind in arguments)
        returned = types.unliteral(compiled.signature.return_type)
        if callee.signature[1:] != given or returned != numba.typeof(like):
            name = callee.function.__name__
            wanted = f"take {given} after its struct, and return {numba.typeof(like)}"
            raise TypeError(f"{name} is {compiled.signature}, but must {wanted}")
        _ADDRESSES[key] = compiled.address
    return _ADDRESSES[key]


class Callees(Struct):
    """Kernels of one signature, each bound to a struct. It keeps them alive.

    `arguments` are the types after that struct: `float`, or a struct's class. `like` is any value
    of the type that they return.
    """

    addresses: NDArray[np.int64]  # (callees, 2): of the code and of the struct, or 0

    def __init__(
        self, callees: list[Bound[Any] | None], arguments: tuple[type, ...] = (), like: Any = True
    ) -> None:
        super().__init__(addresses=np.zeros((len(callees), 2), np.int64))
        self.bound, self._kind = list(callees), (arguments, like)
        self._find_addresses()

    def _find_addresses(self) -> None:
        for index, callee in enumerate(self.bound):
            if callee:
                self.point(index, callee)

    def point(self, index: int, callee: Bound[Any] | None) -> None:
        """Replace one. Raises `TypeError` if it has another signature."""
        self.bound[index] = callee
        if IS_INTERPRETED or not callee:
            self.addresses[index] = bool(callee)
        else:
            code = _checked_address(callee, *self._kind)
            self.addresses[index] = code, callee.state[0]._address

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._find_addresses()


@intrinsic
def _call_address(_typing: Any, code: Any, struct: Any, arguments: Any, like: Any) -> Any:
    returned, given = types.unliteral(like), types.unliteral(arguments)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, (types.int64, *given)
        prototype = convention.get_function_type(returned, kinds)
        callee = builder.inttoptr(values[0], prototype.as_pointer())
        unpacked = [values[1], *cgutils.unpack_tuple(builder, values[2])]
        status, result = convention.call_function(builder, callee, returned, kinds, unpacked)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return returned(types.int64, types.int64, given, returned), generate


def _call_compiled(callees: Callees, index: int, arguments: Any, like: Any) -> Any:
    return _call_address(callees.addresses[index, 0], callees.addresses[index, 1], arguments, like)


def _call_interpreted(callees: Any, index: int, arguments: Any, _like: Any) -> Any:
    return callees.bound[index].function(callees.bound[index].state[0], *arguments)


call = _call_interpreted if IS_INTERPRETED else inline(_call_compiled)
"""call(callees, index, arguments, like), in a kernel, with the types that the callees declare."""
