"""How schemes are named. Reading this compiles nothing and runs no plug-in."""

from dataclasses import dataclass, field

DEFAULT_SCHEMES = (
    "optimal",
    "suboptimal",
    "baseline_1",
    "baseline_2",
    "non_robust_1",
    "non_robust_2",
)
BUILT_IN_SCHEMES = (*DEFAULT_SCHEMES, "polyblock", "lookahead")
OPTIONS_PREFIX = "options."


@dataclass(frozen=True)
class PluginSource:
    """All that a worker on any machine needs to run a plug-in."""

    name: str  # as the campaign lists it
    code: bytes = field(repr=False)
    class_name: str
    package: str = ""  # an entry point's, for its relative imports


def short_name(scheme: str) -> str:
    """A scheme's name without its file."""
    return scheme.rpartition(":")[2]


def options_prefix(scheme: str) -> str:
    """What the dotted keys of a scheme's options start with."""
    return f"{OPTIONS_PREFIX}{short_name(scheme)}."
