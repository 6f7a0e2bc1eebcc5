"""Writes results or a replay for other programs. The file's suffix chooses the format."""

import contextlib
import csv
import json
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.errors import InputError
from uavsim.report import tables
from uavsim.report.data_files import write_csv
from uavsim.report.goals import focus_of
from uavsim.report.paper_table import Cell, PaperTable, Result, as_latex, as_markdown, tabular
from uavsim.report.statistics import grid_dimensions, grid_table, summarize
from uavsim.report.swept_columns import sweep_columns
from uavsim.store.reader import stored_campaign, stored_metrics

_LONGEST_MATLAB_NAME = 63


def _is_text(values: Any) -> bool:
    return values.dtype.kind in "OUT"


def _units(results: xr.Dataset) -> dict[str, str]:
    return {
        str(name): variable.attrs.get("units", "1") for name, variable in results.variables.items()
    }


def _is_replay(results: xr.Dataset) -> bool:
    return "slot" in results.dims


def _real_parts(results: xr.Dataset) -> xr.Dataset:
    """Each complex variable as two real ones."""
    for name, variable in list(results.data_vars.items()):
        if variable.dtype.kind == "c":
            parts = {f"{name}_real": variable.real, f"{name}_imag": variable.imag}
            results = results.drop_vars([name]).assign(parts)
    return results


def _slots(replay: xr.Dataset) -> tuple[pd.DataFrame, dict[str, str]]:
    """One row for each slot, and the columns' units. A column's name ends in its indices."""
    columns, units = {"slot": np.arange(replay.sizes["slot"])}, {"slot": "1"}
    for name, variable in replay.data_vars.items():
        if "slot" in variable.dims and "antenna" not in variable.dims:
            values, labels = variable.values, [replay[d].values for d in variable.dims[1:]]
            for index in np.ndindex(values.shape[1:]):
                ends = (str(names[at]) for names, at in zip(labels, index, strict=True))
                column = "_".join([str(name), *ends])
                columns[column], units[column] = values[:, *index], variable.attrs["units"]
    return pd.DataFrame(columns), units


def _rows(results: xr.Dataset) -> tuple[pd.DataFrame, dict[str, str]]:
    return _slots(results) if _is_replay(results) else (_flights(results), _units(results))


def _flights(results: xr.Dataset) -> pd.DataFrame:
    """One row for each stored flight."""
    order = [*grid_dimensions(results), "scheme", "realization"]
    names = *stored_metrics(results), "flown_by"
    columns = {name: results[name].transpose(*order).values.ravel() for name in names}
    table = grid_table(results, "scheme", "realization").assign(**columns)
    return table[results["done"].transpose(*order).values.ravel()].reset_index(drop=True)


def _write_csv(results: xr.Dataset, path: Path) -> None:
    """CSV has no place for units, so each has a column."""
    table, units = _rows(results)
    beside = {
        f"{name}_units": unit for name, unit in units.items() if name in table and unit != "1"
    }
    write_csv(table.join(pd.DataFrame(beside, table.index)), path, quoting=csv.QUOTE_NONNUMERIC)


def _write_parquet(results: xr.Dataset, path: Path) -> None:
    import pyarrow
    import pyarrow.parquet

    table, units = _rows(results)
    table.attrs = {
        "units": {name: units[name] for name in table},
        "campaign": results.attrs["campaign"],
    }
    data = pyarrow.Table.from_pandas(table, preserve_index=False)
    fields = [field.with_metadata({"units": units[field.name]}) for field in data.schema]
    metadata = data.schema.metadata | {"PANDAS_ATTRS": json.dumps(table.attrs)}
    pyarrow.parquet.write_table(data.cast(pyarrow.schema(fields, metadata)), path)


def _write_netcdf(results: xr.Dataset, path: Path) -> None:
    """The classic format, which every reader of netCDF opens."""
    texts = {
        name: (c.dims, np.array(c.values.tolist(), object), c.attrs)
        for name, c in results.coords.items()
        if _is_text(c)
    }
    plain = _real_parts(results).assign_coords(texts).drop_encoding()
    nested = {k: json.dumps(v) for k, v in results.attrs.items() if isinstance(v, dict | list)}
    large = {k: str(v) for k, v in results.attrs.items() if type(v) is int and v >= 2**31}
    plain = plain.assign_attrs(nested | large)
    if plain.nbytes >= 2**31:
        raise InputError("classic netCDF holds at most 2 GiB; use to_netcdf() in Python instead")
    plain.to_netcdf(path, engine="scipy", format="NETCDF3_CLASSIC")


