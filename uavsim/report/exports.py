"""Writes a campaign's results for other programs. The file's suffix chooses the format."""

import csv
import json
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uavsim.errors import InputError
from uavsim.report import tables
from uavsim.report.data_files import write_csv
from uavsim.report.statistics import grid_dimensions, grid_table, summarize
from uavsim.store.reader import stored_metrics

_LATEX_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"}
_LATEX_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX_ESCAPES |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_LATEX_ESCAPES |= {"\n": " ", "\r": " ", "…": r"\dots{}"}
_LONGEST_MATLAB_NAME = 63


def _is_text(values: Any) -> bool:
    return values.dtype.kind in "OUT"


def _units(results: xr.Dataset) -> dict[str, str]:
    return {
        str(name): variable.attrs.get("units", "1") for name, variable in results.variables.items()
    }


def _flights(results: xr.Dataset) -> pd.DataFrame:
    """One row for each stored flight."""
    order = [*grid_dimensions(results), "scheme", "realization"]
    columns = {
        name: results[name].transpose(*order).values.ravel() for name in stored_metrics(results)
    }
    table = grid_table(results, "scheme", "realization").assign(**columns)
    return table[results["done"].transpose(*order).values.ravel()].reset_index(drop=True)


def _write_csv(results: xr.Dataset, path: Path) -> None:
    """CSV has no place for units, so each has a column."""
    table = _flights(results)
    units = {
        f"{name}_units": unit
        for name, unit in _units(results).items()
        if name in table and unit != "1"
    }
    write_csv(table.assign(**units), path, quoting=csv.QUOTE_NONNUMERIC)


def _write_parquet(results: xr.Dataset, path: Path) -> None:
    import pyarrow
    import pyarrow.parquet

    table, units = _flights(results), _units(results)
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
    plain = results.assign_coords(texts).drop_encoding()
    plain.attrs = {k: json.dumps(v) if isinstance(v, dict) else v for k, v in results.attrs.items()}
    plain.to_netcdf(path, engine="scipy")


def _write_matlab(results: xr.Dataset, path: Path) -> None:
    from scipy.io import savemat

    def matlab_name(name: Any) -> str:
        return re.sub(r"[^A-Za-z0-9_]", "_", str(name))[:_LONGEST_MATLAB_NAME]

    arrays: dict[str, Any] = {
        # An array of objects becomes a cell array, whose texts are not padded.
        matlab_name(name): np.array(variable.values.tolist(), object)
        if _is_text(variable)
        else variable.values
        for name, variable in results.variables.items()
    }
    if len(arrays) < len(results.variables):
        raise InputError(f"two names are equal in their first {_LONGEST_MATLAB_NAME} characters")
    arrays["dimensions"] = np.array([*map(matlab_name, results["done"].dims)], object)
    for struct, attribute in (("units", "units"), ("long_names", "long_name")):
        arrays[struct] = {
            matlab_name(n): v.attrs.get(attribute, "") for n, v in results.variables.items()
        }
    savemat(path, arrays, long_field_names=True, do_compression=True)


def _escaped(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(character, character) for character in text)


def _latex_number(cell: str) -> str:
    """Of a cell such as "241.25 (-0.85 +2.1)*"."""
    cell = re.sub(r" \(-(\S+) \+(\S+)\)", r"_{-\1}^{+\2}", cell).replace("±", r"\pm")
    cell = re.sub(
        r"e([+-])0*(\d+)", lambda found: rf"{{\times}}10^{{{int(found[1] + found[2])}}}", cell
    )
    cell = (
        cell.replace(tables.UNRELIABLE, r"\,{}^{*}")
        .replace("inf", r"\infty")
        .replace(" (n", r"\ (n")
    )
    return "--" if cell == tables.MISSING else f"${cell}$"


def _write_latex(results: xr.Dataset, path: Path) -> None:
    """The summary as a tabular that needs no package."""
    summary, metrics, units = summarize(results), stored_metrics(results), _units(results)
    headings, rows = tables.summary_cells(summary, metrics)
    labels = headings.index("scheme") + 1
    headings[:labels] = [f"{n} ({units[n]})" if units[n] != "1" else n for n in headings[:labels]]
    lines = [rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(headings) - labels)}}}", r"\hline"]
    lines += [" & ".join(map(_escaped, headings)) + r" \\", r"\hline"]
    lines += [
        " & ".join([*map(_escaped, row[:labels]), *map(_latex_number, row[labels:])]) + r" \\"
        for row in rows
    ]
    note = r"Means with 95\,\% intervals. $^{*}$: not yet reliable."
    lines += [
        r"\hline",
        rf"\multicolumn{{{len(headings)}}}{{l}}{{\footnotesize {note}}}",
        r"\end{tabular}",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".mat": _write_matlab,
    ".nc": _write_netcdf,
    ".parquet": _write_parquet,
    ".csv": _write_csv,
    ".tex": _write_latex,
}


def export(results: xr.Dataset, path: Path, *, overwrite: bool) -> None:
    """The file appears whole or not at all."""
    if not (write := WRITERS.get(path.suffix.lower())):
        raise InputError(f"{path}: its suffix must be one of {', '.join(WRITERS)}")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists already; choose another name, or add --overwrite")
    if not results["done"].any():
        raise InputError("no flight is stored yet, so there is nothing to export")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".export-", dir=path.parent) as drafts:
            write(results, draft := Path(drafts, path.name))
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
