"""MLflow: a parent run for a campaign, and a child for each scheme and sweep point."""

import hashlib
import logging
import math
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavsim.config import keys
from uavsim.config.campaign import Campaign, coordinate_label
from uavsim.config.file import RESULTS_ROOT
from uavsim.config.options import is_option
from uavsim.run import mlflow_database
from uavsim.version import __version__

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
_STORE_TAG, _RUN_TAG = "uavsim.store", "uavsim.run"
_LONGEST_PARAMETER = 500


@dataclass(frozen=True)
class ChildRun:
    """The summary of one scheme at one sweep point."""

    scheme: str
    point: tuple[int, ...]
    metrics: Mapping[str, float]
    is_complete: bool


def default_database() -> Path:
    """The SQLite file that the campaigns launched from this directory share."""
    return (RESULTS_ROOT / "mlflow.db").resolve()


def tracking_uri() -> str:
    """`MLFLOW_TRACKING_URI`, or else the default database."""
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{default_database()}"


def open_client() -> Any:
    """MLflow's client, without telemetry."""
    os.environ.update(OFFLINE_SETTINGS)
    from mlflow import MlflowClient

    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.ERROR)
    os.environ.update(_CLIENT_DEFAULTS | dict(os.environ))
    if database := mlflow_database.database_of(tracking_uri()):
        mlflow_database.prepare(database)
    return MlflowClient(tracking_uri())


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)[:_LONGEST_PARAMETER]


class _Runs:
    """The runs of one results directory. They are found by tag, so none is made twice."""

    def __init__(self, experiment: str, store_id: str) -> None:
        self.client, self._store_id = open_client(), store_id
        if found := self.client.get_experiment_by_name(experiment):
            self._experiment_id = found.experiment_id
            if found.lifecycle_stage == "deleted":
                self.client.restore_experiment(self._experiment_id)
        else:
            database = mlflow_database.database_of(tracking_uri())
            location = mlflow_database.artifacts_uri(database) if database else None
            self._experiment_id = self.client.create_experiment(experiment, location)
        self._known: dict[str, Any] = {}
        query, token = f"tags.`{_STORE_TAG}` = '{store_id}'", None
        while True:
            page = self.client.search_runs([self._experiment_id], query, page_token=token)
            self._known |= {run.data.tags[_RUN_TAG]: run for run in page}
            if not (token := page.token):
                break

    def find_or_create(self, identity: str, name: str, tags: dict[str, str]) -> Any:
        if identity not in self._known:
            ours = {_STORE_TAG: self._store_id, _RUN_TAG: identity, "version": __version__}
            self._known[identity] = self.client.create_run(
                self._experiment_id, tags=ours | tags, run_name=name
            )
        return self._known[identity]

    def update(
        self, run: Any, parameters: Mapping[str, Any], metrics: Mapping[str, float], status: str
    ) -> None:
        """Log what has changed. A metric's step is the number of realizations behind it."""
        from mlflow.entities import Metric, Param

        now_ms, step = int(time.time() * 1000), int(metrics["realizations"])
        new_metrics = [
            Metric(name, value, now_ms, step)
            for name, value in metrics.items()
            # MLflow would store NaN as 0 with a flag, and infinity as a huge number.
            if math.isfinite(value) and run.data.metrics.get(name) != value
        ]
        new = [
            Param(k, _text(value)) for k, value in parameters.items() if k not in run.data.params
        ]
        if new_metrics or new:
            self.client.log_batch(run.info.run_id, metrics=new_metrics, params=new)
        if run.info.status != status:
            self.client.set_terminated(run.info.run_id, status)


def _status(is_complete: bool) -> str:
    return "FINISHED" if is_complete else "FAILED"


def log_campaign(
    campaign: Campaign,
    store_id: str,
    children: Iterable[ChildRun],
    totals: Mapping[str, float],
    artifacts: Iterable[Path],
) -> None:
    """Create or update the campaign's runs; the artifacts go to the parent."""
    runs = _Runs(campaign.name, store_id)
    flat = keys.flatten(campaign.resolved)
    fixed = {k: flat[k] for k in flat if k == "seed" or k in keys.SCENARIO_KEYS or is_option(k)}
    fixed = {key: value for key, value in fixed.items() if not key.startswith(keys.SWEEP_PREFIX)}
    parent = runs.find_or_create("campaign", campaign.name, {})
    for child in children:
        values = campaign.swept_values(child.point)
        swept = {key: coordinate_label(key, value) for key, value in values.items()}
        name = " ".join([child.scheme, *(f"{key}={_text(swept[key])}" for key in swept)])
        identity = hashlib.sha256(repr((child.scheme, sorted(values.items()))).encode()).hexdigest()
        run = runs.find_or_create(identity, name[:200], {"mlflow.parentRunId": parent.info.run_id})
        parameters = {"scheme": child.scheme} | swept | fixed
        runs.update(run, parameters, child.metrics, _status(child.is_complete))
    runs.update(parent, fixed, totals, _status(totals["flights"] == totals["flights_wanted"]))
    # Last, so that a fault here leaves no run without its status.
    for path in artifacts:
        runs.client.log_artifact(parent.info.run_id, str(path))
