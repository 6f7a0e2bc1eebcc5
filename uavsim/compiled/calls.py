"""Calls from one kernel to another by its address.

Numba copies a callee into its caller and optimises both again, which takes as long as compiling the
callee. A call by address takes no time to compile, and can choose its callee at run time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numpy.typing import NDArray

from uavsim.compiled.simd_llvm import intrinsic


def addresses(bound: Callable[..., Any]) -> NDArray[np.int64]:
    """Of what `bind` returned: the code, then its structs. The caller must keep `bound` alive."""
    parts = vars(bound)
    compiled = parts["function"].overloads[parts["signature"]]
    code = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return np.array([code, *(struct._address for struct in parts["state"])], np.int64)


@intrinsic
def call(_typing: Any, code: Any, arguments: Any, like: Any) -> Any:
    """call(code, (addresses..., floats...), like): `like` is any value of the returned type.

    Nothing checks the types, so a test must compare each use with a plain call.
    """
    returned, given = types.unliteral(like), types.unliteral(arguments)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, tuple(given)
        prototype = convention.get_function_type(returned, kinds)
        callee = builder.inttoptr(values[0], prototype.as_pointer())
        unpacked = cgutils.unpack_tuple(builder, values[1])
        status, result = convention.call_function(builder, callee, returned, kinds, unpacked)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return returned(types.int64, given, returned), generate
