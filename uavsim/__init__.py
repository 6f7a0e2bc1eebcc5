"""Monte Carlo campaigns for UAV wireless research.

The public interface is the names below, `uavsim.plugin`, `uavsim.plot` and `uavsim.gym`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from uavsim.errors import InputError, RunError, SchemeError
from uavsim.version import __version__ as __version__

if TYPE_CHECKING:
    from uavsim import plot as plot
    from uavsim.api import launch, replay, write_report
    from uavsim.config.file import load_campaign
    from uavsim.report.statistics import compare, summarize
    from uavsim.sim.simulator import Simulator
    from uavsim.store.reader import open_results

__all__ = [
    "InputError",
    "RunError",
    "SchemeError",
    "Simulator",
    "compare",
    "launch",
    "load_campaign",
    "open_results",
    "replay",
    "summarize",
    "write_report",
]

# Imported on first use, so that `--help` does not wait for NumPy.
_HOMES = {
    "Simulator": "uavsim.sim.simulator",
    "compare": "uavsim.report.statistics",
    "launch": "uavsim.api",
    "load_campaign": "uavsim.config.file",
    "open_results": "uavsim.store.reader",
    "replay": "uavsim.api",
    "summarize": "uavsim.report.statistics",
    "write_report": "uavsim.api",
}


def __getattr__(name: str) -> Any:
    if name in ("gym", "plot", "plugin"):
        return importlib.import_module(f"uavsim.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'uavsim' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
