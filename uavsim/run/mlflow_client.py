"""Opens MLflow without telemetry, and marks the runs of a launch that has died."""

import importlib
import logging
import os
import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from uavsim.config.shell import shell_command
from uavsim.run import mlflow_database

LAUNCH_TAG, HEARTBEAT_TAG = "uavsim.launch", "uavsim.heartbeat"
_SILENT_S = 3600
OFFLINE_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_MODEL_CATALOG_URI": "",
}
# MLflow's own defaults retry a dead server for minutes.
_CLIENT_DEFAULTS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


def default_database() -> Path:
    """The SQLite file that the campaigns launched from this directory share."""
    return Path("results", "mlflow.db").resolve()


def chosen_uri() -> str:
    """`MLFLOW_TRACKING_URI`, which may be empty."""
    return os.environ.get("MLFLOW_TRACKING_URI", "")


def tracking_uri() -> str:
    """The chosen one, or else the default database."""
    return chosen_uri() or mlflow_database.uri_of(default_database())


def without_password(uri: str) -> str:
    """The text without the password of an address in it, so that a message may show it."""
    return re.sub(r"(://[^/:@]*):[^/]*@", r"\1:***@", uri)


def upgrade_advice(error: Exception, uri: str) -> str:
    """What to do about a database from another version of MLflow; empty for any other error."""
    if "out-of-date database schema" not in str(error):
        return ""
    command = shell_command(["mlflow", "db", "upgrade", without_password(uri)])
    return f"MLflow's database is from another version of MLflow. Back it up, then run: {command}"


def import_mlflow() -> None:
    """Without telemetry, and with its code for databases. It takes about two seconds."""
    os.environ.update(OFFLINE_SETTINGS)
    importlib.import_module("mlflow.store.tracking.sqlalchemy_store")


def open_client(uri: str | None = None) -> Any:
    """MLflow's client, without telemetry."""
    os.environ.update(OFFLINE_SETTINGS)
    from mlflow import MlflowClient

    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.ERROR)
    for name, value in _CLIENT_DEFAULTS.items():
        os.environ.setdefault(name, value)
    uri = uri or tracking_uri()
    if database := mlflow_database.database_of(uri):
        mlflow_database.prepare(database)
    return MlflowClient(uri)


def search_runs(client: Any, experiment_ids: list[str], query: str) -> Iterator[Any]:
    """The runs that match the query, from all pages of the answer."""
    return _all_pages(partial(client.search_runs, experiment_ids, query))


def _all_pages(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        page = search(page_token=token)
        yield from page
        if not (token := page.token):
            return


def _running(client: Any, query: str) -> list[Any]:
    experiments = [experiment.experiment_id for experiment in _all_pages(client.search_experiments)]
    return list(search_runs(client, experiments, f"attributes.status = 'RUNNING' AND {query}"))


def end_runs(client: Any, launch_id: str, status: str) -> None:
    """Give this status to what a launch has left running."""
    for run in _running(client, f"tags.`{LAUNCH_TAG}` = '{launch_id}'"):
        client.set_terminated(run.info.run_id, status)


def end_silent_runs(client: Any) -> None:
    """End the runs of launches whose whole machine has gone."""
    for run in _running(client, f"tags.`{HEARTBEAT_TAG}` LIKE '%'"):
        if time.time() - float(run.data.tags[HEARTBEAT_TAG]) > _SILENT_S:
            end_runs(client, run.data.tags[LAUNCH_TAG], "KILLED")
