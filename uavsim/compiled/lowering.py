"""Writes LLVM code for a typed function, in a way that suits loops of about ten turns.

An index is never counted from the end, unless it is a lone constant: Numba's test of each sign
takes a good share of the time. And no loop is unrolled at run time, which would cost a tenth.
"""

from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, ir, lowering, types
from numba.np.arrayobj import load_item, store_item

_DATA, _SHAPE, _STRIDES = 4, 5, 6  # Their places among the words of Numba's array.


class CalleeType(types.Callable, types.Dummy):
    """The type of a function of ours in another one. It writes the call itself."""

    def lower_call(self, lower: "Lower", signature: Any, values: list[Any]) -> Any:
        """The value that the call returns."""
        raise NotImplementedError


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index])  # type: ignore[attr-defined]
    return types.uintp if isinstance(index, types.Integer) else index


def _is_negative(constant: Any) -> bool:
    parts = constant if isinstance(constant, tuple) else (constant,)
    return any(isinstance(part, int) and part < 0 for part in parts)


def _picks_one_entry(array: Any, index: Any) -> bool:
    parts: Any = index if isinstance(index, types.BaseTuple) else (index,)
    return len(parts) == array.ndim and all(isinstance(part, types.Integer) for part in parts)


class Lower(lowering.Lower):
    """It finds an entry's address itself, which takes Numba far more instructions."""

    builder: Any
    context: Any

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.callees: dict[str, bytes] = {}
        """The bitcode of all our functions that it calls, however indirectly, by their symbols."""

    def emit_environment_object(self) -> None:
        """Only a wrapper needs one, since kernels hold no Python objects."""

    def _address(self, array: ir.Var, index: ir.Var) -> Any:
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        words, indices = self.loadvar(array.name), self._cast_var(index, _unsigned(index_kind))
        is_tuple = isinstance(index_kind, types.BaseTuple)
        shape = [builder.extract_value(words, [_SHAPE, axis]) for axis in range(kind.ndim)]
        strided_axes = range(0 if kind.is_contig else kind.ndim)
        strides = [builder.extract_value(words, [_STRIDES, axis]) for axis in strided_axes]
        return cgutils.get_item_pointer2(
            self.context,
            builder,
            builder.extract_value(words, _DATA),
            shape,
            strides,
            kind.layout,
            cgutils.unpack_tuple(builder, indices) if is_tuple else [indices],
            boundscheck=self.context.enable_boundscheck,
        )

    def _indexes_plainly(self, array: ir.Var, index: Any) -> bool:
        return isinstance(self.typeof(array.name), types.Array) and not _is_negative(index)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        """It takes over `array[index]`."""
        is_indexing = expr.op in ("getitem", "static_getitem")
        if not (is_indexing and self._indexes_plainly(expr.value, expr.index)):
            return super().lower_expr(resty, expr)
        index = expr.index if expr.op == "getitem" else expr.index_var
        array, index_kind = self.typeof(expr.value.name), self.typeof(index.name)
        if not _picks_one_entry(array, index_kind):
            signature = self.fndesc.calltypes[expr]
            signature = signature.replace(args=(array, _unsigned(signature.args[1])))
            return self.lower_getitem(resty, expr, expr.value, index, signature)
        entry = load_item(self.context, self.builder, array, self._address(expr.value, index))
        return self.context.cast(self.builder, entry, array.dtype, resty)

    def lower_inst(self, inst: Any) -> Any:
        """It takes over `array[index] = value`."""
        is_indexing = isinstance(inst, ir.SetItem | ir.StaticSetItem)
        if not (is_indexing and self._indexes_plainly(inst.target, inst.index)):
            return super().lower_inst(inst)
        index = inst.index if isinstance(inst, ir.SetItem) else inst.index_var
        signature = self.fndesc.calltypes[inst]
        array, index_kind, given = signature.args
        if not _picks_one_entry(array, self.typeof(index.name)):
            signature = signature.replace(args=(array, _unsigned(index_kind), given))
            return self.lower_setitem(inst.target, index, inst.value, signature)
        entry = self.context.cast(
            self.builder, self._cast_var(inst.value, given), given, array.dtype
        )
        address = self._address(inst.target, index)
        return store_item(self.context, self.builder, array, entry, address)

    def _lower_call_normal(self, fnty: Any, expr: Any, signature: Any) -> Any:
        if not isinstance(fnty, CalleeType):
            return super()._lower_call_normal(fnty, expr, signature)
        values = self.fold_call_args(fnty, signature, expr.args, expr.vararg, expr.kws)
        return fnty.lower_call(self, signature, values)

    def post_lower(self) -> None:
        """LLVM's own option would hold for the whole process. It reads the mark on a loop's end."""
        mark = llvm.MDValue(self.module, [], name=str(len(self.module.metadata)))
        mark.operands = mark, self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        for block in self.function.blocks:
            if block.terminator and block.terminator.opname == "br":
                block.terminator.set_metadata("llvm.loop", mark)
        super().post_lower()
