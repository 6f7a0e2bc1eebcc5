"""Makes `typer campaign launch FILE` work.

Typer imports the module that it is given and offers only `run`, so this adds our commands to it.
"""

import sys

if "typer.cli" in sys.modules:
    from typer._click.globals import get_current_context
    from typer.core import TyperGroup
    from typer.main import get_group

    from uavsim.cli.app import campaign_app

    context = get_current_context(silent=True)
    if context and isinstance(context.command, TyperGroup):
        context.command.commands.update(get_group(campaign_app).commands)
