"""Times general-purpose solvers on the cone programs of consecutive slots of real flights.

A peer solves only the users that were admitted, at the 16 ring points. It does no disc search,
admission, velocity search or evaluation, and its first slot and compile time are not counted.
"""

import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
import qoco
import scipy.sparse
import scs

from benchmarks.flights import SEED
from uavsim.beams.cone_program import ConeData, ConeProgram
from uavsim.beams.cones import Cones, move_to
from uavsim.beams.cvxpy_backend import cone_data
from uavsim.beams.problem import GAP_TOLERANCE, BeamProblem
from uavsim.model.arrays import Floats
from uavsim.model.realization import draw_realization
from uavsim.model.scenario import Scenario
from uavsim.schemes.catalogue import NAMED_SCHEMES
from uavsim.schemes.flight import Flight

# A peer's setting counts as equally accurate if this share of its slots is within our tolerance.
ENOUGH_ACCURATE = 0.9
Options = dict[str, Any]
SCS_SETTINGS: list[Options] = [
    {"eps_abs": eps, "eps_rel": eps, "max_iters": 5000, "linear_solver": "qdldl", **scaling}
    for eps in (1e-4, 1e-5, 1e-6)
    for scaling in (
        {"scale": 1.0},
        {"scale": 10.0, "normalize": False, "acceleration_lookback": 10},
    )
]
CLARABEL_SETTINGS: list[Options] = [
    {
        "tol_gap_abs": tolerance,
        "tol_gap_rel": tolerance,
        "tol_feas": tolerance,
        "iterative_refinement_enable": False,
        "direct_solve_method": method,
        "max_threads": 1,
    }
    for tolerance in (1e-2, 1e-3, 1e-4)
    for method in ("faer", "qdldl")
]
QOCO_SETTINGS: list[Options] = [
    {"abstol": tolerance, "reltol": tolerance, "ruiz_iters": scalings, "max_ir_iters": refinements}
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-5)
    for scalings in (0, 2)
    for refinements in (0, 1)
]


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


@dataclass(frozen=True)
class PeerTiming:
    """One peer at one setting."""

    options: Options
    seconds: Floats
    excess: Floats  # power over the least, relatively, once scaled to meet every target

    @property
    def accurate_share(self) -> float:
        """The share of slots within the native solver's tolerance."""
        return float(np.mean(self.excess <= GAP_TOLERANCE))


def _feasible_power(design: Floats, data: ConeData, x: Floats | None) -> float:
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
        window.least_power.append(_feasible_power(cones.design, data, program.x.value))
    return window


Solves = Iterator[tuple[float, Floats | None]]


def _through_cvxpy(window: Window, solver: str, options: Options) -> Solves:
    program = window.program()
    for data in window.slots:
        started = time.perf_counter()
        program.load(data)
        program.problem.solve(solver=solver, warm_start=True, **options)
        yield time.perf_counter() - started, program.x.value


def _matrices(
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


def _direct_scs(window: Window, _solver: str, options: Options) -> Solves:
    start: dict[str, Any] = {}
    for matrices, beams in _matrices(window, "SCS"):
        data = {name: matrices[name] for name in ("P", "A", "b", "c")}
        started = time.perf_counter()
        # A changes with the angles, so SCS has to factor again.
        solver = scs.SCS(data, {"q": matrices["dims"].soc}, verbose=False, **options)
        solution = solver.solve(warm_start=bool(start), **start)
        seconds = time.perf_counter() - started
        start = {name: solution[name] for name in ("x", "y", "s")}
        yield seconds, beams(solution["x"])


def _direct_clarabel(window: Window, _solver: str, options: Options) -> Solves:
    settings, solver = clarabel.DefaultSettings(), None
    for name, value in (options | {"verbose": False, "presolve_enable": False}).items():
        setattr(settings, name, value)
    for matrices, beams in _matrices(window, "CLARABEL"):
        cones = [clarabel.SecondOrderConeT(size) for size in matrices["dims"].soc]
        quadratic = scipy.sparse.triu(matrices["P"], format="csc")
        started = time.perf_counter()
        if solver is None:
            problem = quadratic, matrices["c"], matrices["A"], matrices["b"], cones
            solver = clarabel.DefaultSolver(*problem, settings)
        else:
            solver.update(A=matrices["A"], b=matrices["b"])
        solution = solver.solve()
        yield time.perf_counter() - started, beams(np.array(solution.x))


def _direct_qoco(window: Window, _solver: str, options: Options) -> Solves:
    solver = None
    for matrices, beams in _matrices(window, "CLARABEL"):
        rows, sizes = scipy.sparse.csc_matrix(matrices["A"]), matrices["dims"].soc
        quadratic = scipy.sparse.csc_matrix(scipy.sparse.triu(matrices["P"]))
        started = time.perf_counter()
        if solver is None:
            solver = qoco.QOCO()
            solver.setup(
                *rows.shape[::-1], 0, quadratic, matrices["c"], None, None, rows, matrices["b"],
                0, len(sizes), sizes, verbose=False, **options,
            )  # fmt: skip
        else:
            solver.update_matrix_data(G=rows.data)
            solver.update_vector_data(h=matrices["b"])
        solution = solver.solve()
        yield time.perf_counter() - started, beams(np.array(solution.x))


PEERS = {
    "CVXPY + SCS": (_through_cvxpy, "SCS", SCS_SETTINGS),
    "CVXPY + Clarabel": (_through_cvxpy, "CLARABEL", CLARABEL_SETTINGS),
    "SCS directly": (_direct_scs, "SCS", SCS_SETTINGS),
    "Clarabel directly": (_direct_clarabel, "CLARABEL", CLARABEL_SETTINGS),
    "QOCO directly": (_direct_qoco, "QOCO", QOCO_SETTINGS),
}


def time_setting(name: str, options: Options, windows: list[Window]) -> PeerTiming:
    """One peer with these options."""
    solves, solver, _ = PEERS[name]
    seconds, excess = [], []
    for window in windows:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            results = list(solves(window, solver, options))
        for slot, (spent, x) in enumerate(results[1:], start=1):
            power = _feasible_power(window.cones.design, window.slots[slot], x)
            seconds.append(spent)
            excess.append(power / window.least_power[slot] - 1)
    return PeerTiming(options, np.array(seconds), np.array(excess))


def time_peer(name: str, windows: list[Window]) -> PeerTiming:
    """The peer at its fastest setting that is accurate enough, or else at its most accurate."""
    timings: list[PeerTiming] = []
    # QDLDL takes minutes on the dense blocks of a large array.
    is_large = windows[0].slots[0].response.size > 5000
    for _, settings in itertools.groupby(PEERS[name][2], tolerance_of):
        for options in settings:
            if not (is_large and options.get("direct_solve_method") == "qdldl"):
                timings.append(time_setting(name, options, windows))
        if any(timing.accurate_share >= ENOUGH_ACCURATE for timing in timings):
            break  # Tighter tolerances can only be slower.
    return min(timings, key=lambda t: (-min(t.accurate_share, ENOUGH_ACCURATE), t.seconds.mean()))


def tolerance_of(options: Options) -> float:
    """The one tolerance that a setting varies."""
    return float(options.get("eps_rel") or options.get("reltol") or options["tol_gap_rel"])
