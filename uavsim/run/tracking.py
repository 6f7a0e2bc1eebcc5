"""MLflow: a parent run for a campaign, and a child for each scheme and sweep point."""

import hashlib
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.config.inputs import INPUTS_TABLE, identity_of, owner_of
from uavsim.config.options import is_option
from uavsim.config.sweep import coordinate_label
from uavsim.parts.names import part_names
from uavsim.report.goals import Focus, focus_of
from uavsim.report.headline import headline
from uavsim.report.statistics import shared_samples, summarize
from uavsim.run import mlflow_database
from uavsim.run.mlflow_client import HEARTBEAT_TAG, LAUNCH_TAG, open_client, search_runs
from uavsim.run.mlflow_view import save_view
from uavsim.stats.intervals import estimate_mean
from uavsim.store.changed_parts import PartChange
from uavsim.store.reader import DIRECTORY_ENCODING, results_directory, stored_campaign
from uavsim.store.same_code import code_identities
from uavsim.version import __version__

_STORE_TAG, _RUN_TAG, _PARENT = "uavsim.store", "uavsim.run", "campaign"
_PARTS_TAG, _SYNTAX_TAG = "uavsim.parts", "uavsim.syntax"
_LONGEST_PARAMETER, _LONGEST_NAME = 500, 200


@dataclass(frozen=True)
class Tracking:
    """Where one launch logs, and how its runs are found again."""

    uri: str
    store_id: str
    launch_id: str


@dataclass(frozen=True)
class _Summary:
    """What is logged of one scheme at one sweep point."""

    scheme: str
    swept: dict[str, Any]
    metrics: Mapping[str, float]
    tags: dict[str, str]
    is_complete: bool
    parts: dict[str, str]
    """Tags with digests of its parts' text and syntax. Both change when it is flown again."""


def _parts_tags(
    campaign: Campaign, point: tuple[int, ...], scheme: str, syntax: Mapping[str, str]
) -> dict[str, str]:
    """Digests of the code that flies one scheme at one sweep point."""
    parts = [scheme, *part_names(scheme), *campaign.scenarios[point].world_part_names]
    records = campaign.resolved.get(INPUTS_TABLE, {})
    touched = [name for name in records if PartChange("", owner_of(name)).touches(parts)]
    identities = {
        _PARTS_TAG: [identity_of(records[name]) for name in touched],
        _SYNTAX_TAG: [syntax[name] for name in touched],
    }
    return {
        tag: hashlib.sha256(repr(of).encode()).hexdigest()[:16] for tag, of in identities.items()
    }


def _summaries(
    campaign: Campaign, results: xr.Dataset, table: pd.DataFrame, focus: Focus
) -> Iterator[_Summary]:
    power_w = pd.DataFrame(estimate_mean(shared_samples(results, "total_power_w")).mean)
    above_least_w = power_w.sub(power_w.min(axis=1), axis=0).to_numpy().ravel()
    # The UI plots a run's first metric by default.
    numbers = table.loc[:, "total_power_w":].drop(columns="stop_outcome", errors="ignore")
    numbers = numbers.assign(
        total_power_above_least_w=above_least_w, realizations=table["realizations"]
    )
    outcomes = table.get("stop_outcome", [""] * len(table))
    cells = ((point, scheme) for point in campaign.scenarios for scheme in campaign.schemes)
    compared = [name for name, metric in focus.metrics.items() if metric.is_compared]
    syntax = code_identities(campaign, results_directory(results.encoding[DIRECTORY_ENCODING]))
    for (point, scheme), row, outcome in zip(
        cells, numbers.astype(float).to_dict("records"), outcomes, strict=True
    ):
        if row["realizations"]:
            unreliable = [n for n in compared if not (row[f"{n}_reliable"] or math.isnan(row[n]))]
            tags = {"unreliable_means": ", ".join(unreliable) or "none"}
            tags |= {"stop_outcome": outcome} if outcome else {}
            is_complete = (
                outcome != "open" if outcome else row["realizations"] == campaign.realizations
            )
            yield _Summary(
                scheme,
                campaign.swept_values(point),
                row,
                tags,
                is_complete,
                _parts_tags(campaign, point, scheme, syntax),
            )


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)[:_LONGEST_PARAMETER]


