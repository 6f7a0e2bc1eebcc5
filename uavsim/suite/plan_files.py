"""Reads a folder of plans, as MATLAB, Octave and NumPy save them."""

import io
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from uavsim.config.inputs import read_limited
from uavsim.errors import InputError
from uavsim.site.matlab_files import matlab_variables
from uavsim.site.source import Source, plain, some
from uavsim.suite.checker import Array, InfeasibleError, Keys
from uavsim.suite.exporting import CHECKER_NAME, matlab_tables
from uavsim.suite.problems import PlanArrays

_MOST_BYTES = 64 * 2**20
_AXES = {
    "path_m": "slots + 1, uavs, 3",
    "share": "slots, uavs, users",
    "power_w": "slots, uavs, users",
}
_AFTER_LANDING = "; after a landing, repeat the last place and give no shares"


def _numpy_variables(source: Source) -> dict[str, Any]:
    """Only a plan's arrays are read, since the others may be Python objects."""
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise ValueError(f"it unpacks to more than {_MOST_BYTES // 2**20} MiB")
        with np.load(io.BytesIO(source.content)) as stored:
            return {name: stored[name] if name in _AXES else None for name in stored}
    except Exception as error:  # A damaged file raises errors of many kinds.
        cause = "it holds Python objects, such as None" if "pickle" in str(error) else plain(error)
        raise source.error(f"is no file of arrays from numpy.savez: {cause}") from None


def _fields(value: Any) -> tuple[str, ...]:
    is_one = isinstance(value, np.ndarray) and value.size == 1
    return (value.dtype.names if is_one else None) or ()


def _matlab_variables(source: Source) -> dict[str, Any]:
    """The fields of a struct that holds the plan stand for the file's variables."""
    variables = matlab_variables(source, _AXES)
    structs = [name for name, value in variables.items() if "path_m" in _fields(value)]
    if "path_m" in variables or not structs:
        return variables
    if len(structs) > 1:
        raise source.error(f"has several plans, in the structs {some(structs)}; save only one")
    struct = variables.pop(structs[0])
    if twice := sorted(variables.keys() & _AXES & {*_fields(struct)}):
        raise source.error(f"has {twice[0]} both in the struct {structs[0]} and beside it")
    return variables | dict(zip(_fields(struct), struct.item(), strict=True))


def _in_shape(name: str, given: Any, keys: Keys) -> Array:
    """A lone UAV needs no axis, and a path no altitudes."""
    if hasattr(given, "toarray") and math.prod(given.shape) < _MOST_BYTES / 8:
        given = given.toarray()  # It is a sparse matrix.
    if (values := np.asarray(given)).dtype.kind not in "biuf":
        found = "complex numbers" if values.dtype.kind == "c" else "no numbers"
        raise InfeasibleError(f"{name} holds {found}, but must be one array of real numbers")
    slots, uavs = round(keys["time.horizon_s"] / keys["time.slot_s"]), keys["uav.count"]
    shapes: list[tuple[int, ...]] = [(slots, uavs, len(keys["users.positions_m"]))]
    shapes = [(slots + 1, uavs, 3), (slots + 1, uavs, 2)] if name == "path_m" else shapes
    shapes += [(rows, columns) for rows, _, columns in shapes if uavs == 1]
    if values.shape not in shapes:
        is_short = "users.data_bit" in keys and values.shape[:1] < shapes[0][:1]
        is_turned = sorted(values.shape) in map(sorted, shapes)
        raise InfeasibleError(
            f"{name} {'is transposed: it ' * is_turned}has the shape {values.shape}, but must have "
            f"({_AXES[name]}) = {shapes[0]}" + _AFTER_LANDING * (is_short and not is_turned)
        )
    values = values.astype(float).reshape(len(values), uavs, -1)
    is_flat = name == "path_m" and values.shape[2] == 2
    return np.insert(values, 2, keys["uav.altitude_m"], axis=2) if is_flat else values


class PlanFolder:
    """It notes the files and the variables that it has not used."""

    def __init__(self, folder: Path, instances: list[str]) -> None:
        if not folder.is_dir():
            raise InputError(f"--plans {folder}: is not a folder")
        self._files: dict[str, list[Path]] = {name: [] for name in instances}
        self._other_files, self._other_variables = list[str](), set[str]()
        self._at_full_power: list[str] = []
        for file in sorted(folder.iterdir()):
            stem, suffix = file.stem.lower(), file.suffix.lower()
            if stem in self._files and suffix in (".npz", ".mat"):
                self._files[stem].append(file)
            elif not (file.name == CHECKER_NAME or (stem in self._files and suffix == ".json")):
                self._other_files.append(plain(file.name))

    def _variables(self, file: Path) -> dict[str, Any]:
        try:
            source = Source(file.name, read_limited(file, _MOST_BYTES))
            return (_numpy_variables if file.suffix.lower() == ".npz" else _matlab_variables)(
                source
            )
        except InputError as error:
            raise InfeasibleError(str(error)) from None
        except OSError as error:
            raise InfeasibleError(f"{file.name}: cannot be read: {error.strerror}") from None

    def plan(self, instance: str, keys: Keys) -> PlanArrays:
        """Raises `InfeasibleError` if there is none that the checker can take."""
        found = {file.name: self._variables(file) for file in self._files[instance]}
        tables = matlab_tables(keys).keys()
        exported = [name for name in found if found[name].keys() == tables]
        if not (names := [name for name in found if name not in exported]):
            beside = "".join(f"; {name} is the instance itself" for name in exported)
            raise InfeasibleError(f"the plan is missing: no {instance}.npz or .mat has one{beside}")
        if len(names) > 1:
            raise InfeasibleError(f"there are two plans, {' and '.join(names)}; remove one")
        variables = found[names[0]]
        if missing := [name for name in ("path_m", "share") if name not in variables]:
            listed = some([*map(plain, variables)], 10) or "none"
            raise InfeasibleError(f"{names[0]} has no variable {missing[0]}; it has: {listed}")
        self._other_variables |= {*map(plain, variables.keys() - {*_AXES, *tables})}
        if not np.size(variables.get("power_w", 0)):  # MATLAB writes "none" as [].
            del variables["power_w"]
        if "power_w" not in variables and keys["radio.band"] == "shared":
            self._at_full_power.append(instance)
        return {name: _in_shape(name, variables[name], keys) for name in _AXES if name in variables}

    def remarks(self) -> list[str]:
        """What was passed over so far."""
        # A power under a wrong name changes the value, so such names come first.
        variables = sorted(self._other_variables, key=lambda name: (name[:1] not in "pP", name))
        listed = {
            "Files that were not used": self._other_files,
            "Variables that were not used": variables,
            "Plans without power_w, which send with the whole budget": self._at_full_power,
        }
        return [f"{what}: {some(names, 10)}." for what, names in listed.items() if names]
