"""`uavsim ui`."""

import os
import socket
import sys
from typing import Annotated

import typer

from uavsim.cli.shared import exit_statuses
from uavsim.errors import InputError, RunError

_HOST = "127.0.0.1"


def ui(port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 5000) -> None:
    """Serve the MLflow UI for the campaigns launched from this directory."""
    with exit_statuses():
        from uavsim.run import mlflow_client, mlflow_database

        uri = mlflow_client.tracking_uri()
        if uri.startswith(("http://", "https://")):
            shown = mlflow_client.without_password(uri)
            typer.echo(f"MLFLOW_TRACKING_URI names a server that has its own UI: open {shown}")
            return
        database = mlflow_client.default_database()
        if not (os.environ.get("MLFLOW_TRACKING_URI") or database.exists()):
            raise InputError(f"{database}: does not exist; run this where you launched from")
        try:
            socket.create_server((_HOST, port)).close()
        except OSError as error:
            raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None
        if mlflow_database.database_of(uri):
            try:  # Opening it also mends the paths after a move.
                mlflow_client.end_silent_runs(mlflow_client.open_client())
            except Exception as error:
                advice = mlflow_client.upgrade_advice(error, uri)
                raise RunError(advice or f"MLflow cannot open {uri}: {error}") from None
        typer.echo(f"The MLflow UI is starting at http://{_HOST}:{port} (Ctrl-C stops it).")
        quiet = {"MLFLOW_LOGGING_LEVEL": "ERROR", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        server = ["-m", "mlflow", "server", "--workers", "1"]
        server += ["--host", _HOST, "--port", str(port), "--uvicorn-opts", "--log-level error"]
        environment = quiet | dict(os.environ) | mlflow_client.OFFLINE_SETTINGS
        environment["MLFLOW_BACKEND_STORE_URI"] = uri  # It may hold a password.
        os.execve(sys.executable, [sys.executable, "-W", "ignore", *server], environment)
