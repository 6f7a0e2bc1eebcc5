"""Writes a problem's instances for programs in any language."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from uavsim.config.keys import nest
from uavsim.errors import InputError
from uavsim.suite import checker
from uavsim.suite.checker import Keys
from uavsim.suite.problems import PlanArrays, Problem

CHECKER_NAME = "checker.py"
_MATLAB_HEADER = b"MATLAB 5.0 MAT-file, an instance of the uavsim suite".ljust(116)


def matlab_tables(keys: Keys) -> dict[str, Any]:
    """All numbers are doubles, since MATLAB would round all arithmetic with an integer."""
    return nest({k: v if isinstance(v, str) else np.array(v, float) for k, v in keys.items()})


def _as_json(keys: Keys) -> bytes:
    lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(keys[key])}" for key in sorted(keys))
    return f'{{"keys": {{\n{lines}\n}}}}\n'.encode()


def _as_matlab(keys: Keys) -> bytes:
    from scipy.io import savemat  # Slow to import.

    savemat(file := io.BytesIO(), matlab_tables(keys))
    return _MATLAB_HEADER + file.getvalue()[len(_MATLAB_HEADER) :]  # SciPy's header has the date.


def _as_numpy(plan: PlanArrays) -> bytes:
    np.savez_compressed(file := io.BytesIO(), allow_pickle=False, **plan)
    return file.getvalue()


def export(problem: Problem, folder: Path, *, with_best: bool) -> None:
    """It writes nothing if a file is there with other content, since that may be a user's plan."""
    files = {CHECKER_NAME: Path(checker.__file__).read_bytes()}
    for name, keys in problem.instances().items():
        files |= {f"{name}.json": _as_json(keys), f"{name}.mat": _as_matlab(keys)}
    if with_best:
        files |= {f"{name}.npz": _as_numpy(plan) for name, plan in problem.best_plans().items()}
    try:
        for name, content in files.items():
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                raise InputError(
                    f"{folder / name}: exists, with other content; choose another folder"
                )
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    for name, content in files.items():
        (folder / name).write_bytes(content)
