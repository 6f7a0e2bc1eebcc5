"""Translates one Python function to LLVM bitcode, which is not yet optimised.

Numba would optimise each function and make its machine code, and do both again in each caller.
Its passes for closures, allocation and inlining are left out too, since kernels use none of these.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core import compiler, funcdesc, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import LoweringPass, PassManager, register_pass
from numba.core.errors import TypingError
from numba.core.itanium_mangler import mangle_identifier
from numba.core.registry import cpu_target

from uavsim.compiled.lowering import Lower


class Translation(NamedTuple):
    """A function for some types of arguments."""

    descriptor: Any  # Numba's, with its symbol and its types
    bitcodes: dict[str, bytes]  # by symbol: its own, and those of all that it calls


class Collector:
    """Stands in for Numba's library of code while one module is written, and only gathers it."""

    def __init__(self) -> None:
        self._module: Any = None
        self._libraries: dict[Any, None] = {}

    def create_ir_module(self, name: str) -> Any:
        """An empty one."""
        return cpu_target.target_context.create_module(name)

    def add_ir_module(self, module: Any) -> None:
        """The finished one."""
        self._module = binding.parse_assembly(str(module))

    def add_linking_library(self, library: Any) -> None:
        """One of Numba's own functions that the module calls, such as `max`."""
        self._libraries[library] = None

    def linked(self, symbol: str) -> Any:
        """The module. Numba's functions are private in it, since their symbols differ each time."""
        for library in self._libraries:
            self._module.link_in(library._get_module_for_linking(), preserve=True)
        keep_private(self._module, {symbol})
        return self._module


def keep_private(module: Any, public: set[str]) -> None:
    """Hide all other functions of an LLVM module from the rest of the process."""
    for function in module.functions:
        if not function.is_declaration and function.name not in public:
            function.linkage = "internal"


@register_pass(mutates_CFG=False, analysis_only=True)
class _Lowering(LoweringPass):
    _name = "uavsim_lowering"

    def __init__(self) -> None:
        LoweringPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        name, is_inlined = state.metadata["uavsim"]
        descriptor = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            *(state.func_ir, state.typemap, state.return_type, state.calltypes),
            mangler=lambda prefix, *_, **__: f"_Z{mangle_identifier(f'{prefix}.{name}')}",
            inline=is_inlined,
            noalias=False,
            abi_tags=(),
        )
        collector = Collector()
        with state.targetctx.push_code_library(collector):
            lower = Lower(state.targetctx, collector, descriptor, state.func_ir)
            lower.lower()
        descriptor.typemap = descriptor.calltypes = None  # They cannot be stored.
        symbol = descriptor.mangled_name
        own = {symbol: collector.linked(symbol).as_bitcode()}
        state.cr = Translation(descriptor, own | lower.callees)
        return False


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = PassManager("uavsim")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            _Lowering,
        ):
            passes.add_pass(each)
        passes.finalize()
        return [passes]


def _flags() -> Any:
    flags: Any = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, {"nopython": True, "error_model": "numpy"})
    flags.nrt = False
    return flags


def target_context() -> Any:
    """Numba's context with our settings, for code that is written outside the pipeline."""
    cpu_target.target_context.refresh()
    return compiler._make_subtarget(cpu_target.target_context, _flags())


_RESOLVED: dict[Any, Any] = {}


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, context, arguments, keywords)
        if (key := (function, *arguments)) not in _RESOLVED:
            try:
                signature = resolve(function, context, arguments, keywords)
                _RESOLVED[key] = signature, function._impl_keys[signature.args]
            except TypingError as error:
                _RESOLVED[key] = None, error
        signature, outcome = _RESOLVED[key]
        if signature is None:
            raise TypingError(outcome.msg)
        # A user's own code may have chosen another one since, such as one with fast-math.
        function._impl_keys[signature.args] = outcome
        return signature

    return remembered


_RESOLVE_ONCE = _remembering(types.BaseFunction.get_call_type)
_SUBROUTINES: dict[Any, Any] = {}


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def translate(
    function: Callable[..., Any], arguments: tuple[Any, ...], name: str, *, is_inlined: bool
) -> Translation:
    """`name` tells this translation from the function's others. Hold Numba's lock."""
    contexts = cpu_target.typing_context, cpu_target.target_context
    with (
        # Numba tries some thirty templates for each `+` and `[]`, several times over.
        _replaced(types.BaseFunction, "get_call_type", _RESOLVE_ONCE),
        # It would share its code for a complex product with a user's function that has fast-math.
        _replaced(cpu_target.target_context, "cached_internal_func", _SUBROUTINES),
    ):
        pipeline = _Compiler(*contexts, None, arguments, None, _flags(), {})
        pipeline.state.metadata["uavsim"] = name, is_inlined
        translation: Translation = pipeline.compile_extra(function)
    return translation
