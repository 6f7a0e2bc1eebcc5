"""The page of the Python interface, from the signatures and docstrings of the public names."""

import functools
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import uavsim
import uavsim.gym
from manual.text import Blocks, attribute_texts, prose, table
from uavsim import plot, plugin

_IN_THE_GUIDES = {
    "Briefing": "briefing.md",
    "BeamSolver": "briefing.md#helpers",
    "SafetyFilter": "briefing.md#helpers",
    "Slots": "reference/variables.md#a-replay",
    "SlotRow": "processes.md",
    "Step": "extending.md#one-slot-at-a-time",
    "Simulator": "extending.md#one-slot-at-a-time",
}
"""These classes also have internal members. The guides list the public ones."""
_INTERNAL = {"is_for_whole_fleet", "needs_path", "model_config", "Options"}


def _call(name: str, function: Any) -> str:
    """Without the annotations, whose names are internal."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _paragraphs(documented: Any) -> Blocks:
    text, _, arguments = (inspect.getdoc(documented) or "").partition("Args:\n")
    yield from (prose(paragraph) for paragraph in text.split("\n\n") if paragraph.strip())
    if listed := re.findall(r"^(\w+): (.*(?:\n .*)*)", textwrap.dedent(arguments), re.M):
        yield table(
            ("argument", "meaning"), ((f"`{name}`", prose(meaning)) for name, meaning in listed)
        )


def _members(owner: type) -> Iterator[tuple[str, str]]:
    texts = attribute_texts(owner)
    public = (name for name in texts if name not in _INTERNAL and not name.startswith("_"))
    yield from ((f"`{name}`", texts[name]) for name in public)
    for name, member in vars(owner).items():
        is_method = inspect.isfunction(member)
        is_shown = is_method or isinstance(member, property | functools.cached_property)
        if is_shown and not name.startswith("_"):
            yield f"`{_call(name, member) if is_method else name}`", prose(member.__doc__ or "")


def page() -> Blocks:
    """A section for each public module."""
    yield "# Python API"
    yield "These names keep working in later releases. All other names are internal."
    for module in (uavsim, plot, plugin, uavsim.gym):
        yield f"## {module.__name__}"
        for name in module.__all__:
            yield f"### {name}"
            if not callable(public := getattr(module, name)):
                yield "The Matplotlib settings of these figures, for `matplotlib.rc_context`."
            elif inspect.isfunction(public):
                yield f"```text\n{_call(f'{module.__name__}.{name}', public)}\n```"
                yield from _paragraphs(public)
            else:
                yield from _paragraphs(public)
                if guide := _IN_THE_GUIDES.get(name):
                    yield f"[Its public members](../{guide})."
                elif members := list(_members(public)):
                    yield table(("member", "meaning"), members)