class _Runs:
    """The runs of one results directory. They are found by tag, so none is made twice."""

    def __init__(self, experiment: str, tracking: Tracking) -> None:
        self.client, self._tracking = open_client(tracking.uri), tracking
        if found := self.client.get_experiment_by_name(experiment):
            self.experiment_id = found.experiment_id
            if found.lifecycle_stage == "deleted":
                self.client.restore_experiment(self.experiment_id)
        else:
            database = mlflow_database.database_of(tracking.uri)
            location = mlflow_database.artifacts_uri(database) if database else None
            self.experiment_id = self.client.create_experiment(experiment, location)
        query = f"tags.`{_STORE_TAG}` = '{tracking.store_id}'"
        runs = search_runs(self.client, [self.experiment_id], query)
        self._known = {run.data.tags[_RUN_TAG]: run for run in runs}

    def retire_if_outdated(
        self, identity: str, parameters: Mapping[str, Any], parts: Mapping[str, str]
    ) -> None:
        """A run's parameters cannot change, so it is deleted. MLflow can still restore it."""
        if run := self._known.get(identity):
            logged, options = run.data.params, filter(is_option, parameters)
            is_same = all(
                logged.get(k, _text(parameters[k])) == _text(parameters[k]) for k in options
            )
            # Runs of earlier releases lack one of these tags, or both.
            are_same = [run.data.tags[tag] == parts[tag] for tag in parts if tag in run.data.tags]
            if not (is_same and any(are_same or [True])):
                self.client.delete_run(self._known.pop(identity).info.run_id)

    def retire_if_ahead(self, flights: int) -> None:
        """MLflow shows the value at the highest step, so the parent's count cannot fall."""
        if (parent := self._known.get(_PARENT)) and parent.data.metrics.get("flights", 0) > flights:
            self.client.delete_run(self._known.pop(_PARENT).info.run_id)

    def find_or_create(self, identity: str, name: str, tags: dict[str, str]) -> Any:
        if identity not in self._known:
            ours = {_STORE_TAG: self._tracking.store_id, _RUN_TAG: identity, "version": __version__}
            self._known[identity] = self.client.create_run(
                self.experiment_id,
                tags=ours | tags | {LAUNCH_TAG: self._tracking.launch_id},
                run_name=name,
            )
        return self._known[identity]

    def adopt_earlier_runs(self, children: Mapping[str, _Summary]) -> None:
        """A run that was made before a key was swept has that key's value among its parameters."""
        swept_keys = next((list(child.swept) for child in children.values()), [])
        earlier = {
            tuple(run.data.params.get(key) for key in ("scheme", *swept_keys)): run
            for identity, run in self._known.items()
            if identity not in children and identity != _PARENT
        }
        for identity, child in children.items() if earlier else ():
            spellings = ({_text(v), _text(coordinate_label(k, v))} for k, v in child.swept.items())
            for parameters in itertools.product([child.scheme], *spellings):
                if identity not in self._known and parameters in earlier:
                    self._known[identity] = earlier.pop(parameters)

    def update(
        self,
        run: Any,
        parameters: Mapping[str, Any],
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
            for name, value in metrics.items()
            # MLflow would store NaN as 0 with a flag, and infinity as a huge number.
            if math.isfinite(value) and run.data.metrics.get(name) != value
        ]
        new = [
            Param(k, _text(value)) for k, value in parameters.items() if k not in run.data.params
        ]
        if status == "RUNNING":
            tags = tags | {LAUNCH_TAG: self._tracking.launch_id}
        new_tags = [RunTag(k, value) for k, value in tags.items() if run.data.tags.get(k) != value]
        if new_metrics or new or new_tags:
            self.client.log_batch(run.info.run_id, metrics=new_metrics, params=new, tags=new_tags)
        if run.info.status != status:
            change = self.client.update_run if status == "RUNNING" else self.client.set_terminated
            change(run.info.run_id, status)


def _identity(child: _Summary) -> str:
    return hashlib.sha256(repr((child.scheme, sorted(child.swept.items()))).encode()).hexdigest()


def log_results(
    tracking: Tracking,
    results: xr.Dataset,
    artifacts: Iterable[Path] = (),
    is_running: Callable[[], bool] | None = None,
) -> str:
    """Create or update a directory's runs; returns their experiment's id.

    During a launch, it goes on only while `is_running`.
    """
    campaign = stored_campaign(results)
    runs, flat = _Runs(campaign.name, tracking), keys.flatten(campaign.resolved)
    fixed = {k: flat[k] for k in flat if k == "seed" or k in keys.SCENARIO_KEYS or is_option(k)}
    fixed = {key: value for key, value in fixed.items() if not key.startswith(keys.SWEEP_PREFIX)}
    stored, wanted = results.attrs["flights_stored"], results.attrs["flights_wanted"]
    totals = {"flights": stored, "flights_wanted": wanted, "realizations": campaign.realizations}
    unfinished = "RUNNING" if is_running else "FAILED"

    focus = focus_of(results)
    in_view = [name for name, metric in focus.metrics.items() if "differences" in metric.columns]
    in_view = list(dict.fromkeys([focus.shown[0], *in_view]))
    save_view(runs.client, runs.experiment_id, campaign.sweep, in_view)
    runs.retire_if_outdated(_PARENT, fixed, {})
    runs.retire_if_ahead(stored)
    parent = runs.find_or_create(_PARENT, campaign.name, {})
    if is_running:
        runs.update(parent, fixed, totals, {HEARTBEAT_TAG: f"{time.time():.0f}"}, "RUNNING")
        if not is_running():
            return runs.experiment_id
    table = summarize(results)
    children = {_identity(child): child for child in _summaries(campaign, results, table, focus)}
    runs.adopt_earlier_runs(children)
    for identity, child in children.items():
        if is_running and not is_running():
            return runs.experiment_id
        swept = {key: coordinate_label(key, value) for key, value in child.swept.items()}
        name = " ".join([child.scheme, *(f"{key}={_text(swept[key])}" for key in swept)])[
            :_LONGEST_NAME
        ]
        runs.retire_if_outdated(identity, fixed, child.parts)
        lineage = {"mlflow.parentRunId": parent.info.run_id} | child.parts
        run = runs.find_or_create(identity, name, lineage)
        tags = (
            child.tags
            | lineage
            | (
                {}
                if run.data.tags[_RUN_TAG] == identity
                else {_RUN_TAG: identity, "mlflow.runName": name}
            )
        )
        status = "FINISHED" if child.is_complete or stored == wanted else unfinished
        runs.update(run, {"scheme": child.scheme} | swept | fixed, child.metrics, tags, status)
    if not is_running:
        verdict = {"verdict": headline(results, table, focus)}
        runs.update(parent, fixed, totals, verdict, "FINISHED" if stored == wanted else unfinished)
    # Last, so that a fault here leaves no run without its status.
    for path in artifacts:
        runs.client.log_artifact(parent.info.run_id, str(path))
    return runs.experiment_id
