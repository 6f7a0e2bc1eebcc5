"""How many flights one driver can store, and its memory over many of them."""

import pickle
import tempfile
import time
from pathlib import Path

import numpy as np

import uavsim
from benchmarks import launches
from benchmarks.table import Rows, duration
from uavsim.config.campaign import FlightKey
from uavsim.folders.location import folder_at
from uavsim.run.cluster.worker import Worker
from uavsim.store.writer import claim

_STORED_REALIZATIONS, _FLIGHTS_PER_COMMIT, _SHORT_FLIGHTS = 120, 1680, 100_000
_SHORT = f"""realizations = {_SHORT_FLIGHTS // 4}
schemes = ["optimal", "suboptimal", "baseline_2", "non_robust_1"]
time.horizon_s = 0.02
users.count = 1
solver.audit_slots = 0
"""


def storing_rows() -> Rows:
    """Real records of full flights, unpickled and committed again and again."""
    campaign = uavsim.load_campaign("wind_sweep", {"realizations": _STORED_REALIZATIONS})
    worker, schemes = Worker(campaign), range(len(campaign.schemes))
    worker.fly([FlightKey((0, 0), 0, 0)])  # Loads the kernels.
    flown = worker.fly([FlightKey((1, 1), s, index) for index in range(4) for s in schemes])
    packed = [pickle.dumps(result.record) for result in flown]
    indices = range(_STORED_REALIZATIONS)
    keys = [
        FlightKey(p, s, index) for index in indices for p in campaign.scenarios for s in schemes
    ]
    with tempfile.TemporaryDirectory() as folder, claim(folder_at(folder), campaign) as writer:
        started = time.perf_counter()
        for first in range(0, len(keys), _FLIGHTS_PER_COMMIT):
            batch = keys[first : first + _FLIGHTS_PER_COMMIT]
            writer.commit([(key, pickle.loads(packed[key.scheme])) for key in batch])
        store_s = (time.perf_counter() - started) / len(keys)
    flight_s = float(np.mean([result.seconds for result in flown]))
    yield "flights stored a second", "a flight", "cores that this feeds"
    yield f"{1 / store_s:,.0f}", duration(flight_s), f"{flight_s / store_s:,.0f}"


def many_flights_rows() -> Rows:
    """100,000 flights of one slot."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "short.toml").write_text(_SHORT)
        launch = ["campaign", "launch", "short.toml", "--no-mlflow"]
        cost = launches.run(*launch, watch_memory=True, cwd=folder)
        status = launches.run("campaign", "status", "results/short", cwd=folder)
        results = uavsim.open_results(Path(folder, "results", "short")).load()
    started = time.perf_counter()
    uavsim.summarize(results), uavsim.compare(results)
    summary_s = time.perf_counter() - started
    fifths = [max(part) / 1e6 for part in np.array_split(cost.driver_bytes, 5)]
    yield "step", "time", "driver's memory in each fifth of the time"
    yield "Launch", duration(cost.seconds), f"{', '.join(f'{mb:.0f}' for mb in fifths)} MB"
    yield "`status`", duration(status.seconds), ""
    yield "`summarize` and `compare`", duration(summary_s), ""
