"""MLflow: a parent run for a campaign, and a child for each scheme and sweep point."""

import hashlib
import logging
import math
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from uavsim.campaign import keys
from uavsim.campaign.definition import Campaign, coordinate_label

RESULTS_ROOT = Path("results")
OFFLINE_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_MODEL_CATALOG_URI": "",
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


def _client() -> Any:
    os.environ.update(OFFLINE_SETTINGS)
    from mlflow import MlflowClient

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    if not os.environ.get("MLFLOW_TRACKING_URI"):
        RESULTS_ROOT.mkdir(exist_ok=True)
    return MlflowClient(tracking_uri())


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)[:_LONGEST_PARAMETER]


class _Runs:
    """The runs of one results directory. They are found by tag, so none is made twice."""

    def __init__(self, experiment: str, store_id: str) -> None:
        self.client, self._store_id = _client(), store_id
        if found := self.client.get_experiment_by_name(experiment):
            self._experiment_id = found.experiment_id
            if found.lifecycle_stage == "deleted":
                self.client.restore_experiment(self._experiment_id)
        else:
            # A server chooses where artifacts go; a database would put them in ./mlruns.
            database = tracking_uri().partition("sqlite:///")[2]
            beside = Path(database).resolve().with_name("mlflow-artifacts") if database else None
            location = beside.as_uri() if beside else None
            self._experiment_id = self.client.create_experiment(experiment, location)
        self._known: dict[str, str] = {}
        query, token = f"tags.`{_STORE_TAG}` = '{store_id}'", None
        while True:
            page = self.client.search_runs([self._experiment_id], query, page_token=token)
            self._known |= {run.data.tags[_RUN_TAG]: run.info.run_id for run in page}
            if not (token := page.token):
                break

    def log(
        self,
        identity: str,
        name: str,
        tags: dict[str, str],
        parameters: Mapping[str, Any],
        metrics: Mapping[str, float],
    ) -> str:
        from mlflow.entities import Metric, Param

        if identity not in self._known:
            ours = {_STORE_TAG: self._store_id, _RUN_TAG: identity, "version": version("uavsim")}
            run = self.client.create_run(self._experiment_id, tags=ours | tags, run_name=name)
            self._known[identity] = run.info.run_id
        now_ms = int(time.time() * 1000)
        self.client.log_batch(
            self._known[identity],
            # MLflow would store NaN as 0 with a flag, and infinity as a huge number.
            metrics=[Metric(k, v, now_ms, 0) for k, v in metrics.items() if math.isfinite(v)],
            params=[Param(key, _text(value)) for key, value in parameters.items()],
        )
        return self._known[identity]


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
    fixed = {key: flat[key] for key in flat if key == "seed" or key in keys.SCENARIO_KEYS}
    parent = runs.log("campaign", campaign.name, {}, fixed, totals)
    for path in artifacts:
        runs.client.log_artifact(parent, str(path))
    for child in children:
        values = campaign.swept_values(child.point)
        swept = {key: coordinate_label(key, value) for key, value in values.items()}
        name = " ".join([child.scheme, *(f"{key}={_text(swept[key])}" for key in swept)])
        parameters = {"scheme": child.scheme} | swept | fixed
        identity = hashlib.sha256(repr((child.scheme, sorted(values.items()))).encode()).hexdigest()
        run = runs.log(
            identity, name[:200], {"mlflow.parentRunId": parent}, parameters, child.metrics
        )
        runs.client.set_terminated(run, "FINISHED" if child.is_complete else "FAILED")
    is_complete = totals["flights"] == campaign.flights
    runs.client.set_terminated(parent, "FINISHED" if is_complete else "FAILED")
