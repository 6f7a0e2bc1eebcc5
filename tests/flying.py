"""Flies whole flights for the tests."""

from types import SimpleNamespace

import numpy as np

from uavsim.model.realization import draw_realization
from uavsim.schemes.flight import Flight


def fly(setting, scheme, index=0, seed=1):
    flight = Flight(draw_realization(setting, seed, index), scheme)
    legs = list(flight.legs())

    def joined(part):
        return np.concatenate([part(judged) for judged in legs])

    first = legs[0].leg
    return SimpleNamespace(
        pilot=flight.pilot,
        knowledge=flight.realization.knowledge,
        user_true_m=flight.realization.user_true_m,
        path_m=np.vstack([first.path_m[0], joined(lambda j: j.leg.path_m[1:])]),
        airspeed_mps=np.vstack([first.airspeed_mps[0], joined(lambda j: j.leg.airspeed_mps[1:])]),
        planned_sinr=joined(lambda j: j.planned_sinr),
        **{
            name: joined(lambda j, name=name: getattr(j.leg, name))
            for name in ("wind_mps", "beams", "admitted", "unit_angle_error")
        },
        **{
            name: joined(lambda j, name=name: getattr(j.verdict, name))
            for name, value in vars(legs[0].verdict).items()
            if np.ndim(value)
        },
    )