def _write_matlab(results: xr.Dataset, path: Path) -> None:
    from scipy.io import savemat

    def matlab_name(name: Any) -> str:
        return re.sub(r"[^A-Za-z0-9_]", "_", str(name))[:_LONGEST_MATLAB_NAME]

    def matlab_array(variable: xr.Variable) -> Any:
        if _is_text(variable):  # Objects become a cell array, whose texts are not padded.
            return np.array(variable.values.tolist(), object)
        # MATLAB rounds the result of any arithmetic with an integer.
        return variable.values.astype(float) if variable.dtype.kind in "iu" else variable.values

    def cell_array(names: Any) -> Any:
        return np.array([*map(matlab_name, names)], object)

    arrays = {
        matlab_name(name): matlab_array(variable) for name, variable in results.variables.items()
    }
    if len(arrays) < len(results.variables):
        raise InputError(f"two names are equal in their first {_LONGEST_MATLAB_NAME} characters")
    if _is_replay(results):
        arrays["dimensions"] = {matlab_name(n): cell_array(v.dims) for n, v in results.items()}
        arrays["zones_m"] = json.dumps(results.attrs["zones_m"])
    else:
        arrays["dimensions"] = cell_array(results["done"].dims)
    for struct, attribute in (("units", "units"), ("long_names", "long_name")):
        arrays[struct] = {
            matlab_name(n): v.attrs.get(attribute, "") for n, v in results.variables.items()
        }
    savemat(path, arrays, long_field_names=True, do_compression=True)


def _write_latex(results: xr.Dataset, path: Path) -> None:
    """The summary as a bare tabular that needs no package."""
    summary = summarize(results)
    shown = [m for m in focus_of(results).metrics.values() if "summary" in m.columns]
    swept, schemes = sweep_columns(stored_campaign(results)), results.sizes["scheme"]
    rows: list[list[Cell]] = [
        [
            *(texts[at // schemes] for _, texts in swept),
            row["scheme"],
            str(row["realizations"]),
            *(Result(tables.summary_estimate(row, metric)) for metric in shown),
        ]
        for at, row in enumerate(tables.records(summary))
        if row["realizations"]
    ]
    headings = [*(h for h, _ in swept), "scheme", "n", *(m.columns["summary"][0] for m in shown)]
    note = r"Means with 95\,\% intervals. $^{*}$: not yet reliable."
    last_line = rf"\multicolumn{{{len(headings)}}}{{l}}{{\footnotesize {note}}}"
    table = PaperTable(headings, [rows], len(swept) + 1, summary)
    path.write_text(tabular(table, last_line) + "\n", encoding="utf-8")


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".mat": _write_matlab,
    ".nc": _write_netcdf,
    ".parquet": _write_parquet,
    ".csv": _write_csv,
    ".tex": _write_latex,
}


@contextlib.contextmanager
def _drafting(path: Path) -> Iterator[Path]:
    """Yields the file to write. It appears under `path` whole or not at all."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".export-", dir=path.parent) as drafts:
            yield (draft := Path(drafts, path.name))
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_table(table: PaperTable, path: Path) -> None:
    """Write a paper's table as .csv, as .md, or else as LaTeX."""
    with _drafting(path) as draft:
        if (suffix := path.suffix.lower()) == ".csv":
            write_csv(table.data, draft, float_format="%.12g")
        else:
            draft.write_text((as_markdown if suffix == ".md" else as_latex)(table), "utf-8")


def export(results: xr.Dataset, path: Path, *, overwrite: bool) -> None:
    """The file appears whole or not at all."""
    if not (write := WRITERS.get(path.suffix.lower())):
        raise InputError(f"{path}: its suffix must be one of {', '.join(WRITERS)}")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists already; choose another name, or add --overwrite")
    if _is_replay(results) and write is _write_latex:
        raise InputError(f"{path}: a replay has no summary to typeset; choose another suffix")
    if not (_is_replay(results) or results["done"].any()):
        raise InputError("no flight is stored yet, so there is nothing to export")
    with _drafting(path) as draft:
        write(results, draft)
