"""MLflow: a parent run for a campaign, and a child for each scheme and sweep point."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavsim.run import mlflow_database
from uavsim.run.mlflow_client import HEARTBEAT_TAG, LAUNCH_TAG, open_client, search_runs
from uavsim.run.mlflow_view import save_view
from uavsim.run.run_log import ChildRun, RunLog, Texts
from uavsim.version import __version__

_STORE_TAG, _RUN_TAG, _PARENT = "uavsim.store", "uavsim.run", "campaign"


@dataclass(frozen=True)
class Tracking:
    """Where one launch logs, and how its runs are found again."""

    uri: str
    launch_id: str


def _changed(logged: Mapping[str, float], metrics: Mapping[str, float]) -> dict[str, float]:
    """MLflow would store infinity as a huge number. So NaN replaces a value that was finite."""
    finite = {name: value for name, value in metrics.items() if math.isfinite(value)}
    lost = [n for n in metrics if n not in finite and math.isfinite(logged.get(n, math.nan))]
    changed = {name: value for name, value in finite.items() if logged.get(name) != value}
    return changed | dict.fromkeys(lost, math.nan)


def _experiment_id(client: Any, name: str, uri: str) -> str:
    from mlflow.exceptions import MlflowException

    if not (found := client.get_experiment_by_name(name)):
        database = mlflow_database.database_of(uri)
        location = mlflow_database.artifacts_uri(database) if database else None
        try:
            return str(client.create_experiment(name, location))
        except MlflowException:  # Another launch may have made it just now.
            if not (found := client.get_experiment_by_name(name)):
                raise
    if found.lifecycle_stage == "deleted":
        client.restore_experiment(found.experiment_id)
    return str(found.experiment_id)


class _Runs:
    """The runs of one results directory. They are found by tag, so none is made twice."""

    def __init__(self, experiment: str, store_id: str, tracking: Tracking) -> None:
        self.client, self._store_id, self._tracking = open_client(tracking.uri), store_id, tracking
        self.experiment_id = _experiment_id(self.client, experiment, tracking.uri)
        query = f"tags.`{_STORE_TAG}` = '{store_id}'"
        runs = search_runs(self.client, [self.experiment_id], query)
        self._known = {run.data.tags[_RUN_TAG]: run for run in runs}

    def retire_if_outdated(self, identity: str, options: Texts, parts: Texts) -> None:
        """A run's parameters cannot change, so it is deleted. MLflow can still restore it."""
        if run := self._known.get(identity):
            is_same = all(run.data.params.get(key, text) == text for key, text in options.items())
            # Runs of earlier releases lack one of these tags, or both.
            are_same = [run.data.tags[tag] == parts[tag] for tag in parts if tag in run.data.tags]
            if not (is_same and any(are_same or [True])):
                self.client.delete_run(self._known.pop(identity).info.run_id)

    def retire_if_ahead(self, flights: float) -> None:
        """MLflow shows the value at the highest step, so the parent's count cannot fall."""
        if (parent := self._known.get(_PARENT)) and parent.data.metrics.get("flights", 0) > flights:
            self.client.delete_run(self._known.pop(_PARENT).info.run_id)

    def find_or_create(self, identity: str, name: str, tags: dict[str, str]) -> Any:
        if identity not in self._known:
            ours = {_STORE_TAG: self._store_id, _RUN_TAG: identity, "version": __version__}
            self._known[identity] = self.client.create_run(
                self.experiment_id,
                tags=ours | tags | {LAUNCH_TAG: self._tracking.launch_id},
                run_name=name,
            )
        return self._known[identity]

    def adopt_earlier_runs(self, children: Mapping[str, ChildRun]) -> None:
        """A run that was made before a key was swept has that key's value among its parameters."""
        swept_keys = next((list(child["swept"]) for child in children.values()), [])
        earlier = {
            tuple(run.data.params.get(key) for key in ("scheme", *swept_keys)): run
            for identity, run in self._known.items()
            if identity not in children and identity != _PARENT
        }
        for identity, child in children.items() if earlier else ():
            spellings = child["earlier_spellings"].values()
            for parameters in itertools.product([child["scheme"]], *spellings):
                if identity not in self._known and parameters in earlier:
                    self._known[identity] = earlier.pop(parameters)

    def update(
        self,
        run: Any,
        parameters: Texts,
        metrics: Mapping[str, float],
        tags: dict[str, str],
        status: str,
    ) -> None:
        """Log what has changed. The step is the number of flights behind the metrics."""
        from mlflow.entities import Metric, Param, RunTag

        now_ms = int(time.time() * 1000)
        step = int(metrics["flights" if run.data.tags[_RUN_TAG] == _PARENT else "realizations"])
        new_metrics = [
            Metric(name, value, now_ms, step)
            for name, value in _changed(run.data.metrics, metrics).items()
        ]
        new = [Param(k, value) for k, value in parameters.items() if k not in run.data.params]
        if status == "RUNNING":
            tags = tags | {LAUNCH_TAG: self._tracking.launch_id}
        new_tags = [RunTag(k, value) for k, value in tags.items() if run.data.tags.get(k) != value]
        if new_metrics or new or new_tags:
            self.client.log_batch(run.info.run_id, metrics=new_metrics, params=new, tags=new_tags)
        if run.info.status != status:
            change = self.client.update_run if status == "RUNNING" else self.client.set_terminated
            change(run.info.run_id, status)


def log_runs(
    tracking: Tracking,
    log: RunLog,
    artifacts: Iterable[Path] = (),
    is_running: Callable[[], bool] | None = None,
) -> str:
    """Create or update a directory's runs; returns their experiment's id.

    During a launch, it goes on only while `is_running`.
    """
    runs = _Runs(log["experiment"], log["store_id"], tracking)
    fixed, totals = log["fixed"], log["totals"]
    is_whole = totals["flights"] == totals["flights_wanted"]
    unfinished = "RUNNING" if is_running else "FAILED"

    save_view(runs.client, runs.experiment_id, log["swept_keys"], log["shown_metrics"])
    runs.retire_if_outdated(_PARENT, log["options"], {})
    runs.retire_if_ahead(totals["flights"])
    parent = runs.find_or_create(_PARENT, log["experiment"], {})
    if is_running:
        runs.update(parent, fixed, totals, {HEARTBEAT_TAG: f"{time.time():.0f}"}, "RUNNING")
    children = {child["identity"]: child for child in log["children"]}
    runs.adopt_earlier_runs(children)
    for identity, child in children.items():
        if is_running and not is_running():
            return runs.experiment_id
        runs.retire_if_outdated(identity, log["options"], child["parts"])
        lineage = {"mlflow.parentRunId": parent.info.run_id} | child["parts"]
        run = runs.find_or_create(identity, child["name"], lineage)
        tags = child["tags"] | lineage
        if run.data.tags[_RUN_TAG] != identity:
            tags |= {_RUN_TAG: identity, "mlflow.runName": child["name"]}
        parameters = {"scheme": child["scheme"]} | child["swept"] | fixed
        status = "FINISHED" if child["is_complete"] or is_whole else unfinished
        runs.update(run, parameters, child["metrics"], tags, status)
    if not is_running:
        status = "FINISHED" if is_whole else unfinished
        runs.update(parent, fixed, totals, {"verdict": log["verdict"]}, status)
    # Last, so that a fault here leaves no run without its status.
    for path in artifacts:
        runs.client.log_artifact(parent.info.run_id, str(path))
    return runs.experiment_id
