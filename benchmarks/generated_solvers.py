"""Solvers in C that are generated for one size of the cone program. They need a C compiler.

The builds take minutes, so they are kept in `build/`. Delete that folder when the program changes.
"""

import contextlib
import ctypes
import importlib
import itertools
import multiprocessing
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import qocogen
import scipy.sparse
from cvxpygen import cpg

from benchmarks.windows import Options, Solves, Window, slot_matrices
from uavsim.compiled.cores import available_cores

_BUILDS = Path(__file__).parent.parent / "build" / "generated_solvers"
_CHARACTERS_PER_FUNCTION, _FUNCTIONS_PER_FILE = 4000, 200
_ENTRY = """#include <string.h>
#include "qoco_custom.h"
static Workspace work;
void prepare(double tolerance, int refinements) {
    set_default_settings(&work);
    load_data(&work);
    work.settings.abstol = work.settings.reltol = tolerance;
    work.settings.iter_ref_iters = refinements;
}
void solve(double* G, double* h, double* x) {
    update_G(&work, G);
    update_h(&work, h);
    qoco_custom_solve(&work);
    memcpy(x, work.sol.x, sizeof work.sol.x);
}
"""


def _name(solver: str, window: Window) -> str:
    return "_".join(map(str, (solver.lower(), *window.slots[0].response.shape)))


def through_cvxpygen(window: Window, solver: str, options: Options) -> Solves:
    """Only the call into C is timed."""
    program, name = window.program(), _name(solver, window)
    program.load(window.slots[0])
    _BUILDS.mkdir(parents=True, exist_ok=True)
    if str(_BUILDS) not in sys.path:
        sys.path.append(str(_BUILDS))
    if not any((_BUILDS / name).glob("cpg_module*")):
        with contextlib.chdir(_BUILDS), contextlib.redirect_stdout(sys.stderr):
            cpg.generate_code(program.problem, name, solver, prefix=name)
    solve = importlib.import_module(f"{name}.cpg_solver").cpg_solve
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def solve_slots() -> None:
        for data in window.slots:
            program.load(data)
            solve(program.problem, **options)
            sender.send((program.problem.solver_stats.solve_time, program.x.value))

    # The solver's state is global, and one failed solve can spoil all that follow.
    process = multiprocessing.get_context("fork").Process(target=solve_slots)
    process.start()
    sender.close()
    yield from (receiver.recv() for _ in window.slots)
    process.join()


def _split_factorisation(folder: Path) -> None:
    """It is one function of 25 MB, which takes GCC gigabytes. Its statements stay as they are."""
    source, header = folder / "ldl.c", '#include "ldl.h"\n'
    pieces: list[str] = []
    callers = [header]
    for opening, body in re.findall(r"^(void .*? \{)\n(.*?)^\}", source.read_text(), re.M | re.S):
        statements, calls = re.split(r"^(?=   work->)", body, flags=re.M), ""
        ends = np.cumsum([len(statement) for statement in statements]) // _CHARACTERS_PER_FUNCTION
        for _, own in itertools.groupby(zip(ends, statements, strict=True), lambda pair: pair[0]):
            piece = f"piece_{len(pieces)}"
            pieces.append(f"void {piece}(Workspace* work) {{\n{''.join(s for _, s in own)}}}\n")
            calls += f"void {piece}(Workspace*); {piece}(work);\n"
        callers.append(f"{opening}\n{calls}}}\n")
    source.write_text("".join(callers))
    for first in range(0, len(pieces), _FUNCTIONS_PER_FILE):
        text = "".join(pieces[first : first + _FUNCTIONS_PER_FILE])
        (folder / f"ldl_{first}.c").write_text(header + text)


def _build_qocogen(window: Window, library: Path) -> None:
    folder, (matrices, _) = library.parent, next(slot_matrices(window, "CLARABEL"))
    rows, sizes = scipy.sparse.csc_matrix(matrices["A"]), matrices["dims"].soc
    quadratic = scipy.sparse.csc_matrix(scipy.sparse.triu(matrices["P"]))
    _BUILDS.mkdir(parents=True, exist_ok=True)
    with contextlib.redirect_stdout(sys.stderr):
        qocogen.generate_solver(
            *rows.shape[::-1], 0, quadratic, matrices["c"], None, None, rows, matrices["b"],
            0, len(sizes), sizes, str(_BUILDS), folder.name,
        )  # fmt: skip
    (folder / "runtest.c").write_text(_ENTRY)
    _split_factorisation(folder)

    def run_compiler(*arguments: object) -> None:
        flags = ["-O3", "-march=native", "-fPIC", "-fno-semantic-interposition"]
        subprocess.run(["cc", *flags, *map(str, arguments)], cwd=folder, check=True)

    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(lambda source: run_compiler("-c", source), folder.glob("*.c")))
    run_compiler("-shared", "-Wl,-Bsymbolic", *folder.glob("*.o"), "-lm", "-o", library)


def through_qocogen(window: Window, solver: str, options: Options) -> Solves:
    """With every loop of the factorisation written out."""
    if not (path := _BUILDS / _name(solver, window) / "solver.so").exists():
        _build_qocogen(window, path)
    library = ctypes.CDLL(str(path))
    for matrices, beams in slot_matrices(window, "CLARABEL"):
        x = np.zeros(len(matrices["c"]))
        arrays = scipy.sparse.csc_matrix(matrices["A"]).data, matrices["b"], x
        pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
        library.prepare(ctypes.c_double(options["reltol"]), options["refinements"])
        started = time.perf_counter()
        library.solve(*pointers)
        yield time.perf_counter() - started, beams(x)
