"""Times general-purpose solvers on the cone programs of consecutive slots of real flights.

A peer solves only the users that were admitted, at the 16 ring points. It does no disc search,
admission, velocity search or evaluation, and its first slot and compile time are not counted.
"""

import re
import time
import warnings
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
import qoco
import scipy.sparse
import scs

from benchmarks.generated_solvers import through_cvxpygen, through_qocogen
from benchmarks.windows import Options, Solves, Window, feasible_power, slot_matrices
from uavsim.model.arrays import Floats
from uavsim.solvers.beams.problem import GAP_TOLERANCE

# A peer's setting counts as equally accurate if this share of its slots is within our tolerance.
ENOUGH_ACCURATE = 0.9
_TOLERANCE = re.compile("tol|eps")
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
# CVXPYgen sets QOCO up without Ruiz scaling. Switching that on later breaks all further solves.
GENERATED_QOCO_SETTINGS: list[Options] = [
    {"abstol": tolerance, "reltol": tolerance, "iter_ref_iters": refinements}
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-5)
    for refinements in (0, 1)
]
QOCOGEN_SETTINGS: list[Options] = [
    {"reltol": tolerance, "refinements": refinements}
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-5)
    for refinements in (0, 1)
]
ECOS_SETTINGS: list[Options] = [
    {"abstol": tolerance, "reltol": tolerance, "feastol": tolerance}
    for tolerance in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
]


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


def _through_cvxpy(window: Window, solver: str, options: Options) -> Solves:
    program = window.program()
    for data in window.slots:
        started = time.perf_counter()
        program.load(data)
        program.problem.solve(solver=solver, warm_start=True, **options)
        yield time.perf_counter() - started, program.x.value


def _direct_scs(window: Window, _solver: str, options: Options) -> Solves:
    start: dict[str, Any] = {}
    for matrices, beams in slot_matrices(window, "SCS"):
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
    for matrices, beams in slot_matrices(window, "CLARABEL"):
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
    for matrices, beams in slot_matrices(window, "CLARABEL"):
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
    "CVXPYgen + ECOS": (through_cvxpygen, "ECOS", ECOS_SETTINGS),
    "CVXPYgen + QOCO": (through_cvxpygen, "QOCO", GENERATED_QOCO_SETTINGS),
    "QOCOGEN": (through_qocogen, "QOCOGEN", QOCOGEN_SETTINGS),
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
            power = feasible_power(window.cones.design, window.slots[slot], x)
            seconds.append(spent)
            excess.append(power / window.least_power[slot] - 1)
    return PeerTiming(options, np.array(seconds), np.array(excess))


def time_peer(name: str, windows: list[Window]) -> PeerTiming:
    """The peer at its fastest setting that is accurate enough, or else at its most accurate."""
    timings: list[PeerTiming] = []
    # QDLDL takes minutes on the dense blocks of a large array.
    is_large = windows[0].slots[0].response.size > 5000
    settled: list[Options] = []  # At a tighter tolerance, these could only be slower.
    for options in PEERS[name][2]:
        method = {key: value for key, value in options.items() if not _TOLERANCE.search(key)}
        if method in settled or (is_large and method.get("direct_solve_method") == "qdldl"):
            continue
        timings.append(time_setting(name, options, windows))
        if timings[-1].accurate_share >= ENOUGH_ACCURATE:
            settled.append(method)
    return min(timings, key=lambda t: (-min(t.accurate_share, ENOUGH_ACCURATE), t.seconds.mean()))


def tolerance_of(options: Options) -> float:
    """The one tolerance that a setting varies."""
    return float(options.get("eps_rel") or options.get("reltol") or options["tol_gap_rel"])
