"""Runs a plug-in's source, as the campaign recorded it, and finds its class."""

import functools
import hashlib
import inspect
import linecache
import sys
from importlib.util import decode_source
from types import ModuleType

from uavsim.errors import SchemeError
from uavsim.schemes.names import PluginSource
from uavsim.schemes.plugin_pilot import describe
from uavsim.sim.briefing import Options, Scheme


@functools.cache
def _run_module(code: bytes, filename: str, package: str) -> ModuleType:
    # Named after its code, so that an edited file never meets a stale module.
    module = ModuleType(f"uavsim_plugin_{hashlib.sha256(code).hexdigest()[:16]}")
    module.__package__ = package or None
    sys.modules[module.__name__] = module
    compiled = compile(code, filename, "exec")
    linecache.cache[filename] = len(code), None, decode_source(code).splitlines(True), filename
    exec(compiled, vars(module))
    return module


def load_plugin(source: PluginSource) -> type[Scheme]:
    """The scheme's class."""
    try:
        module = _run_module(
            source.code, source.name.rpartition(":")[0] or source.name, source.package
        )
    except (Exception, SystemExit) as fault:
        raise SchemeError(f"scheme {source.name} cannot be loaded: {describe(fault)}") from fault
    schemes = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Scheme) and value is not Scheme
    }
    if not (kind := schemes.get(source.class_name)):
        raise SchemeError(
            f"scheme {source.name}: its file has no subclass of uavsim.plugin.Scheme of that name"
            + f"; it has {', '.join(schemes)}" * bool(schemes)
        )
    if inspect.isabstract(kind):
        raise SchemeError(f"scheme {source.name}: has no method decide(self, state)")
    if not (isinstance(kind.Options, type) and issubclass(kind.Options, Options)):
        raise SchemeError(f"scheme {source.name}: Options must subclass uavsim.plugin.Options")
    return kind
