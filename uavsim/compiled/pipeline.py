"""A Numba pipeline for short loops, which have about ten turns.

An index is never counted from the end, unless it is a lone constant: Numba's test of each sign
takes a good share of the time. And no loop is unrolled at run time, which would cost a tenth.
"""

from typing import Any

from llvmlite import ir as llvm
from numba.core import ir, lowering, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NativeLowering, NoPythonSupportedFeatureValidation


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


class _LowerWithoutUnrolling(lowering.Lower):
    def post_lower(self) -> None:
        """LLVM's own option would hold for the whole process. It reads the mark on a loop's end."""
        lowering: Any = self
        mark = llvm.MDValue(lowering.module, [], name=str(len(lowering.module.metadata)))
        mark.operands = mark, lowering.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        for block in lowering.function.blocks:
            if block.terminator and block.terminator.opname == "br":
                block.terminator.set_metadata("llvm.loop", mark)
        super().post_lower()


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "uavsim_lowering"

    @property
    def lowering_class(self) -> Any:
        return _LowerWithoutUnrolling


class PlainIndexCompiler(CompilerBase):
    """Numba's own pipeline, with those two changes."""

    def define_pipelines(self) -> list[Any]:
        """Only one, since kernels never use Python objects."""
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_UnsignIndices, NoPythonSupportedFeatureValidation)
        pipeline.passes = [
            (_Lowering if step is NativeLowering else step, text) for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
