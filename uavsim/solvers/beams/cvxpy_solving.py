"""Runs a solver through CVXPY, without mistaking Ctrl-C for the solver's failure."""

import signal
import warnings
from typing import Any

import cvxpy as cp
import scs


def has_answer(problem: cp.Problem, solver: str, warm_start: bool = True, **options: Any) -> bool:
    """As `problem.solve`, but it returns False where that raises `SolverError`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
            while True:
                answer = chain.solve_via_data(problem, data, warm_start, solver_opts=options)
                if solver != cp.SCS or answer["info"]["status_val"] != scs.SIGINT:
                    break
                # SCS has taken the signal for itself. A program that ignores it solves again.
                signal.raise_signal(signal.SIGINT)
            problem.unpack_results(answer, chain, inverse)
        except cp.SolverError:
            return False
    return True
