"""Fills and compares results directories."""

from pathlib import Path

import numpy as np
import xarray as xr

import uavsim
from uavsim.config.campaign import FlightKey
from uavsim.folders.location import folder_at
from uavsim.run.cluster.worker import Worker
from uavsim.store.writer import claim


def campaign_from(text, name="study.toml", **overrides):
    Path(name).write_text(text)
    return uavsim.load_campaign(name, overrides)


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def records(campaign, missing):
    cells = np.argwhere(missing).tolist()
    keys = [FlightKey(tuple(point), scheme, index) for *point, scheme, index in cells]
    results = Worker(campaign).fly(keys)
    assert [result.error for result in results if result.error] == []
    return [(result.key, result.record) for result in results]


def fly_into(directory, campaign):
    """What a launch stores, flown in this process. Returns how many flights that took."""
    with claim(folder_at(directory), campaign) as writer:
        flights = records(campaign, ~writer.done)
        writer.commit(flights)
    return len(flights)


def assert_same_store(first, second):
    for group in (None, "traces"):
        ours, theirs = (uavsim.open_results(directory, group) for directory in (first, second))
        xr.testing.assert_identical(ours, theirs)


def mlflow_runs(uri, experiment):
    from mlflow import MlflowClient

    client = MlflowClient(uri)
    return client, client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
