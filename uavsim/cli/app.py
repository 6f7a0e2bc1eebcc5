"""The commands `uavsim` and `campaign`."""

import typer

from uavsim.cli import suite
from uavsim.cli.check import check
from uavsim.cli.cluster import fetch, logs, stop, submit
from uavsim.cli.export import export
from uavsim.cli.launch import launch
from uavsim.cli.new import new
from uavsim.cli.plot import plot
from uavsim.cli.replay import replay
from uavsim.cli.report import report
from uavsim.cli.status import status
from uavsim.cli.table import table
from uavsim.cli.ui import ui
from uavsim.ray_settings import forbid_default_ray

# Every way to run a command imports this file before it loads a part.
forbid_default_ray()


def _group(description: str) -> typer.Typer:
    return typer.Typer(
        help=description, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )


campaign_app = _group("Launch and inspect campaigns.")
for command in (launch, check, status, submit, logs, stop, fetch):
    campaign_app.command()(command)

suite_app = _group("Fixed problems with best known plans, for solvers in any language.")
suite_app.command("list")(suite.list_problems)
suite_app.command()(suite.export)
suite_app.command()(suite.score)

app = _group("Monte Carlo campaigns for UAV wireless research.")
app.command()(new)
app.add_typer(campaign_app, name="campaign")
app.command()(replay)
app.command()(report)
app.command()(plot)
app.command()(table)
app.command()(export)
app.add_typer(suite_app, name="suite")
app.command()(ui)
