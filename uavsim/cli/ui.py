"""`uavsim ui`."""

import os
import socket
import subprocess
import sys
from typing import Annotated, Any

import typer

from uavsim.cli.shared import exit_statuses
from uavsim.errors import InputError, RunError
from uavsim.run.mlflow_view import DEFAULT_PORT, HOST, has_view, is_server, view_link

_MOST_LINKS = 10


def _print_links(client: Any, address: str) -> None:
    newest = client.search_experiments(order_by=["creation_time DESC"])
    for experiment in [found for found in newest if found.name != "Default"][:_MOST_LINKS]:
        link = view_link(address, experiment.experiment_id, is_saved=has_view(experiment))
        typer.echo(f"\n{experiment.name}\n{link}")


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = DEFAULT_PORT,
) -> None:
    """Serve the MLflow UI for the campaigns launched from this directory."""
    with exit_statuses():
        from uavsim.run import mlflow_client, mlflow_database

        uri = mlflow_client.tracking_uri()
        if is_server(uri):
            shown = mlflow_client.without_password(uri)
            typer.echo(f"MLFLOW_TRACKING_URI names a server that has its own UI: open {shown}")
            return
        database = mlflow_client.default_database()
        if not (os.environ.get("MLFLOW_TRACKING_URI") or database.exists()):
            raise InputError(f"{database}: does not exist; run this where you launched from")
        try:
            socket.create_server((HOST, port)).close()
        except OSError as error:
            raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None
        try:  # Opening it also mends the paths after a move.
            client = mlflow_client.open_client()
            if mlflow_database.database_of(uri):
                mlflow_client.end_silent_runs(client)
            typer.echo(
                "The MLflow UI is starting (Ctrl-C stops it). These links compare the schemes:"
            )
            _print_links(client, f"http://{HOST}:{port}")
        except Exception as error:
            reason = mlflow_client.without_password(f"MLflow cannot open {uri}: {error}")
            raise RunError(mlflow_client.upgrade_advice(error, uri) or reason) from None
        quiet = {"MLFLOW_LOGGING_LEVEL": "ERROR", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        server = ["-m", "mlflow", "server", "--workers", "1"]
        server += ["--host", HOST, "--port", str(port), "--uvicorn-opts", "--log-level error"]
        environment = quiet | dict(os.environ) | mlflow_client.OFFLINE_SETTINGS
        environment["MLFLOW_BACKEND_STORE_URI"] = uri  # It may hold a password.
        command = [sys.executable, "-W", "ignore", *server]
        if sys.platform == "win32":  # Its execve splits words at spaces, and frees the prompt.
            raise typer.Exit(subprocess.call(command, env=environment))
        os.execve(sys.executable, command, environment)
