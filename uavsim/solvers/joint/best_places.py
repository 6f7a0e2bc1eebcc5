"""Where to serve each user, if a user's channel or the backhaul makes that other than overhead."""

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.joint.link_model import fill_sinr
from uavsim.solvers.joint.place_field import blurred
from uavsim.solvers.joint.task import Task

_LEAST_STAY_SHARE = 1e-3  # Of the mission. If no place is in reach, the rate alone decides.


def _rate_map(task: Task) -> tuple[Floats, Floats]:
    """A grid's places (east, north, 2), and each user's nat/s/Hz there at the best altitude."""
    known, users_m = task.known_links, task.users_m
    points_m = known.grid(len(users_m)).points_m
    path = np.pad(points_m.reshape(-1, 1, 3), [(1, 0), (0, 0), (0, 1)])
    links = task.links_in_fields(np.ones(1), len(path) - 1, is_sharp=True)
    fill_sinr(links, path)
    nats = np.log1p(links.sinr[:, 0].T).reshape(-1, *points_m.shape[:3])
    if known.has_backhaul:
        nats = np.minimum(nats, known.backhaul_nats(points_m))
    # A place at the edge of a shadow counts less than one well outside it.
    return points_m[:, :, 0, :2], np.minimum(nats, blurred(nats)).max(axis=3)


def _stay_shares(task: Task, places_m: Floats, starts_m: Floats) -> Floats:
    """The share of the mission that some UAV can spend at each place."""
    way_m = np.zeros((*places_m.shape[:2], len(starts_m)))
    for ends_m in (None if task.has_free_start else starts_m[:, :2], task.ends_m):
        if ends_m is not None:
            way_m += np.linalg.norm(places_m[:, :, None] - ends_m, axis=-1)
    reach_m = task.limits.airspeed_mps * task.slots * task.scenario.time.slot_s
    return (1 - way_m.min(axis=-1) / reach_m).clip(min=_LEAST_STAY_SHARE)


def best_places_m(task: Task, starts_m: Floats) -> Floats | None:
    """For each user, where a UAV that serves only them gets the most data: shape (users, 2).

    It is None with the built-in channel and no backhaul.
    """
    if task.known_links.is_plain:
        return None
    places_m, nats = _rate_map(task)
    is_open = task.knowledge.clearance_m(places_m) > 0
    data = nats * _stay_shares(task, places_m, starts_m) * is_open
    best = data.reshape(len(data), -1).argmax(axis=1)
    return np.where(data.max(axis=(1, 2))[:, None] > 0, places_m.reshape(-1, 2)[best], task.users_m)
