"""Makes machine code of a translation with all its callees, and loads it into this process."""

from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import _dynfunc  # type: ignore[attr-defined]
from numba.core.callwrapper import PyCallWrapper
from numba.core.environment import Environment
from numba.core.registry import cpu_target

from uavsim.compiled.pipeline import Collector, Translation, keep_private, target_context


class MachineCode(NamedTuple):
    """What the cache keeps of a kernel."""

    descriptor: Any
    environment: Any  # the Python objects that its wrapper needs
    object_file: bytes


class Loaded(NamedTuple):
    """A kernel in memory. Numba's dispatcher reads the first three fields."""

    signature: Any
    entry_point: Any  # what Python calls
    objectmode: bool
    address: int  # what another kernel calls


def _wrapper(descriptor: Any, environment: Any) -> Any:
    """It converts Python's arguments, and the result."""
    context, collector = target_context(), Collector()
    module = collector.create_ir_module("wrapper")
    prototype = context.call_conv.get_function_type(descriptor.restype, descriptor.argtypes)
    callee = ir.Function(module, prototype, descriptor.mangled_name)
    with context.push_code_library(collector):
        PyCallWrapper(context, module, callee, descriptor, environment, None, False).build()
    collector.add_ir_module(module)
    return collector.linked(descriptor.llvm_cpython_wrapper_name)


def machine_code(translation: Translation) -> MachineCode:
    """Optimise it once, as a whole."""
    descriptor, codegen = translation.descriptor, cpu_target.target_context.codegen()
    environment = Environment.from_fndesc(descriptor)
    module = _wrapper(descriptor, environment)
    for bitcode in translation.bitcodes.values():
        module.link_in(binding.parse_bitcode(bitcode))
    keep_private(module, {descriptor.mangled_name, descriptor.llvm_cpython_wrapper_name})
    module.verify()
    builder = codegen._pass_builder()
    builder.getModulePassManager().run(module, builder)
    return MachineCode(descriptor, environment, codegen._tm.emit_object(module))


def load(code: MachineCode) -> Loaded:
    """New code and cached code come this same way."""
    descriptor, codegen = code.descriptor, cpu_target.target_context.codegen()
    library = codegen.create_library(descriptor.qualname)
    library.enable_object_caching()
    library._set_compiled_object(code.object_file)
    library._finalize_final_module()
    codegen.set_env(descriptor.env_name, code.environment)
    address_of = codegen._engine.get_function_address
    entry_point = _dynfunc.make_function(
        descriptor.lookup_module(),
        descriptor.qualname,
        descriptor.doc,
        address_of(descriptor.llvm_cpython_wrapper_name),
        code.environment,
        (library,),
    )
    signature = descriptor.restype(*descriptor.argtypes)
    return Loaded(signature, entry_point, False, address_of(descriptor.mangled_name))
