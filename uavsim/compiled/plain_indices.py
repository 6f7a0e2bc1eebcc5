"""A Numba pipeline in which an index is never counted from the end, unless it is a lone constant.

Numba tests the sign of each index. In our short loops that takes a good share of the time.
"""

from typing import Any

from numba.core import ir, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NoPythonSupportedFeatureValidation


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index])  # type: ignore[attr-defined]
    return types.uintp if isinstance(index, types.Integer) else index


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignIndices(FunctionPass):
    _name = "uavsim_unsign_indices"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for node, signature in list(state.calltypes.items()):
            is_indexing = isinstance(node, ir.SetItem) or getattr(node, "op", "") == "getitem"
            if is_indexing and signature and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                del state.calltypes[node]  # Numba's dictionary refuses to replace an entry.
                state.calltypes[node] = signature.replace(args=(array, _unsigned(index), *value))
        return True


class PlainIndexCompiler(CompilerBase):
    """Numba's own pipeline, with that pass just before the machine code is made."""

    def define_pipelines(self) -> list[Any]:
        """Only one, since kernels never use Python objects."""
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_UnsignIndices, NoPythonSupportedFeatureValidation)
        pipeline.finalize()
        return [pipeline]
