"""The page of built-in parts and schemes."""

from manual.text import Blocks, table
from uavsim.parts.catalogue import NAMED_SCHEMES, PARTS
from uavsim.parts.names import part_names, scheme_summary

_SECTIONS = {
    "planner": (
        "Planners",
        "[the model](../model.md#planners) and [missions](../missions.md#planners)",
    ),
    "scheduler": ("Schedulers", "[taking turns](../missions.md#taking-turns)"),
    "beamformer": (
        "Beamformers",
        "[the model](../model.md#beamformers) and [fading](../fading.md#beamformers)",
    ),
    "mobility": ("Mobility models", "[moving users](../fading.md#moving-users)"),
    "goal": ("The suite's goals", "[the suite](../suite.md#the-problems)"),
}


def page() -> Blocks:
    """A table for each kind of part."""
    yield "# Parts and schemes"
    yield (
        'A scheme is written `"<planner>+<scheduler>"` or `"<planner>+<beamformer>"`, as in '
        '`"tour+strongest"`. Some schemes also have a name.'
    )
    yield "## Named schemes"
    yield table(
        ("name", "parts", "what it does"),
        ((f"`{n}`", f"`{'+'.join(part_names(n))}`", scheme_summary(n)) for n in NAMED_SCHEMES),
    )
    for kind, entries in PARTS.items():
        title, links = _SECTIONS[kind]
        yield f"## {title}"
        yield f"For details, see {links}."
        rows = ((f"`{name}`", entry.summary) for name, entry in entries.items())
        yield table(("name", "what it does"), rows)
