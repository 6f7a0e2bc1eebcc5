"""The page of commands, from their help."""

from typing import Any

import typer.main

from manual.text import Blocks, prose, table
from uavsim.cli.app import app


def _spelling(parameter: Any) -> str:
    if not parameter.opts[0].startswith("-"):
        return str(parameter.metavar or parameter.name.upper())
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
    return ", ".join([*parameter.opts, *parameter.secondary_opts]) + value


def _row(parameter: Any) -> tuple[str, str]:
    text = prose(parameter.help).replace("<", "&lt;")
    text += " It may be given several times." * parameter.multiple
    default = parameter.default
    return f"`{_spelling(parameter)}`", text + f" Default: `{default}`." * bool(default)


def _commands(group: Any, name: str) -> Blocks:
    for word, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{name} {word}")
            continue
        needed = [_spelling(parameter) for parameter in command.params if parameter.required]
        yield f"## {name} {word}"
        yield prose(command.help)
        yield f"```text\n{' '.join([name, word, *needed])}\n```"
        yield table(("argument", "meaning"), map(_row, command.params))


def page() -> Blocks:
    """A section for each command."""
    yield "# Commands"
    yield (
        "The exit status is 0 if all is done, 1 if some work failed, 2 for bad input, and 130 "
        "after an interrupt. `campaign launch ...` and `typer campaign launch ...` work too."
    )
    yield from _commands(typer.main.get_command(app), "uavsim")
