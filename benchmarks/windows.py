"""The cone programs of consecutive slots of real flights, for other solvers to solve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.flights import SEED
from uavsim.model.arrays import Floats
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.parts.catalogue import NAMED_SCHEMES
from uavsim.sim.flight import Flight
from uavsim.solvers.beams.cone_program import ConeData, ConeProgram
from uavsim.solvers.beams.cones import Cones, move_to
from uavsim.solvers.beams.cvxpy_backend import cone_data
from uavsim.solvers.beams.problem import BeamProblem

Options = dict[str, Any]


@dataclass(frozen=True)
class Window:
    """Consecutive slots with one set of users, and their least powers."""

    cones: Cones
    slots: list[ConeData]
    least_power: list[float]

    def program(self) -> ConeProgram:
        """A fresh parametrised program."""
        return ConeProgram(
            self.cones.design, self.cones.aperture.group, self.slots[0].response.shape[1]
        )


def feasible_power(design: Floats, data: ConeData, x: Floats | None) -> float:
    """Of these beams, once scaled to meet every target."""
    if x is None:
        return np.inf
    amplitude = data.response @ x
    own = np.einsum("kpk->kp", amplitude)
    surplus = own * abs(own) - design[:, None] * ((amplitude**2).sum(axis=2) - own**2)
    headroom = (surplus / data.noise[:, None] ** 2).min()
    return float((x**2).sum() / headroom) if headroom > 0 else np.inf


def sample_window(setting: Scenario, index: int, slots: int) -> Window:
    """`slots` slots, and one to warm up on, from a seeded moment of an `optimal` flight."""
    realization = draw_realization(setting, SEED, index)
    blocks = list(Flight(realization, NAMED_SCHEMES["optimal"]).blocks())
    path_m = np.vstack([setting.uav.start_m, *(block.position_m for block in blocks)])[:-1]
    first = realization.stream("benchmark").integers(len(path_m) - slots)
    users = np.flatnonzero(np.concatenate([block.admitted for block in blocks])[first])
    cones = Cones(BeamProblem(setting, realization.knowledge.user_estimate_m), tuple(users))
    window = Window(cones, [], [])
    for x_m, y_m in path_m[first : first + slots + 1]:
        move_to(cones, x_m, y_m, x_m, y_m, 0.0)
        window.slots.append(cone_data(cones)[0])
    program = window.program()
    for data in window.slots:
        program.solve(data, solver="CLARABEL")
        window.least_power.append(feasible_power(cones.design, data, program.x.value))
    return window


Solves = Iterator[tuple[float, Floats | None]]


def slot_matrices(
    window: Window, solver: str
) -> Iterator[tuple[dict[str, Any], Callable[..., Floats]]]:
    """Each slot's matrices, built outside the timing, and how to read beams off a solution."""
    program = window.program()
    for data in window.slots:
        program.load(data)
        matrices = program.problem.get_problem_data(solver)[0]
        first = matrices["param_prob"].var_id_to_col[program.x.id]
        shape, place = program.x.shape, slice(first, first + program.x.size)
        yield matrices, lambda x, shape=shape, place=place: np.reshape(x[place], shape, order="F")
